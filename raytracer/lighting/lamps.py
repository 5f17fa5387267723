"""Lights that are not part of the geometry: points, spots and suns."""

import math
from collections.abc import Sequence

import numpy as np

from raytracer.compiled import Struct, array, inline, subroutine
from raytracer.sampling import power_heuristic
from raytracer.scene import FillLight, Light, SpotLight, SunLight
from raytracer.surfaces.geometry import Geometry
from raytracer.vectors import BLACK, Array, Vector, add_scaled, dot, load, saturate, scale, subtract

ENDLESS = 1e30  # the length of a ray to the sky, within float32
_SMALLEST_SUN = 1e-4  # radians; a float32 direction must be able to tell inside from outside


class Lamps(Struct):
    positions: Array = array(np.float64, 3)
    axes: Array = array(np.float64, 3)  # the way the light travels
    powers: Array = array(np.float64, 3)  # intensity, or a sun's irradiance
    cones: Array = array(np.float64, 2)  # cosines at which a spot is dark, and at full strength
    chords: Array = array(np.float64)  # from the centre of a sun's disc to its rim; 0 if no sun


def build_lamps(lights: Sequence[Light], geometry: Geometry) -> Lamps:
    chosen = [light for light in lights if not isinstance(light, FillLight)]
    count = len(chosen)
    lamps = Lamps(
        positions=np.zeros((count, 3)),
        axes=np.zeros((count, 3)),
        powers=np.zeros((count, 3)),
        cones=np.tile([-3.0, -2.0], (count, 1)),
        chords=np.zeros(count),
    )
    for index, light in enumerate(chosen):
        if isinstance(light, SunLight):
            lamps.axes[index], lamps.powers[index] = light.direction, light.irradiance
            lamps.chords[index] = max(chord(light.angular_radius), _SMALLEST_SUN)
            continue
        lamps.positions[index] = geometry.to_local(np.array(light.position))
        lamps.powers[index] = np.divide(light.intensity, geometry.unit**2)
        if isinstance(light, SpotLight):
            dark, full = np.cos(np.radians([light.outer_angle, light.inner_angle]))
            lamps.axes[index], lamps.cones[index] = light.direction, (dark, max(full, dark + 1e-9))
    return lamps


def chord(degrees: float) -> float:
    """Return the distance between two unit vectors at this angle."""
    return 2 * math.sin(math.radians(degrees) / 2)


@subroutine
def lamp_from(lamps: Lamps, index: int, point: Vector) -> tuple[Vector, float, Vector]:
    """Return the direction and distance to a lamp, and the irradiance on a surface facing it."""
    axis, power = load(lamps.axes, index), load(lamps.powers, index)
    if lamps.chords[index] > 0:
        return scale(axis, -1.0), ENDLESS, power
    offset = subtract(load(lamps.positions, index), point)
    distance = math.sqrt(dot(offset, offset) + 1e-24)
    toward, dark = scale(offset, 1 / distance), lamps.cones[index, 0]
    fade = saturate((-dot(toward, axis) - dark) / (lamps.cones[index, 1] - dark))
    # Stop short, since lamps are often put exactly on a ceiling.
    return toward, distance * (1 - 1e-4), scale(power, fade * fade / (distance * distance))


@inline
def suns_along(lamps: Lamps, direction: Vector, density: float, blur: float) -> Vector:
    """Return the suns' radiance, weighted against sampling them.

    A ray with no `density` comes from where no sun can be sampled, such as glass. It sees
    each widened to the chord `blur`, with the same irradiance.
    """
    radiance = BLACK
    for index in range(len(lamps.chords)):
        if lamps.chords[index] == 0:
            continue
        rim = lamps.chords[index] if density > 0 else max(lamps.chords[index], blur)
        apart = add_scaled(direction, load(lamps.axes, index), 1.0)
        if dot(apart, apart) < rim * rim:
            solid_angle = math.pi * rim * rim
            weight = power_heuristic(density, 1 / solid_angle) if density > 0 else 1.0
            projected = solid_angle * (1 - rim * rim / 4)
            radiance = add_scaled(radiance, load(lamps.powers, index), weight / projected)
    return radiance
