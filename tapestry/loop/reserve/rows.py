"""A sample as one row of 44 words. Files hold these, so a change needs a new version of them.

What the filter finds again is left out, and the rest is rounded to what a picture can show.
"""

from typing import NamedTuple

import numpy as np

from raytracer.colors import LUMINANCE
from tapestry.geometry.arrays import Floats, Floats32, Indices, Ints
from tapestry.loop.insert.findings import Findings
from tapestry.loop.samples.sample_data import (
    FRESH,
    LAYER_COLUMNS,
    SPLIT,
    UNSPLIT,
    UNWITNESSED,
    Light,
    SampleData,
)
from tapestry.loop.samples.shorts import NORMAL_SHIFT, Words, rounded, shortened, widened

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
    witness = np.where(notes.witness[vertices] == FRESH, FRESH, UNWITNESSED)
    ageing = {"drift": notes.drift[vertices], "witness": witness}
    return _packed(notes, vertices, notes.seen_from[vertices], offsets, ageing)


def rows_of_rays(found: Findings, rays: Ints, distance: Floats) -> Rows:
    origins = found.origin.take(rays, axis=0, mode="clip")
    offsets = found.direction[rays] * distance[rays, None]
    return _packed(found, rays, origins, offsets, {"drift": found.drift[rays]})


def _packed(
    source: Light, indices: Ints, origins: Floats, offsets: Floats, ageing: dict[str, np.ndarray]
) -> Rows:
    """Pack some rows of `source`. The other arguments have a row for each of those."""
    light = Light(light=source.light.take(indices, axis=0))
    light.layers = np.zeros((len(indices), LAYER_COLUMNS), np.float32)
    plain = light.layered == 0
    if len(source.layers):
        light.layers = source.layers.take(indices, axis=0)
        light.layers[plain] = 0.0
    light.indirect[plain], light.variances[plain, 1] = light.traced[plain], light.variance[plain]
    values = np.zeros((len(indices), len(_BITS)), np.float32)
    for name in _OF_ALL + _OF_LAYERS:
        values[:, _COLUMNS[name]] = getattr(light, name)
    for name, column in ageing.items():
        values[:, _COLUMNS[name]] = column
    _, first, numbers = np.unique(origins @ (1, np.e, np.pi), True, True)
    rows = Rows(origins[first], np.empty((len(indices), WORDS), np.uint16))
    rows.numbers[:], rows.offsets[:] = numbers, rounded(offsets, _OFFSET_BITS)
    rows.table.view(np.float32)[:, 4] = rounded(light.reflection_distance, _REFLECTION_BITS)
    rows.table[:, _WIDE:] = shortened(np.nan_to_num(values + _SHIFTS).clip(-1e38, 1e38), _BITS)
    return rows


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
