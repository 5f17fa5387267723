"""A vaulted loggia in the afternoon sun, with a garden on one side and two rooms off it.

     +--------------+
     |     hall     |
     +---+      +---+
         o      |
         o      +---------+
garden   o        cabinet |         −Z
         o      +---------+          ↑
         o      |                    +→ +X
         +------+
"""

from collections.abc import Iterator

import numpy as np

from raytracer.scene import GradientSky, Material, Scene, SunLight, Viewpoint

from . import furniture, paintings, patterns
from .shapes import Array, Shape, arch, assemble, box, join, panel, sheet, sphere, tube, vectors
from .walks import stroll

Parts = Iterator[tuple[Material, Shape]]

VIEW = Viewpoint(eye=(-0.65, 1.6, 2.9), target=(0.3, 2.15, -8), fov=80)

BAYS = [0, -4, -8, -12, -16]  # the z of their centres; each is 4 m square
PIERS = [2, -2, -6, -10, -14, -18]
DOOR_BAY = -8
SPRING, ROOF = 2.8, 5.0  # the heights where the arches begin and where the walls end

_ROUGHCAST = patterns.mottle(0.02, 2.5)
STONE = Material("limestone", (0.82, 0.72, 0.56), _ROUGHCAST)
RED_WALL = Material("red plaster", (0.56, 0.15, 0.08), _ROUGHCAST)
GREEN_WALL = Material("green plaster", (0.1, 0.3, 0.27), _ROUGHCAST)
PALE_WALL = Material("pale plaster", (0.8, 0.74, 0.62), _ROUGHCAST)
IRON = Material("iron", (0.02, 0.022, 0.025), specular=1, roughness=0.5)
GILT = Material("gilt", (0.85, 0.56, 0.16), metallic=0.5, roughness=0.45, specular=1)
BRASS = Material("brass", (0.95, 0.68, 0.28), metallic=1, roughness=0.22)
MIRROR = Material("mirror", (0.92, 0.94, 0.93), metallic=1, roughness=0)
GLASS = Material("glass", (0.93, 0.99, 0.98), transmission=1, roughness=0)
GLAZE = Material("blue glaze", (0.02, 0.12, 0.42), specular=1, roughness=0.1)
OAK = Material("oak", (1, 1, 1), patterns.planks((168, 118, 72), 2.2), specular=1, roughness=0.35)
LAYLIGHT = Material("laylight", (0, 0, 0), emission=(11, 9.8, 7.8), emits_both_sides=False)


def build() -> Scene:
    return assemble(
        [*_loggia(), *_vault(), *_exhibits(), *_hall(), *_cabinet(), *_garden()],
        lights=[SunLight((0.86, -0.43, -0.21), (5.8, 4.7, 3.3), angular_radius=0.4)],
        sky=GradientSky((0.22, 0.52, 1.4), (1.05, 1.25, 1.55), (0.35, 0.4, 0.3)),
        viewpoint=VIEW,
    )


def walk() -> tuple[Array, Array]:
    """Down the loggia, through the cabinet, past the railing and into the hall."""
    return stroll(
        (VIEW.eye, VIEW.target),
        ((-0.5, 1.6, -1), (0.6, 1.9, -9)),
        ((-0.5, 1.6, -5), (2, 1.7, -8)),
        ((0, 1.6, -8), (6, 1.6, -8)),
        ((3, 1.6, -8), (8, 1.5, -8.5)),
        ((4.6, 1.6, -6.8), (7, 1.5, -11)),
        ((6, 1.6, -7.6), (4, 1.6, -11)),
        ((5, 1.6, -8.2), (-2, 1.7, -8.6)),
        ((2.2, 1.6, -8), (-4, 1.7, -8.6)),
        ((-0.2, 1.6, -8), (-6, 1.7, -13)),
        ((-0.7, 1.6, -11.5), (-4, 1.8, -19)),
        ((0, 1.6, -16), (0, 1.8, -24)),
        ((0, 1.6, -19), (0, 1.8, -25)),
        ((-1.8, 1.6, -20), (1, 1.6, -24)),
    )


