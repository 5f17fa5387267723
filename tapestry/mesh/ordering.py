"""Keep what is close on the sphere close in memory."""

import numpy as np

from raytracer.compiled import kernel
from raytracer.vectors import row, subtract
from tapestry.geometry.arrays import Floats, Indices, Ints, signed

_CURVE_BITS = 18  # per axis: cells of about 1e-5 radians
_RADIX_BITS = 9
_INDEX_BITS = 27
MOST_VERTICES = 1 << _INDEX_BITS


def curve_order(points: Floats, eye: Floats) -> Ints:
    """Return the indices of `points`, sorted along a Hilbert curve over their directions."""
    keys = np.empty(len(points), np.int64)
    _fill_keys(points, eye, keys)
    _sort_keys(keys, np.empty_like(keys), np.empty(1 << _RADIX_BITS, np.int64))
    keys &= MOST_VERTICES - 1
    return keys


def curve_ranks(points: Floats, eye: Floats) -> Indices:
    """Return how far along that curve each point is."""
    keys = np.empty(len(points), np.int64)
    _fill_keys(points, eye, keys)
    return (keys >> _INDEX_BITS + 2 * _CURVE_BITS - 32).astype(np.uint32)


@kernel
def _sort_keys(keys: Ints, spare: Ints, starts: Ints) -> None:
    """A radix sort by the bits above the index, in an even number of passes.

    numpy's sort took a tenth of a bulk insertion's time.
    """
    for shift in range(_INDEX_BITS, _INDEX_BITS + 2 * _CURVE_BITS, _RADIX_BITS):
        mask, total = len(starts) - 1, 0
        for digit in range(len(starts)):
            starts[digit] = 0
        for key in keys:
            starts[key >> shift & mask] += 1
        for digit in range(len(starts)):
            starts[digit], total = total, total + starts[digit]
        for key in keys:
            spare[starts[key >> shift & mask]] = key
            starts[key >> shift & mask] += 1
        keys, spare = spare, keys


def _hilbert_steps() -> Ints:
    """Three levels of the curve at once: (turn, 3 bits of x, 3 of y) -> (6 bits along, turn)."""
    turn, x, y = np.indices((4, 8, 8)).reshape(3, -1)
    swapped, mirrored, along = turn & 1, turn >> 1, 0
    for bit in (2, 1, 0):
        right = (np.where(swapped, y, x) >> bit & 1) ^ mirrored
        top = (np.where(swapped, x, y) >> bit & 1) ^ mirrored
        along = along << 2 | (3 * right) ^ top
        # The two lower quadrants hold the curve transposed, the right one mirrored as well.
        swapped, mirrored = swapped ^ (1 - top), mirrored ^ ((1 - top) & right)
    return along << 2 | mirrored << 1 | swapped


_HILBERT_STEPS = _hilbert_steps()


@kernel
def _fill_keys(points: Floats, eye: Floats, keys: Ints) -> None:
    centre, half = (eye[0], eye[1], eye[2]), (1 << _CURVE_BITS - 1) - 0.5
    for index in range(len(points)):
        # Unfold an octahedron into a square.
        x, y, z = subtract(row(points, index), centre)
        shrink = 1 / (abs(x) + abs(y) + abs(z) + 1e-300)
        u, v = x * shrink, y * shrink
        folded = np.copysign(1 - abs(v), u), np.copysign(1 - abs(u), v)
        u, v = folded if z < 0 else (u, v)
        column, line = signed((u + 1) * half), signed((v + 1) * half)
        along, step = 0, 0
        for shift in range(_CURVE_BITS - 3, -1, -3):
            step = _HILBERT_STEPS[(step & 3) << 6 | (column >> shift & 7) << 3 | line >> shift & 7]
            along = along << 6 | step >> 2
        keys[index] = along << _INDEX_BITS | index
