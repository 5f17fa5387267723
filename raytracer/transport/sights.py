"""Find the surfaces that rays show, through mirrors and glass, without gathering light.

An image is placed at the summed length along the first direction, where a flat mirror shows it.
"""

import math

import numpy as np

from raytracer.compiled import Struct, array, inline, kernel, nested, scalar, subroutine
from raytracer.lighting.sky import Dome, sky_along
from raytracer.surfaces.bsdf import (
    ABSORBED,
    SHINY,
    STRAIGHT,
    cross_glass,
    matte_color,
    mirror_color,
    sharpness,
)
from raytracer.surfaces.embree import MISS
from raytracer.surfaces.geometry import corners_of, interpolate, locate
from raytracer.surfaces.mipmaps import copy_for
from raytracer.surfaces.sides import MOST_LAYERS
from raytracer.surfaces.surface import (
    Model,
    Surface,
    departure,
    emits,
    shading_normal,
    surface_in_cone,
    uv_area,
)
from raytracer.surfaces.textures import NO_TEXTURE, look_up
from raytracer.transport.layers import (
    BLURRED,
    FROM_THE_EYE,
    REFLECTED,
    branches,
    mirrored,
    part_of,
    passage,
    passed,
    shows_image,
)
from raytracer.transport.queues import Rows
from raytracer.transport.world import World, approach
from raytracer.vectors import (
    WHITE,
    Array,
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    load,
    luminance,
    multiply,
    normalize,
    reflect,
    scale,
    store,
    subtract,
)

# The columns of a layer, which are those of `tapestry.Surfaces`.
DISTANCE, NORMAL, ALBEDO, EMISSION, GLOSS, COLUMNS = 0, 1, 4, 7, 10, 11
_FLAT = 1 - 1e-6  # the cosine between a shading normal and its face's
_CURVED_GLOSS = 0.5  # light in a curved mirror slides over it, but varies slowly

Frame = tuple[Vector, Vector, Vector]  # rows of the matrix that turns things as mirrors show them
_UPRIGHT = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
# A ray's row, trail, tint, length so far, frame, and whether it has met a curved mirror or lens.
Sight = tuple[int, int, Vector, float, Frame, bool]


class _Queue(Rows):
    origins: Array = array(np.float32, 3)
    directions: Array = array(np.float32, 3)
    tints: Array = array(np.float32, 3)
    lengths: Array = array(np.float64)
    frames: Array = array(np.float32, 3, 3)
    rays: Array = array(np.int64)
    trails: Array = array(np.int64)
    curved: Array = array(np.bool_)


class Sights(Struct):
    """What is found, and one thread's queues of the rays that go on."""

    base: Array = array(np.float32, COLUMNS)
    reflection: Array = array(np.float32, COLUMNS)
    spread: float = scalar(np.float64)  # the radians over which a ray averages textures
    arriving: _Queue = nested(_Queue)
    leaving: _Queue = nested(_Queue)


def look(world: World, sights: Sights, origins: Array, directions: Array, hits: Array) -> None:
    """Fill the layers, which are zero, for rays in local coordinates and their first triangles.

    One origin may stand for all.
    """
    sights.leaving.reset(2 * len(hits))
    _see_first(world.model, world.lights.dome, sights, origins, directions, hits)
    for _ in range(MOST_LAYERS):
        sights.arriving, sights.leaving = queue, _ = sights.leaving, sights.arriving
        if not (count := queue.count):
            break
        sights.leaving.reset(2 * count)
        hits = world.sides.nearest(queue.origins[:count], queue.directions[:count])
        _see_further(world.model, world.lights.dome, sights, hits)


def first_hits(world: World, origins: Array, directions: Array) -> Array:
    starts = np.empty((len(origins), 3), np.float32)
    _approach_all(world.model, origins, directions, starts)
    return world.sides.nearest(starts, directions.astype(np.float32))


