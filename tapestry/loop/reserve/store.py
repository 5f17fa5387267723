"""Packed samples, sorted along a Morton curve, so that every cube of space is one run of rows.

New rows make a small sorted part of their own, and parts of like size are merged (P. O'Neil et
al., "The Log-Structured Merge-Tree", 1996). A search therefore costs the logarithm of the size.
"""

from dataclasses import dataclass

import numpy as np

from raytracer.checks import whole_number
from tapestry.geometry.arrays import Bools, Floats, Floats32, Ints
from tapestry.geometry.worklist import resized
from tapestry.loop.reserve.rows import WORDS, Rows, joined
from tapestry.loop.samples.shorts import Words

USUAL_CAPACITY, LARGEST_CAPACITY = 4_000_000, 100_000_000
_BITS = 20  # along each axis. The grid then repeats, which only adds rows to be looked at.
_GRAINS_A_RAY = 1024  # in the length of a usual one
_SKY = 1e12  # rays from this length on have met nothing, and are filed by their direction
_CUBES_A_RAY = 6  # at least, in the length of a ray that asks for the cube around its end
_MERGING = 8  # a part is merged into the one before it once that is under so many times its size
_KEPT = 0.9  # of the capacity, after it was reached
_AT_ONCE, _MOST_WAITING = 1 << 16, 32
# Ten bits, with two zeros after each.
_SPREAD = (np.arange(1 << 10)[:, None] >> np.arange(10) & 1) @ 8 ** np.arange(10)


@dataclass(eq=False)
class _Part:
    keys: Ints
    table: Words  # never written to, so a save can share it
    present: Bools


@dataclass(frozen=True, eq=False)
class Candidates:
    rows: Rows
    places: Ints  # in all parts, laid end to end; good until rows are next added
    are_all: bool  # none in the cubes was passed over


