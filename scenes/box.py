"""A closed room with one lamp in its ceiling, after the Cornell box."""

from raytracer.scene import Material, Scene, Viewpoint

from .shapes import Array, assemble, block, panel, sphere
from .walks import stroll

VIEW = Viewpoint(eye=(0, 1.5, 2.7), target=(0, 1.4, -1), fov=80)


def build() -> Scene:
    white = Material("white", (0.73, 0.72, 0.69))
    lamp = Material("lamp", (0, 0, 0), emission=(18, 15.5, 12), emits_both_sides=False)
    end, side, level = panel(4, 3).at(0, 1.5, -3), panel(6, 3).at(0, 1.5, -2), panel(4, 6)
    parts = [
        (white, end + end.turned(180)),
        (white, level.turned(-90, "x") + level.turned(90, "x").at(0, 3, 0)),
        (Material("red", (0.63, 0.07, 0.05)), side.turned(90)),
        (Material("green", (0.12, 0.45, 0.1)), side.turned(-90)),
        (lamp, panel(1.1, 1.1).turned(90, "x").at(0, 2.99, -1.1)),
        (white, block(1, 0, 1.9).turned(20).at(-0.8, 0, -1.9)),
        (white, block(1, 0, 0.9).turned(-18).at(0.85, 0, -1.2)),
        (
            Material("chrome", (0.9, 0.9, 0.9), metallic=1, roughness=0),
            sphere(0.35).at(0.85, 1.25, -1.2),
        ),
    ]
    return assemble(parts, viewpoint=VIEW)


def walk() -> tuple[Array, Array]:
    middle = (0, 1.1, -1.6)
    return stroll(
        (VIEW.eye, VIEW.target),
        ((-1.5, 1.5, 1.4), middle),
        ((-1.2, 1.5, -0.1), middle),
        ((1.4, 1.5, 0.3), middle),
        ((1.2, 1.5, 2.2), middle),
    )
