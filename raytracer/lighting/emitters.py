"""Triangles that emit, and points drawn on them in proportion to their power."""

import math

import numpy as np

from raytracer.colors import LUMINANCE
from raytracer.compiled import Struct, array, inline
from raytracer.sampling import cumulate, pick
from raytracer.scene import Scene
from raytracer.surfaces.geometry import point_on
from raytracer.surfaces.surface import Model, paint_at
from raytracer.surfaces.textures import mean_color
from raytracer.vectors import BLACK, Array, Vector, add_scaled, dot, scale, subtract


class Emitters(Struct):
    triangles: Array = array(np.int64)
    cumulative: Array = array(np.float64)
    mean_radiance: Array = array(np.float64, 3)  # per material
    densities: Array = array(np.float64)  # per material: of drawn points, per unit of area


def build_emitters(scene: Scene, model: Model) -> Emitters:
    # The floor keeps a texture that is black but for a few texels from never being drawn.
    radiance = np.array(
        [np.maximum(mean_color(m.emission_texture), 1e-4) * m.emission for m in scene.materials]
    )
    brightness = radiance @ LUMINANCE
    power = brightness[model.material_indices] * model.geometry.areas
    triangles = np.flatnonzero(power)
    if not len(triangles):
        return Emitters(mean_radiance=radiance, densities=np.zeros(len(radiance)))
    return Emitters(
        triangles=triangles,
        cumulative=cumulate(power[triangles]),
        mean_radiance=radiance,
        densities=brightness / power.sum(),
    )


@inline
def draw_emitter(
    emitters: Emitters, model: Model, origin: Vector, chance: float, u: float, v: float
) -> tuple[Vector, float, Vector, float]:
    """Return a direction, the free length to the emitter, its radiance, and the density."""
    triangle = emitters.triangles[pick(emitters.cumulative, chance)]
    material = model.material_indices[triangle]
    if u + v > 1:
        u, v = 1 - u, 1 - v
    point, normal, clearance = point_on(model.geometry, triangle, u, v)
    height = dot(subtract(origin, point), normal)
    lit_side = height > 0 or model.materials.emits_both_sides[material]
    if abs(height) <= 2 * clearance or not lit_side:
        return normal, 0.0, BLACK, 0.0
    # Aiming above the emitter keeps grazing rays clear of it, which stopping short would not.
    offset = subtract(add_scaled(point, normal, math.copysign(clearance, height)), origin)
    distance = math.sqrt(dot(offset, offset))
    density = emitters.densities[material] * distance * distance * distance / abs(height)
    radiance = paint_at(model, triangle, u, v)[2]
    return scale(offset, 1 / distance), distance * (1 - 2.0**-18), radiance, density
