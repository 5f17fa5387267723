"""A scene made ready for kernels."""

import numpy as np

from raytracer.compiled import Struct, array, inline, nested
from raytracer.lighting.emitters import Emitters, build_emitters
from raytracer.lighting.lamps import Lamps, build_lamps
from raytracer.lighting.sky import AHEAD, RIGHT, UP, Dome, build_dome
from raytracer.scene import FillLight, Scene
from raytracer.surfaces.embree import Intersector
from raytracer.surfaces.surface import Model, build_model
from raytracer.vectors import Array, Vector, dot, load


class Lights(Struct):
    dome: Dome = nested(Dome)
    lamps: Lamps = nested(Lamps)
    emitters: Emitters = nested(Emitters)
    fill: Array = array(np.float64, 3)  # one row: the sum of the fill lights


class World:
    """Read-only once built, so that threads can share it."""

    def __init__(self, scene: Scene) -> None:
        self.model: Model = build_model(scene)
        self.intersector = Intersector(self.model.geometry)
        self.any_see_through = bool(
            self.model.materials.see_through[self.model.material_indices].any()
        )
        fills = [light.radiance for light in scene.lights if isinstance(light, FillLight)]
        self.lights = Lights(
            dome=build_dome(scene),
            lamps=build_lamps(scene.lights, self.model.geometry),
            emitters=build_emitters(scene, self.model),
            fill=np.reshape(fills, (-1, 3)).sum(axis=0, keepdims=True),
        )


@inline
def fill_shape(dome: Dome, normal: Vector) -> float:
    """Return how much fill a surface gets by its facing, so that no two walls look the same."""
    sideways = 0.17 * dot(normal, load(dome.axes, RIGHT)) - 0.08 * dot(
        normal, load(dome.axes, AHEAD)
    )
    return 1 + 0.3 * dot(normal, load(dome.axes, UP)) + sideways
