"""A scene made ready for kernels."""

import numpy as np

from raytracer.compiled import Struct, array, inline, nested
from raytracer.lighting.emitters import Emitters, build_emitters
from raytracer.lighting.lamps import Lamps, build_lamps
from raytracer.lighting.sky import AHEAD, RIGHT, UP, Dome, build_dome
from raytracer.sampling import sphere_directions
from raytracer.scene import FillLight, Scene
from raytracer.surfaces.embree import Intersector
from raytracer.surfaces.geometry import Geometry
from raytracer.surfaces.pairs import find_paired
from raytracer.surfaces.sides import Sides
from raytracer.surfaces.surface import Model, build_model
from raytracer.vectors import Array, Vector, add_scaled, dot, load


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
        # With a fine statue in a plain room, the size that matters for the light is the room's.
        room = 1.3 * _free_space(self.model.geometry, self.intersector)
        if room > 1.5:
            self.model.geometry.grow_unit(room)
            self.intersector = Intersector(self.model.geometry)
        self.model.paired = find_paired(self.model.geometry)
        self.sides = Sides(self.model, self.intersector)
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


def _free_space(geometry: Geometry, intersector: Intersector) -> float:
    """Return how far the longer rays between surfaces go; those that escape count as 0."""
    points, normals = geometry.typical_points(256)
    directions = normals + 0.5 * sphere_directions(len(points))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    origins = (points + 1e-3 * normals).astype(np.float32)
    lengths = intersector.lengths(origins, directions.astype(np.float32))
    return float(np.percentile(np.where(lengths < 3 * geometry.radius, lengths, 0), 90))


@inline
def approach(model: Model, origin: Vector, direction: Vector) -> Vector:
    """From far away a float32 ray would miss what it is aimed at, so go near in float64."""
    spare = -dot(origin, direction) - 1.5 * model.geometry.radius
    return add_scaled(origin, direction, max(spare, 0.0))


@inline
def fill_shape(dome: Dome, normal: Vector) -> float:
    """Return how much fill a surface gets by its facing, so that no two walls look the same."""
    right, ahead = dot(normal, load(dome.axes, RIGHT)), dot(normal, load(dome.axes, AHEAD))
    return 1 + 0.38 * dot(normal, load(dome.axes, UP)) - 0.22 * right - 0.06 * ahead