@kernel
def _approach_all(model: Model, origins: Array, directions: Array, starts: Array) -> None:
    for ray in range(len(starts)):
        direction, reach = load(directions, ray), 3 * model.geometry.radius
        start = approach(model, load(origins, ray), direction)
        # Embree refuses huge coordinates, so a ray that passes far off is made to leave the scene.
        store(starts, ray, start if dot(start, start) < reach * reach else scale(direction, reach))


@kernel
def _see_first(
    model: Model, dome: Dome, sights: Sights, origins: Array, directions: Array, hits: Array
) -> None:
    for ray in range(len(hits)):
        origin, direction = load(origins, min(ray, len(origins) - 1)), load(directions, ray)
        triangle = hits[ray]
        if triangle != MISS and model.plain[model.material_indices[triangle]]:
            _see_plain(model, sights.base[ray], origin, direction, triangle, sights.spread)
        else:
            sight = ray, FROM_THE_EYE, WHITE, 0.0, _UPRIGHT, False
            _see(model, dome, sights, sight, origin, direction, triangle)


@inline
def _see_plain(
    model: Model, layer: Array, origin: Vector, direction: Vector, triangle: int, spread: float
) -> None:
    """What `_see` finds on matte paint, which fills most pictures, in half the time."""
    geometry, materials, index = model.geometry, model.materials, model.material_indices[triangle]
    a, b, c = corners_of(geometry, triangle)
    face = cross(subtract(b, a), subtract(c, a))
    slant = dot(face, direction)
    length = max(dot(face, subtract(a, origin)) / slant, 0.0)
    u, v = locate(geometry, triangle, origin, direction)
    color, texture = load(materials.base_color, index), materials.base_color_texture[index]
    if texture != NO_TEXTURE:
        if len(model.uvs.values):
            covered = 2 * (spread * length) ** 2 / abs(slant) * uv_area(model, triangle)
            texture = copy_for(materials.textures, texture, covered)
        uv = interpolate(geometry, model.uvs, triangle, u, v)
        color = multiply(color, look_up(materials.textures, texture, uv, True)[0])
    face = scale(face, -math.copysign(0.5 / geometry.areas[triangle], slant))
    normal = shading_normal(interpolate(geometry, model.normals, triangle, u, v), face, direction)
    layer[DISTANCE] = length * geometry.unit
    for k in range(3):
        layer[NORMAL + k], layer[ALBEDO + k] = normal[k], color[k]


@kernel
def _see_further(model: Model, dome: Dome, sights: Sights, hits: Array) -> None:
    queue = sights.arriving
    for row in range(len(hits)):
        turns = queue.frames[row]
        frame = load(turns, 0), load(turns, 1), load(turns, 2)
        ray, trail, tint = queue.rays[row], queue.trails[row], load(queue.tints, row)
        sight = ray, trail, tint, queue.lengths[row], frame, queue.curved[row]
        origin, direction = load(queue.origins, row), normalize(load(queue.directions, row))
        _see(model, dome, sights, sight, origin, direction, hits[row])


@subroutine
def _see(
    model: Model,
    dome: Dome,
    sights: Sights,
    sight: Sight,
    origin: Vector,
    direction: Vector,
    triangle: int,
) -> None:
    """Record the surface that a ray has met, or send the ray on."""
    ray, trail, tint, length, frame, curved = sight
    layer = (sights.reflection if part_of(trail) == REFLECTED else sights.base)[ray]
    if triangle == MISS:
        _glow(layer, trail, tint, sky_along(dome, direction)[0])
        _place(layer, sight, length if curved else math.inf, scale(direction, -1.0), 0.0)
        return
    apex = add_scaled(origin, direction, -length / model.geometry.unit)
    surface = surface_in_cone(model, triangle, apex, direction, sights.spread)
    if not curved:
        length += max(dot(subtract(surface.point, origin), direction), 0.0) * model.geometry.unit
    sight = ray, trail, tint, length, frame, curved
    if emits(surface):
        _glow(layer, trail, tint, surface.emission)
    way, onward, through = passage(surface, direction, trail)
    seen, has_reflection = -dot(direction, surface.normal), branches(surface, way, trail)
    if has_reflection:
        _branch(sights, sight, surface, direction, way)
    if way != ABSORBED:
        _send(sights, sight, surface, way, onward, through, passed(surface, way, trail))
        return
    albedo, gloss = matte_color(surface, seen), 0.0
    if not has_reflection:
        moving = add_scaled(_sheen(surface, seen), surface.color, surface.glass + surface.hole)
        albedo = add(albedo, moving)
        gloss = _gloss(surface) * luminance(moving) / (luminance(albedo) + 1e-30)
    _add(layer, ALBEDO, multiply(tint, albedo))
    _place(layer, sight, length, surface.normal, gloss)