def _doorway(width: float, radius: float, spring: float) -> Shape:
    """A wall across Z, 0.3 thick, with an arched opening."""
    jamb = box((radius, width / 2), (0, spring), (-0.15, 0.15))
    return jamb + jamb.turned(180) + arch(radius, width, ROOF - spring, 0.3).at(0, spring, 0)


def _surround(radius: float, spring: float) -> Shape:
    """The stone that lines such an opening."""
    turn = np.linspace(0, np.pi, 25)
    outline = vectors(np.cos(turn), np.sin(turn), 0)
    outline = np.vstack([outline[0], outline, outline[-1]])
    spine = vectors(0, [0, *[spring] * len(turn), 0], 0)
    section = np.array([(-0.02, -0.2), (0.16, -0.2), (0.16, 0.2), (-0.02, 0.2), (-0.02, -0.2)])
    points = spine[:, None] + outline[:, None] * (radius + section[:, :1])
    return sheet(points + vectors(0, 0, section[:, 1]))


def _hung(picture: Array, width: float, turn: float, x: float, y: float, z: float) -> Parts:
    height = width * picture.shape[0] / picture.shape[1]
    canvas = Material("canvas", (0.9, 0.9, 0.9), patterns.texture(picture))
    yield canvas, panel(width, height).at(0, 0, 0.02).turned(turn).at(x, y, z)
    yield GILT, furniture.frame(width, height).turned(turn).at(x, y, z)


def _mirror(width: float, height: float, turn: float, x: float, y: float, z: float) -> Parts:
    yield MIRROR, panel(width, height).at(0, 0, 0.02).turned(turn).at(x, y, z)
    yield GILT, furniture.frame(width, height, 0.12).turned(turn).at(x, y, z)


def _loggia() -> Parts:
    tiles = patterns.marble_tiles((226, 214, 192), (88, 104, 102), tile=0.5**0.5 * 0.8)
    marble = Material("marble", (1, 1, 1), tiles, specular=1, roughness=0.07)
    yield marble, box((-1.6, 2), (-0.4, 0), (-18, 4))
    yield STONE, box((-2.45, -1.6), (-0.4, 0), (-18, 4))
    yield STONE, furniture.column(SPRING).at_each((-2, 0, z) for z in PIERS)
    yield IRON, furniture.railing(3.64).turned(90).at_each((-2, 0, z) for z in BAYS)
    pilaster = join(
        [
            box((1.72, 2), (0, 0.3), (-0.28, 0.28)),
            box((1.8, 2), (0.3, SPRING - 0.16), (-0.2, 0.2)),
            box((1.72, 2), (SPRING - 0.16, SPRING), (-0.28, 0.28)),
        ]
    )
    yield STONE, pilaster.at_each((0, 0, z) for z in PIERS)
    walled = [(0, 0, z) for z in BAYS if z != DOOR_BAY]
    yield RED_WALL, box((2, 2.3), (0, ROOF), (-2, 2)).at_each(walled)
    dado = box((1.97, 2), (0, 0.72), (-1.8, 1.8)) + box((1.94, 2), (0.72, 0.78), (-1.8, 1.8))
    yield STONE, dado.at_each(walled)
    yield RED_WALL, _doorway(4, 0.85, 2.2).turned(90).at(2.15, 0, DOOR_BAY)
    yield STONE, _surround(0.85, 2.2).turned(90).at(2.15, 0, DOOR_BAY)
    yield RED_WALL, _doorway(4.6, 1.25, 2.5).at(0, 0, -18.15)
    yield STONE, _surround(1.25, 2.5).at(0, 0, -18.15)
    # A porch closes the near end.
    yield RED_WALL, box((2, 2.3), (0, ROOF), (2, 4)) + box((-2.3, 2.3), (0, ROOF), (4, 4.3))
    yield STONE, box((-2.22, -1.78), (0, ROOF), (2.3, 4))
    yield STONE, box((-2.22, -1.78), (SPRING, ROOF), (2, 2.3))
    yield STONE, box((-2.5, 2.3), (ROOF, ROOF + 0.25), (-18, 4.3))


