"""Ambient light that varies smoothly through space, on a grid fitted to scattered probes.

The grid is squeezed so that it covers all of space and is finest in the scene's middle.
"""

import numpy as np

from raytracer.colors import LUMINANCE
from raytracer.compiled import inline
from raytracer.vectors import BLACK, Array, Vector, add_scaled, load

_SIDE = 16
_CORE = 0.6  # local units; half of the nodes along an axis lie within this of the middle
_SMOOTHING = 0.15  # local units
# Probes and look-ups both stand off their surface, which keeps the two sides of a wall apart.
_STAND_OFF = 0.1


def even_ambient(level: float) -> Array:
    return np.full((_SIDE**3, 3), level)


def fit_ambient(points: Array, normals: Array, colors: Array) -> Array:
    """Return the grid that blends these probes, none of them black, by inverse distance."""
    steps = (np.arange(_SIDE) + 0.5) / _SIDE * 2 - 1
    nodes = _CORE * steps / (1 - np.abs(steps))
    offsets = (points + _STAND_OFF * normals).T[:, None] - nodes[:, None]
    x, y, z = np.square(offsets / _SMOOTHING)
    # Blending logarithms keeps one sunlit probe from outshining a shaded room.
    logarithms, slices = np.log(colors), []
    for across in x:
        nearness = 1 / (1 + across + y[:, None] + z)
        weights = nearness * nearness * nearness
        slices.append(weights @ logarithms / weights.sum(axis=2, keepdims=True))
    grid = np.exp(slices)
    brightness = grid @ LUMINANCE
    return (grid * (_spread_shade(brightness) / brightness)[..., None]).reshape(-1, 3)


def _spread_shade(grid: Array) -> Array:
    """Give each node its darkest neighbour's value, or a room glows along its outer walls."""
    index = np.arange(_SIDE)
    before, after = np.maximum(index - 1, 0), np.minimum(index + 1, _SIDE - 1)
    for axis in range(3):
        grid = np.min([grid.take(before, axis), grid, grid.take(after, axis)], axis=0)
    return grid


@inline
def _cell(coordinate: float) -> tuple[int, float]:
    position = (coordinate / (_CORE + abs(coordinate)) + 1) / 2 * _SIDE - 0.5
    position = min(max(position, 0.0), _SIDE - 1.0)
    node = min(int(position), _SIDE - 2)
    return node, position - node


@inline
def ambient_at(grid: Array, point: Vector, normal: Vector) -> Vector:
    x, y, z = add_scaled(point, normal, _STAND_OFF)
    (i, u), (j, v), (k, w) = _cell(x), _cell(y), _cell(z)
    color = BLACK
    for corner in range(8):
        di, dj, dk = corner >> 2, corner >> 1 & 1, corner & 1
        weight = (u if di else 1 - u) * (v if dj else 1 - v) * (w if dk else 1 - w)
        color = add_scaled(color, load(grid, ((i + di) * _SIDE + j + dj) * _SIDE + k + dk), weight)
    return color