class Reserve:
    def __init__(self, capacity: int = USUAL_CAPACITY) -> None:
        self.capacity = capacity
        self._random = np.random.default_rng(0)
        self.clear()

    def clear(self) -> None:
        self._parts: list[_Part] = []
        self._waiting: list[Rows] = []
        self._origins, self._numbers = np.empty((16, 3)), dict[bytes, int]()
        self._count = 0
        self.grain = 0.0  # the width of the smallest cubes; the first rows set it

    def __len__(self) -> int:
        return self._count

    def add(self, rows: Rows) -> None:
        if not (len(rows.table) and self.capacity):
            return
        self._waiting.append(rows)
        self._count += len(rows.table)
        is_many = len(self._waiting) > _MOST_WAITING or len(rows.table) > _AT_ONCE
        if is_many or self._count > self.capacity:
            self._file_waiting()

    def _file_waiting(self) -> None:
        """Many small batches cost far more than one large one."""
        if not self._waiting:
            return
        rows, self._waiting = joined(self._waiting), []
        self.grain = self.grain or _usual_length(rows.offsets) / _GRAINS_A_RAY
        keys = np.empty(len(rows.table), np.int64)
        for start in range(0, len(keys), _AT_ONCE):
            some = Rows(rows.origins, rows.table[start : start + _AT_ONCE])
            keys[start : start + _AT_ONCE] = self._keys(some.points, some.offsets)
        order = np.argsort(keys, kind="stable")
        ours = rows.chosen(order)
        ours.numbers[:] = np.array([self._number(origin) for origin in rows.origins])[ours.numbers]
        parts = self._parts
        parts.append(_Part(keys[order], ours.table, np.ones(len(keys), bool)))
        first, size = len(parts) - 1, len(keys)
        while first and len(parts[first - 1].keys) < _MERGING * size:
            first, size = first - 1, size + len(parts[first - 1].keys)
        if self._count > self.capacity:
            self._thin()
        elif first < len(parts) - 1:
            self._merge(first)

    def near(self, eye: Floats, offsets: Floats, most: int) -> Candidates:
        """Return about `most` of the rows in the cubes around some points, spread over the view.

        The points are `eye + offsets`, and each stands for an equal share of that view.
        """
        self._file_waiting()
        lengths = np.abs(offsets).max(axis=1)
        grains = np.where(lengths < _SKY, lengths / (self.grain or 1.0), _GRAINS_A_RAY)
        shifts = 3 * np.log2(np.maximum(grains / _CUBES_A_RAY, 1)).clip(0, _BITS).astype(np.int64)
        starts = self._keys(eye + offsets, offsets) >> shifts << shifts
        # A cube's middle key names its size too.
        _, first, shares = np.unique(2 * starts + (1 << shifts), True, return_counts=True)
        bounds = np.array([starts[first], starts[first] + (1 << shifts[first])])
        ranges = [part.keys.searchsorted(bounds) for part in self._parts]
        sizes = np.sum([ends - begins for begins, ends in ranges], axis=0)
        strides = np.maximum(sizes / (shares * _rows_a_share(sizes, shares, most)), 1.0)
        places, tables, skipped = [], [], 0
        for part, (begins, ends) in zip(self._parts, ranges, strict=True):
            indices = self._spread(begins, ends, strides)
            indices = indices[part.present[indices]]
            places.append(indices + skipped)
            tables.append(part.table.take(indices, axis=0))
            skipped += len(part.keys)
        rows = Rows(self._origins, np.concatenate(tables))
        return Candidates(rows, np.concatenate(places), bool((strides == 1).all()))

    def take_from(self, origin: Floats) -> Rows:
        """Take out all samples whose rays began at one place."""
        self._file_waiting()
        if (number := self._numbers.get(origin.tobytes())) is None:
            return Rows.none()
        rows = self.contents()
        self.remove(places := np.flatnonzero(rows.numbers == number))
        return rows.chosen(places)

    def remove(self, places: Ints) -> None:
        self._count -= len(places)
        for part in self._parts:
            part.present[places[(places >= 0) & (places < len(part.keys))]] = False
            places = places - len(part.keys)

    def contents(self) -> Rows:
        """Return all rows. Nothing that the reserve does later changes them."""
        self._file_waiting()
        if len(self._parts) != 1 or len(self._parts[0].keys) != self._count:
            self._merge(0)
        table = self._parts[0].table if self._parts else Rows.none().table
        return Rows(self._origins[: len(self._numbers)].copy(), table)

    def _number(self, origin: Floats) -> int:
        number = self._numbers.setdefault(origin.tobytes(), len(self._numbers))
        if number == len(self._origins):
            self._origins = resized(self._origins, 2 * number)
        self._origins[number] = origin
        return number

    def _keys(self, points: Floats, offsets: Floats | Floats32) -> Ints:
        lengths = np.abs(offsets).max(axis=1, keepdims=True)
        is_sky = lengths >= _SKY
        grains = np.where(is_sky, offsets * (_GRAINS_A_RAY / lengths), points / (self.grain or 1))
        # Walls often lie on round numbers, and would be cut in two by the faces of cubes.
        cells = np.floor(grains.clip(-1e18, 1e18) + 0x55555).astype(np.int64)
        mask, half = len(_SPREAD) - 1, _BITS // 2
        spread = _SPREAD[cells & mask] | _SPREAD[cells >> half & mask] << 3 * half
        return spread @ np.array([1, 2, 4]) | is_sky[:, 0].astype(np.int64) << 3 * _BITS

    def _spread(self, begins: Ints, ends: Ints, strides: Floats) -> Ints:
        """Every so many of each range. Along the curve, that is an even cover of its cube."""
        firsts = begins + strides * self._random.random(len(begins))
        counts = np.ceil((ends - firsts) / strides).clip(0).astype(np.int64)
        steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        indices = (firsts.repeat(counts) + steps * strides.repeat(counts)).astype(np.int64)
        indices = np.sort(np.minimum(indices, ends.repeat(counts) - 1))
        return indices[np.diff(indices, prepend=-1) > 0]  # one cube may lie in another

    def _merge(self, first: int) -> None:
        parts, self._parts[first:] = self._parts[first:], []
        if not any(part.present.any() for part in parts):
            return
        keys = np.concatenate([part.keys for part in parts])
        order = np.argsort(keys, kind="stable")
        order = order[np.concatenate([part.present for part in parts])[order]]
        places = np.full(len(keys), len(order))  # one spare row takes those that have gone
        places[order] = np.arange(len(order))
        table, done = np.empty((len(order) + 1, WORDS), np.uint16), 0
        for part in parts:
            _whole_rows(table)[places[done : done + len(part.keys)]] = _whole_rows(part.table)
            done += len(part.keys)
        self._parts.append(_Part(keys[order], table[:-1], np.ones(len(order), bool)))

    def _thin(self) -> None:
        """Drop the samples whose neighbours are closest, as seen from where they were traced."""
        rows = self.contents()
        part = self._parts[0]
        # The highest bit in which two keys differ tells the smallest cube that holds both.
        gaps = np.cbrt(np.append(part.keys[1:] ^ part.keys[:-1], 1 << 3 * _BITS) + 1.0)
        lengths = np.abs(rows.offsets).max(axis=1)
        gaps /= np.where(lengths < _SKY, lengths / (self.grain or 1.0), _GRAINS_A_RAY)
        worth = gaps * np.sqrt(rows.value("visits") + 0.1) * self._random.uniform(1, 2, len(gaps))
        excess = self._count - int(_KEPT * self.capacity)
        self.remove(np.argpartition(worth, excess - 1)[:excess])
        self._merge(0)


def checked_capacity(samples: int) -> int:
    if (capacity := whole_number(samples, "max_reserve", 0)) > LARGEST_CAPACITY:
        raise ValueError(f"max_reserve must be at most {LARGEST_CAPACITY:,}, not {capacity:,}")
    return capacity


def _whole_rows(table: Words) -> np.ndarray:
    return table.view(f"V{2 * WORDS}")[:, 0]


def _usual_length(offsets: Floats32) -> float:
    """0 if all are of the sky."""
    lengths = np.abs(offsets[:: len(offsets) // 1000 + 1]).max(axis=1)
    return float(np.median(lengths[lengths < _SKY])) if (lengths < _SKY).any() else 0.0


def _rows_a_share(sizes: Ints, shares: Ints, most: int) -> float:
    """The limit at which the cubes give `most` rows in all, each no more than it has."""
    order = np.argsort(sizes / shares)
    sizes, shares = sizes[order], shares[order]
    limits = (most - (np.cumsum(sizes) - sizes)) / np.cumsum(shares[::-1])[::-1]
    reached = np.flatnonzero(limits * shares < sizes)
    return float(limits[reached[0]]) if len(reached) else np.inf