def _vault() -> Parts:
    span = arch(1.78, 4, ROOF - SPRING, 0.44, steps=32).at(0, SPRING, 0)
    yield STONE, span.at_each((0, 0, z) for z in PIERS)
    yield STONE, span.turned(90).at_each((x, 0, z) for x in (-2, 2.02) for z in BAYS)
    # A groin vault is four pieces of a barrel, each cut off at the bay's diagonals.
    radius, turn = 1.88, np.linspace(0, np.pi, 33)[:, None]
    x, y = radius * np.cos(turn), radius * np.sin(turn)
    z = np.hstack([np.full_like(x, radius), np.abs(x)])
    web = sheet(vectors(x, y, z), -vectors(x, y, 0 * z), vectors(radius * turn, z))
    groin = tube(vectors(x, y - 0.01, x)[:, 0], 0.055, sides=8, across=(1, 0, -1))
    crowns = [(0, SPRING, z) for z in BAYS]
    night = Material(
        "painted vault", (1, 1, 1), patterns.stars((62, 116, 192), (255, 216, 120), 0.7)
    )
    yield night, join(web.turned(90 * n) for n in range(4)).at_each(crowns)
    yield STONE, (groin + groin.turned(90)).at_each(crowns)
    yield GILT, sphere(0.13, 16).at(0, radius - 0.03, 0).at_each(crowns)


def _exhibits() -> Parts:
    yield from _hung(paintings.discs(1), 1.9, -90, 2, 1.85, -0.3)
    yield from _mirror(2.2, 1.9, -90, 2, 2, -4)
    yield from _hung(paintings.sea(), 2, -90, 2, 1.9, -12)
    yield from _hung(paintings.fields(), 2, -90, 2, 1.9, -16)
    yield from _hung(paintings.evening(), 2.2, 180, 0, 1.9, 4)
    wires, blades = furniture.mobile(drop=0.85)
    yield IRON, wires.at(0, 4.55, -4)
    paints = (0.75, 0.04, 0.02), (0.9, 0.55, 0.03), (0.85, 0.83, 0.78)
    for n, color in enumerate(paints):
        yield (
            Material("enamel", color, specular=1, roughness=0.4),
            join(blades[n::3]).at(0, 4.55, -4),
        )
    slats, legs = furniture.bench()
    seats = [(1.55, 0, -4), (1.55, 0, -12)]
    yield OAK, slats.turned(90).at_each(seats)
    yield STONE, legs.turned(90).at_each(seats)
    yield STONE, furniture.pedestal(0.9, 0.36).at(0.85, 0, -1.9)
    yield GLASS, sphere(0.27, 48).at(0.85, 1.171, -1.9)
    pot, trunk, foliage, fruit = furniture.orange_tree(np.random.default_rng(2))
    trees = [(-1.35, 0, -5.2), (1.3, 0, -9.9), (-1.35, 0, -17)]
    yield Material("terracotta", (0.55, 0.2, 0.09), _ROUGHCAST), pot.at_each(trees)
    yield Material("bark", (0.16, 0.1, 0.06)), trunk.at_each(trees)
    yield Material("leaf", (0.09, 0.24, 0.04)), foliage.at_each(trees)
    yield Material("orange", (0.9, 0.3, 0.02)), fruit.at_each(trees)


def _room(x: tuple[float, float], z: tuple[float, float], *laylights: tuple[float, float]) -> Parts:
    """A boarded floor, and a ceiling with a laylight at each (x, z)."""
    yield OAK, box(x, (-0.4, 0), z)
    # The ceiling ends within the walls, so that its edge never shows on their other side.
    x_inside, z_inside = ((low + 0.1, high - 0.1) for low, high in (x, z))
    yield PALE_WALL, box(x_inside, (ROOF - 0.4, ROOF + 0.25), z_inside)
    places = [(across, ROOF - 0.4, along) for across, along in laylights]
    yield LAYLIGHT, panel(2, 2).at(0, 0, 0.01).turned(90, "x").at_each(places)
    yield PALE_WALL, furniture.frame(2, 2, 0.2).turned(90, "x").at_each(places)


