"""Runs of different lengths laid end to end, as the corners of faces and the words of lines are."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.signedinteger[Any]]


def starts_of(counts: NDArray[Any]) -> Integers:
    """Where runs of these lengths begin, and where the last one ends."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, dtype=np.int64, out=starts[1:])
    return starts


def runs(begins: Integers, counts: Integers, step: int = 1) -> Integers:
    """begins[0], begins[0] + step, ... (counts[0] of them), then likewise from begins[1], ..."""
    starts = starts_of(counts)
    positions = np.repeat(begins - step * starts[:-1], counts)
    positions += np.arange(0, step * starts[-1], step)
    return positions


def run_of(starts: Integers, position: int | np.integer[Any]) -> int:
    """Which run holds a position."""
    return int(np.searchsorted(starts, position, side="right")) - 1
