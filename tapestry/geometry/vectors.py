"""3-vectors as tuples, which stay in registers. The components are numbers or lanes of numbers."""

import math
from typing import Any

from raytracer.compiled import inline
from raytracer.vectors import add, cross, dot, scale, subtract
from tapestry.geometry.arrays import Floats, Floats32

__all__ = [
    "Real",
    "Vector",
    "add",
    "cross",
    "dot",
    "row",
    "scale",
    "set_row",
    "squared_distance",
    "subtract",
    "unit",
]

Real = Any
Vector = tuple[Real, Real, Real]


@inline
def row(array: Floats | Floats32, index: int) -> Vector:
    return array[index, 0], array[index, 1], array[index, 2]


@inline
def set_row(array: Floats | Floats32, index: int, v: Vector) -> None:
    array[index, 0], array[index, 1], array[index, 2] = v


@inline
def squared_distance(a: Vector, b: Vector) -> Real:
    offset = subtract(a, b)
    return dot(offset, offset)


@inline
def unit(a: Vector) -> Vector:
    return scale(a, 1.0 / math.sqrt(dot(a, a)))