def _hall() -> Parts:
    yield from _room((-4.3, 4.3), (-25.3, -18), (-2.2, -22), (2.2, -22))
    side = box((4, 4.3), (0, ROOF), (-3.35, 3.35)) + box((2.3, 4.3), (0, ROOF), (3.35, 3.65))
    other = box((-4.3, -4), (0, ROOF), (-3.35, 3.35)) + box((-4.3, -2.3), (0, ROOF), (3.35, 3.65))
    yield PALE_WALL, (side + other).at(0, 0, -21.65) + box((-4.3, 4.3), (0, ROOF), (-25.3, -25))
    yield from _hung(paintings.tapestry(), 4, 0, 0, 2.35, -25)
    yield from _hung(paintings.discs(4), 2.4, 90, -4, 2, -21.6)
    yield from _mirror(3, 2.2, -90, 4, 1.8, -21.6)
    yield IRON, furniture.pedestal(0.6, 0.7).at(0, 0, -22)
    yield BRASS, furniture.knot(1.1).at(0, 0.6, -22)
    yield GLAZE, furniture.vase(1.1).at_each([(-3, 0, -24.2), (3, 0, -24.2)])


def _cabinet() -> Parts:
    yield from _room((2, 8.3), (-11.3, -4.7), (5.2, -8))
    sides = box((2.3, 8.3), (0, ROOF), (-0.15, 0.15)).at_each([(0, 0, -11.15), (0, 0, -4.85)])
    yield GREEN_WALL, sides + box((8, 8.3), (0, ROOF), (-11, -5))
    yield from _mirror(2.4, 2.2, -90, 8, 1.7, -8)
    yield from _hung(paintings.evening(), 2.4, 0, 5.2, 1.9, -11)
    yield from _hung(paintings.sea(), 2.4, 180, 5.2, 1.9, -5)
    yield STONE, furniture.pedestal(0.9, 0.4).at_each([(6.6, 0, -9.4), (6.6, 0, -6.6)])
    yield GLAZE, furniture.vase(0.7).at(6.6, 0.9, -9.4)
    yield GLASS, furniture.knot(0.6).turned(90).at(6.6, 0.9, -6.6)


def _garden() -> Parts:
    rng = np.random.default_rng(7)
    lawn = Material("lawn", (0.13, 0.21, 0.045), patterns.mottle(0.06, 7))
    yield lawn, box((-70, 70), (-0.6, -0.4), (-80, 60))
    yield (
        Material("gravel", (0.6, 0.5, 0.37), _ROUGHCAST),
        box((-5.5, -2.45), (-0.4, -0.38), (-30, 8)),
    )
    hedge = Material("hedge", (0.07, 0.15, 0.035), patterns.mottle(0.13, 0.9))
    yield (
        hedge,
        box((-6.2, -5.5), (-0.4, 0.35), (-2.6, 2.6)).at_each((0, 0, z) for z in range(-27, 8, 6)),
    )
    tree = furniture.cypress(7, rng)
    spots = [(-12.5, -0.4, z) for z in range(-44, 8, 7)]
    yield (
        Material("cypress", (0.05, 0.12, 0.04)),
        join(tree.turned(70 * z).at(x, y, z) for x, y, z in spots),
    )
    # Rings of hills, each paler than the last, stand in for haze.
    turn, slope = np.linspace(0, 2 * np.pi, 181)[:, None], np.linspace(-1, 1, 7)
    for radius, height, color in (48, 2.2, (0.15, 0.24, 0.09)), (66, 6, (0.22, 0.32, 0.32)):
        crest = height * (1 + 0.3 * np.sin(7 * turn + radius) + 0.15 * np.sin(17 * turn))
        reach, rise = radius + 14 * slope, crest * (1 - slope**2) - 0.5
        points = vectors(reach * np.cos(turn), rise, reach * np.sin(turn) - 10)
        normals = np.cross(np.gradient(points, axis=0), np.gradient(points, axis=1))
        yield Material("hills", color), sheet(points, normals)
