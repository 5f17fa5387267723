"""Read STL, binary or text. Its normals only repeat the winding, so they are not kept."""

import re
from pathlib import Path

import numpy as np

from tapestry.files.errors import refusal
from tapestry.files.reading import decode, read_bytes
from tapestry.formats.lines import Integers, Lines
from tapestry.formats.polygons import Floats, PolygonModel, find_bad_corner

_HEADER_SIZE = 84
_FACET = np.dtype([("normal", "<f4", 3), ("points", "<f4", (3, 3)), ("attribute", "<u2")])


def read_stl(path: Path) -> PolygonModel:
    data = read_bytes(path)
    claimed = int.from_bytes(data[80:_HEADER_SIZE], "little")
    # Binary files may begin with "solid" too, so the size decides first.
    if len(data) != _HEADER_SIZE + claimed * _FACET.itemsize and _is_text(data):
        return _read_text(Lines(path, decode(data)))
    present, spare = divmod(len(data) - _HEADER_SIZE, _FACET.itemsize)
    if present < claimed:
        cause = f"it holds {max(present, 0):,} triangles, and its header claims {claimed:,}"
        raise refusal(path, f"the file is cut short, or is not STL: {cause}")
    if claimed == 0 and spare == 0:  # a program that streams its output cannot go back to count
        claimed = present
    points = np.frombuffer(data, _FACET, claimed, _HEADER_SIZE)["points"].reshape(-1, 3)
    model = _unwelded(points.astype(np.float64), np.arange(0, len(points) + 1, 3))
    if bad := find_bad_corner(model.points, model.corners):
        raise refusal(path, f"triangle {bad[0] // 3}: {bad[1]}")
    return model


def _is_text(data: bytes) -> bool:
    start = decode(data[:1024])
    return "\0" not in start and bool(re.search(r"(?im)^\s*(solid|facet)\b", start))


def _read_text(lines: Lines) -> PolygonModel:
    rows = lines.starting_with("vertex")
    lines.require_words(rows, 4, "a vertex needs three coordinates")
    values, value_starts = lines.numbers(rows, skip=1)
    # A facet is a run of `vertex` rows with no other row between them.
    starts = np.append(np.flatnonzero(np.diff(rows, prepend=-2) > 1), len(rows))
    if len(rows) and not (lines.starting_with("endfacet") > rows[-1]).any():
        raise lines.refusal(len(lines) - 1, "the file ends in the middle of a facet")
    short = starts[:-1][np.diff(starts) < 3]
    if len(short):
        raise lines.refusal(rows[short[0]], "a facet needs three vertices")
    model = _unwelded(values[value_starts[:-1, None] + np.arange(3)], starts)
    if bad := find_bad_corner(model.points, model.corners):
        raise lines.refusal(rows[bad[0]], bad[1])
    return model


def _unwelded(points: Floats, starts: Integers) -> PolygonModel:
    return PolygonModel(points, np.arange(len(points)), starts)
