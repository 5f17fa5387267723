"""A set of indices that is also a stack. Each index is in it once, so it cannot overflow."""

import numpy as np

from raytracer.compiled import Struct, array, inline, scalar
from tapestry.geometry.arrays import Bytes, Indices, signed, unsigned

LISTED = 0x80


class WorkList(Struct):
    items: Indices = array(np.uint32)
    size: int = scalar(np.int64)
    flags: Bytes = array(np.uint8)  # per index: LISTED, and seven bits for the list's owner

    def reserve(self, indices: int) -> None:
        """Make room for every index below `indices`, keeping what is listed."""
        self.items, self.flags = resized(self.items, indices + 1), resized(self.flags, indices)

    def extend(self, indices: np.ndarray) -> None:
        """List distinct indices."""
        fresh = indices[self.flags[indices] == 0]
        self.items[self.size : self.size + len(fresh)] = fresh
        self.flags[fresh] = LISTED
        self.size += len(fresh)

    def keep_below(self, stop: int) -> None:
        listed = self.items[: self.size]
        self.flags[listed[listed >= stop]] = 0
        kept = listed[listed < stop]
        self.items[: len(kept)], self.size = kept, len(kept)

    def clear(self) -> None:
        self.flags[self.items[: self.size]] = 0
        self.size = 0


def resized(values: np.ndarray, rows: int) -> np.ndarray:
    """Copy into a longer array. The new rows are zero, and take no memory until written."""
    larger = np.zeros((rows, *values.shape[1:]), values.dtype)
    larger[: len(values)] = values
    return larger


@inline
def enlist(work: WorkList, index: int, bits: int) -> None:
    flags = work.flags[unsigned(index)]
    work.items[unsigned(work.size)] = index  # a branch would have to wait for the flags
    work.size += flags == 0
    work.flags[unsigned(index)] = flags | bits | LISTED


@inline
def pop(work: WorkList) -> int:
    work.size -= 1
    index = signed(work.items[unsigned(work.size)])
    work.flags[unsigned(index)] = 0
    return index
