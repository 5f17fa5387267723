"""Test one triangle's sizes against the limits, given the directions of its corners."""

from raytracer.compiled import inline
from raytracer.vectors import Vector, cross, dot, subtract
from tapestry.mesh.core.state import Angles


@inline
def is_short(angles: Angles, squared_chord: float) -> bool:
    return not squared_chord >= angles.min_chord**2  # NaN, from a point at the eye, is short


@inline
def is_long(angles: Angles, squared_chord: float) -> bool:
    return squared_chord > angles.max_chord**2


@inline
def is_sliver(angles: Angles, a: Vector, b: Vector, c: Vector, longest: float) -> bool:
    """`longest` is the largest squared chord: the vertex that faces it has the least separation."""
    return is_flat(angles, dot(a, cross(subtract(b, a), subtract(c, a))), longest)


@inline
def is_flat(angles: Angles, volume: float, longest: float) -> bool:
    """`is_sliver`, given the determinant of the three directions."""
    squared_sine = longest * (1 - longest / 4)
    return (volume <= 0) | (volume * volume < angles.sin_separation**2 * squared_sine)
