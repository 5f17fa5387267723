"""A sample as one row of 44 words. Files hold these, so a change needs a new version of them.

What the filter finds again is left out, and the rest is rounded to what a picture can show.
"""

from typing import NamedTuple

import numpy as np

from raytracer.colors import LUMINANCE
from raytracer.compiled import inline, kernel
from tapestry.geometry.arrays import Bools, Floats, Floats32, Indices, Ints
from tapestry.geometry.simd import prefetch
from tapestry.loop.insert.findings import Findings
from tapestry.loop.samples.sample_data import (
    FRESH,
    LAYER_COLUMNS,
    LIGHT_COLUMNS,
    SPLIT,
    UNSPLIT,
    UNWITNESSED,
    Light,
    SampleData,
)
from tapestry.loop.samples.shorts import NORMAL_SHIFT, Words, rounded, rounded_word, widened

_WIDE = 10  # words: the number of the ray's origin, then four float32
_OFFSET_BITS, _REFLECTION_BITS = 19, 11
# The shorts that follow: each one's name, its columns, and the bits of mantissa that it keeps.
_SHORTS = (
    ("drift", 1, 3),
    ("witness", 1, 0),
    ("layered", 1, 0),
    ("visits", 1, 7),
    ("albedo", 3, 7),
    ("normal", 3, 7),
    ("emission", 3, 7),
    ("direct", 3, 7),
    ("indirect", 3, 7),  # without surfaces, all of its colour
    ("reflected", 3, 6),
    ("variances", 3, 1),
    ("gloss", 1, 3),
    ("reflection_normal", 3, 6),
    ("reflection_albedo", 3, 6),
    ("reflection_gloss", 1, 3),
    ("reflection_visits", 1, 7),
)
_ENDS = np.cumsum([width for _, width, _ in _SHORTS]).tolist()
_COLUMNS = {
    name: end - 1 if width == 1 else slice(end - width, end)
    for (name, width, _), end in zip(_SHORTS, _ENDS, strict=True)
}
_BITS = np.array([bits for _, width, bits in _SHORTS for _ in range(width)])
_SHIFTS = np.array(
    [NORMAL_SHIFT * ("normal" in name) for name, width, _ in _SHORTS for _ in range(width)], "f4"
)
_OF_ALL = ("layered", "visits", "albedo", "normal")
_OF_LAYERS = tuple(name for name, _, _ in _SHORTS[6:])
WORDS = _WIDE + len(_BITS)


def _sources() -> Ints:
    """Return, without and with layers, each short's column of `light` and then `layers`, or −1."""
    numbers = np.arange(LIGHT_COLUMNS + LAYER_COLUMNS, dtype=np.float32)[None]
    columns = Light(light=numbers[:, :LIGHT_COLUMNS], layers=numbers[:, LIGHT_COLUMNS:])
    sources = np.full((2, len(_BITS)), -1)
    for name in _OF_ALL + _OF_LAYERS:
        sources[int(name in _OF_LAYERS) :, _COLUMNS[name]] = getattr(columns, name)[0]
    sources[0, _COLUMNS["indirect"]] = columns.traced[0]
    sources[0, _COLUMNS["variances"]] = -1, columns.variance[0], -1
    return sources


_SOURCES = _sources()
_LAYERED = vars(Light)["layered"].first
_REFLECTION_DISTANCE = vars(Light)["reflection_distance"].first


class Rows(NamedTuple):
    origins: Floats  # of rays; many rows share each
    table: Words

    @classmethod
    def none(cls) -> "Rows":
        return cls(np.empty((0, 3)), np.empty((0, WORDS), np.uint16))

    @property
    def numbers(self) -> Indices:
        """Each row's place among the origins. It may be written to."""
        return self.table.view(np.uint32)[:, 0]

    @property
    def offsets(self) -> Floats32:
        """From the origin to the sample."""
        return self.table.view(np.float32)[:, 1:4]

    @property
    def points(self) -> Floats:
        return self.origins.take(self.numbers, axis=0) + self.offsets

    def value(self, name: str) -> Floats32:
        columns = _COLUMNS[name]
        return widened(self.table[:, _WIDE:][:, columns]) - _SHIFTS[columns]

    def chosen(self, indices: Ints) -> "Rows":
        return Rows(self.origins, self.table.take(indices, axis=0))

    def are_sound(self) -> bool:
        """Whether rows from a file are fit for the kernels."""
        layered, lengths = self.value("layered"), np.abs(self.offsets).max(axis=1)
        return bool(
            (self.numbers < len(self.origins)).all()
            and (self.table[:, _WIDE:] & 0x7F80 != 0x7F80).all()  # the exponent of inf and NaN
            and np.isfinite(self.table.view(np.float32)[:, 1:5]).all()
            and (lengths > 0).all()
            and np.isin(layered, (0, SPLIT, UNSPLIT)).all()
        )