@inline
def _branch(sights: Sights, sight: Sight, surface: Surface, direction: Vector, way: int) -> None:
    """Start the reflection: a ray towards its image, or else a sheen on this surface."""
    ray, trail, tint, length, _, _ = sight
    seen = -dot(direction, surface.normal)
    pane = (
        surface.glass * cross_glass(surface, direction, surface.normal)[0] if surface.glass else 0
    )
    if shows_image(surface):
        share = add_scaled(mirror_color(surface, seen), WHITE, pane)
        onward = reflect(direction, surface.normal)
        _send(sights, sight, surface, SHINY, onward, share, mirrored(surface, trail))
        return
    share = add_scaled(_sheen(surface, seen), WHITE, pane)
    if way != ABSORBED:
        share = add(share, matte_color(surface, seen))
    _add(sights.reflection[ray], ALBEDO, multiply(tint, share))
    _place(sights.reflection[ray], sight, length, surface.normal, _gloss(surface))


@inline
def _sheen(surface: Surface, seen: float) -> Vector:
    # Rough facets do not brighten at grazing angles as a polished surface does.
    return mirror_color(surface, max(seen, min(surface.roughness, 0.5)))


@inline
def _gloss(surface: Surface) -> float:
    return 0.2 + 0.8 * sharpness(surface.roughness)


@subroutine
def _send(
    sights: Sights,
    sight: Sight,
    surface: Surface,
    way: int,
    onward: Vector,
    through: Vector,
    trail: int,
) -> None:
    ray, _, tint, length, frame, curved = sight
    queue, row = sights.leaving, sights.leaving.count
    queue.count = row + 1
    store(queue.origins, row, departure(surface, onward))
    store(queue.directions, row, onward)
    store(queue.tints, row, multiply(tint, through))
    for axis in range(3):
        turned = reflect(frame[axis], surface.normal) if way == SHINY else frame[axis]
        store(queue.frames[row], axis, turned)
    queue.rays[row], queue.trails[row], queue.lengths[row] = ray, trail, length
    is_curved = way != STRAIGHT and dot(surface.normal, surface.face_normal) < _FLAT
    queue.curved[row] = curved or is_curved


@inline
def _glow(layer: Array, trail: int, tint: Vector, radiance: Vector) -> None:
    """A blurred emitter is left to the rays that gather light, as if it were white paint."""
    if trail & BLURRED:
        _add(layer, ALBEDO, tint)
    else:
        _add(layer, EMISSION, multiply(tint, radiance))


@inline
def _add(layer: Array, column: int, color: Vector) -> None:
    layer[column] += color[0]
    layer[column + 1] += color[1]
    layer[column + 2] += color[2]


@inline
def _place(layer: Array, sight: Sight, distance: float, normal: Vector, gloss: float) -> None:
    _, _, _, _, frame, curved = sight
    layer[DISTANCE], layer[GLOSS] = distance, max(gloss, _CURVED_GLOSS) if curved else gloss
    for axis in range(3):
        layer[NORMAL + axis] = dot(frame[axis], normal)
