"""3-vectors as tuples, which stay in registers. The components are numbers or lanes of numbers."""

import math
from typing import Any

from raytracer.compiled import inline
from tapestry.geometry.arrays import Floats, Floats32

Real = Any
Vector = tuple[Real, Real, Real]


@inline
def row(array: Floats | Floats32, index: int) -> Vector:
    return array[index, 0], array[index, 1], array[index, 2]


@inline
def set_row(array: Floats | Floats32, index: int, v: Vector) -> None:
    array[index, 0], array[index, 1], array[index, 2] = v


@inline
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scale(a: Vector, factor: Real) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def dot(a: Vector, b: Vector) -> Real:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def squared_distance(a: Vector, b: Vector) -> Real:
    offset = subtract(a, b)
    return dot(offset, offset)


@inline
def unit(a: Vector) -> Vector:
    return scale(a, 1.0 / math.sqrt(dot(a, a)))
