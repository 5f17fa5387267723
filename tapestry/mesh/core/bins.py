"""Bins of triangles by the odometer reading at which their motion bound runs out.

This is a radix heap (Ahuja, Mehlhorn, Orlin and Tarjan, 1990) on the leading 32 bits of the
reading as a float64, so it needs no unit of length. An entry is filed by the highest byte in
which its key differs from the present one, and so moves at most three times before it is due.

Entries are never unlinked. One whose key is no longer its triangle's is dropped when it comes
up; if such entries fill the pool first, all triangles are filed afresh.
"""

import numpy as np

from raytracer.compiled import Struct, array, inline, kernel, scalar, subroutine
from tapestry.geometry.arrays import Floats, Indices, Ints, signed
from tapestry.geometry.simd import prefetch
from tapestry.geometry.worklist import WorkList, enlist, resized

UNFILED = 0
_LEVELS, _DIGITS = 4, 256
_CHUNK = 32  # entries
_NONE = -1
# Keys have 20 bits of mantissa, so after this many steps they resolve a hundredth of one.
_STEPS_PER_REWIND = 8192
# At readings of 2 and 131,072 the highest byte of the key changes, and most entries move at once.
# In this gear a walk in metres passes the first at its start, and is rewound before the second.
_FIRST_GEAR = 256.0


class Bins(Struct):
    odometer: float = scalar(np.float64)
    gear: float = scalar(
        np.float64
    )  # odometer units to one of length; raising it shrinks all bounds
    now: int = scalar(np.int64)  # the odometer's key
    moves: int = scalar(np.int64)  # since the odometer was zero
    expiry: Indices = array(np.uint32)  # per triangle, a key or UNFILED
    # Each bin is a linked list of chunks, of which only the first may be partly full.
    first: Ints = array(np.int64)
    fill: Ints = array(np.int64)
    entries: Indices = array(np.uint32, _CHUNK, 2)  # (triangle, key)
    next_chunk: Ints = array(np.int64)
    free_chunk: int = scalar(np.int64)
    chunks_used: int = scalar(np.int64)
    overflowed: bool = scalar(np.bool_)

    def __init__(self) -> None:
        bins = _LEVELS * _DIGITS
        super().__init__(first=np.zeros(bins, np.int64), fill=np.zeros(bins, np.int64))
        self._restart()

    def reserve(self, triangles: int) -> None:
        chunks = 3 * triangles // (2 * _CHUNK) + 2 * len(self.first)
        self.expiry = resized(self.expiry, triangles)
        self.entries = np.empty((chunks, _CHUNK, 2), np.uint32)
        self.next_chunk = np.empty(chunks, np.int64)
        self.overflowed = True

    def clear(self, triangles: int) -> None:
        """Forget every bound, given that only the first `triangles` have one."""
        self.expiry[:triangles] = UNFILED
        self._restart()

    def remaining(self, triangles: int) -> Floats:
        """Return how much farther the eye may travel, for each of the first `triangles`."""
        readings = (self.expiry[:triangles].astype(np.int64) << 32).view(np.float64)
        return np.maximum(readings - self.odometer, 0.0) / self.gear

    def rewind(self, triangles: int) -> None:
        """Set the odometer back to zero, which restores the keys' resolution."""
        keys = np.maximum((_FIRST_GEAR * self.remaining(triangles)).view(np.int64) >> 32, 1)
        self.expiry[:triangles] = np.where(self.expiry[:triangles] == UNFILED, UNFILED, keys)
        self._restart()

    def advance(self, travelled: float, triangles: int, due: WorkList) -> None:
        """Add to the odometer, and list the triangles whose bounds it has reached."""
        self.moves += 1
        coarse = self.odometer > _STEPS_PER_REWIND * travelled * self.gear
        if (coarse and self.moves > 64) or self.gear > 1e30:
            self.rewind(triangles)
        _collect_due(self, travelled, triangles, due)

    def _restart(self) -> None:
        self.odometer, self.gear = 0.0, _FIRST_GEAR
        self.now, self.moves, self.overflowed = 1, 0, True


