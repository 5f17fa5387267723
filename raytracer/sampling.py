"""Random numbers without state, and the distributions that are drawn from them.

A number is a hash of which ray, which of its paths and which decision it is for, so it does not
depend on how the rays are shared among threads.

Steele, Lea and Flood, "Fast Splittable Pseudorandom Number Generators", 2014: the hash.
Duff et al., "Building an Orthonormal Basis, Revisited", 2017.
"""

import math
from typing import Any

import numpy as np

from raytracer.compiled import inline, subroutine
from raytracer.vectors import Array, Vector, add_scaled, scale

# The decisions at one bounce; some take two or three numbers in a row.
SCATTER, FILL, LAMP, SKY, EMITTER, CANDIDATE, LOBE, SURVIVAL = 0, 2, 4, 7, 10, 13, 14, 15
_DECISIONS = 16

# At the first bounce a ray's paths step through each decision by a fixed stride from a random
# start. Each path alone is still uniform, and together they leave no large gap. Decisions may
# share strides where their results are only added, never multiplied.
_EVEN = 0.0  # stands for 1 / paths
_PLASTIC = 1.324717957244746  # its powers give the most even strides in two dimensions
_PAIR, _TRIPLE = (_EVEN, (math.sqrt(5) - 1) / 2), (_EVEN, 1 / _PLASTIC, 1 / _PLASTIC**2)
_STRIDES = np.array([*_PAIR * 2, *_TRIPLE * 3, math.sqrt(2), math.sqrt(2), math.sqrt(3)])


@inline
def scramble(key: Any, counter: int) -> Any:
    """Hash a 64-bit key and a counter into a new key."""
    bits = np.uint64(key) + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


# The ray's key, which of its paths this is, how many it has, and the bounce.
Dice = tuple[Any, int, int, int]


@subroutine
def uniform(dice: Dice, decision: int) -> float:
    """Return a number in [0, 1)."""
    key, path, paths, bounce = dice
    step = 0.0
    if bounce == 0:
        step = path / paths if _STRIDES[decision] == _EVEN else path * _STRIDES[decision]
    else:
        key = scramble(key, _DECISIONS + path)
    value = (scramble(key, bounce * _DECISIONS + decision) >> np.uint64(11)) * 2.0**-53 + step
    return value - math.floor(value)


@subroutine
def pick(cumulative: Array, chance: float) -> int:
    """Return the first index whose cumulative probability exceeds `chance`."""
    low, high = 0, len(cumulative) - 1
    while low < high:
        middle = (low + high) >> 1
        if cumulative[middle] > chance:
            high = middle
        else:
            low = middle + 1
    return low


@subroutine
def around(axis: Vector, cosine: float, turn: float) -> Vector:
    """Return the direction with this cosine to `axis`, a share `turn` of the way round it."""
    x, y, z = axis
    sign = math.copysign(1.0, z)
    k = -1 / (sign + z)
    tangent = 1 + sign * x * x * k, sign * x * y * k, -sign * x
    bitangent = x * y * k, sign + y * y * k, -y
    sine, angle = math.sqrt(max(0.0, 1 - cosine * cosine)), 2 * math.pi * turn
    leaning = add_scaled(scale(axis, cosine), tangent, sine * math.cos(angle))
    return add_scaled(leaning, bitangent, sine * math.sin(angle))


@inline
def power_heuristic(density: float, rival: float) -> float:
    """Return the weight of a sample that another strategy could have drawn too (Veach, 1997)."""
    ratio = rival / density
    return 1 / (1 + ratio * ratio)


def cumulate(weights: Array) -> Array:
    """Return cumulative probabilities for `pick`, ending in exactly 1."""
    total = np.cumsum(weights, dtype=np.float64)
    return total / total[-1]


def spread_picks(weights: Array, count: int) -> Array:
    """Return `count` indices, each about as often as its weight asks, without randomness."""
    return np.searchsorted(cumulate(weights), (np.arange(count) + 0.5) / count, side="right")


def spread_points(corners: Array) -> Array:
    """Return a point in each triangle (n, 3, 3); repeats of a triangle cover it evenly."""
    uv = (0.5 + np.arange(1, len(corners) + 1)[:, None] / [_PLASTIC, _PLASTIC**2]) % 1
    uv = np.where(uv.sum(axis=1, keepdims=True) > 1, 1 - uv, uv)
    return corners[:, 0] + np.einsum("nk,nkx->nx", uv, corners[:, 1:] - corners[:, :1])


def sphere_directions(count: int) -> Array:
    """Return evenly spread unit vectors on a Fibonacci spiral."""
    index = np.arange(count)
    y = 1 - (2 * index + 1) / count
    angle, radius = index * math.pi * (3 - math.sqrt(5)), np.sqrt(1 - y * y)
    return np.column_stack([radius * np.cos(angle), y, radius * np.sin(angle)])