def joined(pieces: list[Rows]) -> Rows:
    if len(pieces) == 1:
        return pieces[0]
    origins, tables = zip(*pieces, strict=True)
    rows, counts = Rows(np.vstack(origins), np.vstack(tables)), [len(some) for some in origins]
    skipped = (np.cumsum(counts) - counts).astype(np.uint32)
    rows.numbers[:] += skipped.repeat([len(table) for table in tables])
    return rows


def rows_of_vertices(notes: SampleData, vertices: Ints) -> Rows:
    offsets = notes.seen_along[vertices] * notes.reach[vertices, None].astype(float)
    origins, drift = notes.seen_from.take(vertices, axis=0), notes.drift[vertices].astype(float)
    return _packed(notes, vertices, origins, offsets, drift, notes.witness[vertices] == FRESH)


def rows_of_rays(found: Findings, rays: Ints, distance: Floats) -> Rows:
    origins = found.origin.take(rays, axis=0, mode="clip")
    offsets = found.direction[rays] * distance[rays, None]
    return _packed(found, rays, origins, offsets, found.drift[rays], np.ones(len(rays), bool))


def _packed(
    source: Light, indices: Ints, origins: Floats, offsets: Floats, drift: Floats, is_fresh: Bools
) -> Rows:
    """Pack some rows of `source`. The other arguments have a row for each of those."""
    _, first, numbers = np.unique(origins @ (1, np.e, np.pi), True, True)
    rows = Rows(origins[first], np.empty((len(indices), WORDS), np.uint16))
    rows.numbers[:], rows.offsets[:] = numbers, rounded(offsets, _OFFSET_BITS)
    _pack(source.light, source.layers, indices, drift, is_fresh, rows.table)
    return rows


@kernel
def _pack(
    light: Floats32, layers: Floats32, indices: Ints, drift: Floats, is_fresh: Bools, table: Words
) -> None:
    for place, index in enumerate(indices):
        upcoming = indices[min(place + 8, len(indices) - 1)]
        prefetch(light, upcoming)
        prefetch(layers, upcoming)
        shorts, is_layered = (
            table[place, _WIDE:],
            int(len(layers) > 0 and light[index, _LAYERED] != 0),
        )
        shorts[0] = _short(drift[place] + 0.0, _BITS[0])
        shorts[1] = _short(FRESH if is_fresh[place] else UNWITNESSED, _BITS[1])
        for column in range(2, len(_BITS)):
            source, value = _SOURCES[is_layered, column], np.float32(0)
            if source >= LIGHT_COLUMNS:
                value = layers[index, source - LIGHT_COLUMNS]
            elif source >= 0:
                value = light[index, source]
            shorts[column] = _short(value + _SHIFTS[column], _BITS[column])
        reach = layers[index, _REFLECTION_DISTANCE] if is_layered else 0.0
        word = rounded_word(reach, _REFLECTION_BITS)
        table[place, _WIDE - 2], table[place, _WIDE - 1] = word & 0xFFFF, word >> 16


@inline
def _short(value: float, bits: int) -> int:
    return rounded_word(min(max(value, -1e38), 1e38) if value == value else 0.0, bits) >> 16


def unpacked(rows: Rows) -> Findings:
    """Return the rows as if their rays had just come back."""
    values = widened(rows.table[:, _WIDE:]) - _SHIFTS
    columns = {name: values[:, where] for name, where in _COLUMNS.items()}
    color = sum(columns[name] for name in ("emission", "direct", "indirect", "reflected"))
    offsets = rows.offsets.astype(float)
    lengths = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    found = Findings(
        rows.origins.take(rows.numbers, axis=0),
        offsets / lengths[:, None],
        {"color": np.maximum(color, 0.0, dtype=float)},
        np.ones(len(lengths), bool),
    )
    found.drift, found.knows_gloss = columns["drift"].astype(float), True
    found.variance[:] = columns["variances"].sum(axis=1)
    is_layered = columns["layered"].any()
    if is_layered:
        found.layers = np.zeros((len(lengths), LAYER_COLUMNS), np.float32)
        found.reflection_distance[:] = rows.table.view(np.float32)[:, 4]
    for name in _OF_ALL + (_OF_LAYERS if is_layered else ()):
        getattr(found, name)[:] = columns[name]
    if is_layered:
        paint = np.maximum(found.albedo @ LUMINANCE, 1e-9)
        found.level[:] = (found.direct + found.indirect) @ LUMINANCE / paint
    return found