@inline
def _key(reading: float) -> int:
    """Round down, so that a triangle may come up early but never late."""
    return max(np.float64(reading).view(np.int64) >> 32, 1)  # type: ignore[return-value]


@inline
def _bin_of(key: int, now: int) -> int:
    differing = key ^ now
    level = (differing >= 1 << 8) + (differing >= 1 << 16) + (differing >= 1 << 24)
    return level * _DIGITS + (key >> 8 * level & 255)


@subroutine
def _add_chunk(bins: Bins, index: int) -> bool:
    chunk = bins.free_chunk
    if chunk != _NONE:
        bins.free_chunk = bins.next_chunk[chunk]
    elif bins.chunks_used < len(bins.entries):
        chunk = bins.chunks_used
        bins.chunks_used += 1
    else:
        bins.overflowed = True
        return False
    bins.next_chunk[chunk] = bins.first[index]
    bins.first[index], bins.fill[index] = chunk, 0
    return True


@inline
def _append(bins: Bins, triangle: int, key: int) -> None:
    index = _bin_of(key, bins.now)
    if bins.fill[index] < _CHUNK or _add_chunk(bins, index):
        chunk, slot = bins.first[index], bins.fill[index]
        bins.entries[chunk, slot, 0], bins.entries[chunk, slot, 1] = triangle, key
        bins.fill[index] = slot + 1


@inline
def file_triangle(bins: Bins, triangle: int, bound: float) -> None:
    """Have a triangle come up once the eye has travelled `bound` farther."""
    key = _key(bins.odometer + bins.gear * bound) if bound > 0.0 else bins.now
    bins.expiry[triangle] = key
    if not bins.overflowed:
        _append(bins, triangle, key)


@inline
def _refile_all(bins: Bins, triangles: int) -> None:
    for index in range(len(bins.first)):
        bins.first[index], bins.fill[index] = _NONE, _CHUNK
    bins.free_chunk, bins.chunks_used, bins.overflowed = _NONE, 0, False
    for triangle in range(triangles):
        if bins.expiry[triangle] != UNFILED:
            _append(bins, triangle, max(signed(bins.expiry[triangle]), bins.now))


@subroutine
def _empty_bin(bins: Bins, index: int, due: WorkList) -> None:
    chunk, count = bins.first[index], bins.fill[index]
    bins.first[index], bins.fill[index] = _NONE, _CHUNK
    while chunk != _NONE:
        following = bins.next_chunk[chunk]
        for line in range(4):
            prefetch(bins.entries[following], 8 * line)
        for slot in range(count):
            prefetch(bins.expiry, bins.entries[chunk, slot, 0])
        for slot in range(count):
            triangle, key = bins.entries[chunk, slot, 0], bins.entries[chunk, slot, 1]
            if bins.expiry[triangle] != key:
                continue
            if key <= bins.now:
                bins.expiry[triangle] = UNFILED
                enlist(due, triangle, 0)
            else:
                _append(bins, triangle, signed(key))
        bins.next_chunk[chunk], bins.free_chunk = bins.free_chunk, chunk
        chunk, count = following, _CHUNK


@kernel
def _collect_due(bins: Bins, travelled: float, triangles: int, due: WorkList) -> None:
    if bins.overflowed:
        _refile_all(bins, triangles)
    before = bins.now
    # Rounded up, or steps far below the odometer's precision would never add up.
    bins.odometer = (bins.odometer + bins.gear * travelled) * (1 + 2.0**-51)
    bins.now = _key(bins.odometer)
    # Bins lie in the order of their keys, so only the last one can hold entries that are not due.
    for index in range(before & 255, _bin_of(bins.now, before) + 1):
        if bins.first[index] != _NONE:
            _empty_bin(bins, index, due)
