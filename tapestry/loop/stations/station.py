"""What shows all round one place: a quadtree on each face of a cube, with a surface in each cell.

Files hold the cells as they are here, so a change needs a new version of them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tapestry.geometry.arrays import Bytes, Floats
from tapestry.loop.samples.shorts import NORMAL_SHIFT, Words, deflated, inflated, shortened

DEEPEST = 16  # times that a face is halved
MOST_CELLS = 4_000_000  # in a file
# The words of one layer of a cell. The base layer is followed by the reflection, if any has one.
DEPTH, NORMAL, ALBEDO, EMISSION, LAYER_WORDS = 0, 1, 4, 7, 10
STEPS_AN_OCTAVE, DEPTH_OF_ONE = 1024, 1 << 15
NOTHING, SKY = 0, 0xFFFF  # depths
_BLOCK = 4096


@dataclass(frozen=True, eq=False)
class Cells:
    """In the order of their faces, and along a Morton curve on each."""

    levels: Bytes
    words: Words  # one or two layers

    @classmethod
    def unknown(cls, level: int) -> "Cells":
        count = 6 * 4**level
        return cls(np.full(count, level, np.uint8), np.zeros((count, LAYER_WORDS), np.uint16))


@dataclass(frozen=True, eq=False)
class Station:
    """Cells in their packed form, since a building has too many to keep them all unpacked."""

    eye: Floats
    count: int
    layers: int
    data: bytes

    @classmethod
    def of(cls, eye: Floats, cells: Cells) -> "Station":
        count, width = cells.words.shape
        columns = np.empty((1 + width, count), np.uint16)
        columns[0] = cells.levels
        _transpose(cells.words, columns[1:])
        for red in _reds(columns):
            columns[[red, red + 2]] -= columns[red + 1]  # hue changes less than brightness
        return cls(eye, count, width // LAYER_WORDS, deflated(columns.T))

    @property
    def unpacked_bytes(self) -> int:
        """Those of its tree too."""
        return self.count * (2 * LAYER_WORDS * self.layers + 33)

    def cells(self) -> Cells:
        columns = inflated(self.data, self.count, 1 + self.layers * LAYER_WORDS).T
        if columns[0].max() > DEEPEST:
            raise ValueError("its cells are too small")
        areas = np.int64(1) << 2 * (DEEPEST - columns[0].astype(np.int64))
        ends = np.cumsum(areas)
        if ends[-1] != 6 * 4**DEEPEST or (ends & (areas - 1)).any():
            raise ValueError("its cells do not cover a cube")
        for red in _reds(columns):
            columns[[red, red + 2]] += columns[red + 1]
        words = np.empty((self.count, len(columns) - 1), np.uint16)
        _transpose(columns[1:], words)
        return Cells(columns[0].astype(np.uint8), words)


def _transpose(table: Words, result: Words) -> None:
    """In blocks that stay in the cache, which is several times as fast as all at once."""
    source, target = (table, result.T) if len(table) > len(result) else (table.T, result)
    for start in range(0, len(source), _BLOCK):
        target[start : start + _BLOCK] = source[start : start + _BLOCK]


def _reds(columns: Words) -> list[int]:
    layers = range(1, len(columns), LAYER_WORDS)
    return [first + color for first in layers for color in (ALBEDO, EMISSION)]


def layer_words(fields: dict[str, Floats], bits: ArrayLike) -> Words:
    """Return one layer of some surfaces, with so many bits of mantissa in their colours."""
    distance = fields["distance"]
    words = np.empty((len(distance), LAYER_WORDS), np.uint16)
    steps = np.log2(distance.clip(1e-30, 1e30)) * STEPS_AN_OCTAVE + DEPTH_OF_ONE
    words[:, DEPTH] = np.rint(steps).clip(NOTHING + 1, SKY)
    is_surface = (words[:, DEPTH] != SKY)[:, None]
    words[:, NORMAL:ALBEDO] = shortened(fields["normal"] * is_surface + NORMAL_SHIFT)
    words[:, ALBEDO:] = shortened(np.hstack([fields["albedo"], fields["emission"]]), bits)
    words[distance == 0] = NOTHING
    return words
