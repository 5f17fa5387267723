"""Read STL, binary or text. Its normals only repeat the winding, so they are not kept."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tapestry.files.errors import refusal, warn
from tapestry.files.reading import decode, read_bytes
from tapestry.formats import limits
from tapestry.formats.downloads import read_model
from tapestry.formats.limits import check_limit
from tapestry.formats.lines import Lines
from tapestry.formats.polygons import (
    UNPAINTED,
    Floats,
    PolygonModel,
    find_bad_corner,
    linear_colors,
)

_HEADER_SIZE = 84
_PADDED_NAME = re.compile(rb"(?i)\s*solid[^\n\0]*\0[\0\s]*facet\s+normal\s")
_FACET = np.dtype([("normal", "<f4", 3), ("points", "<f4", (3, 3)), ("attribute", "<u2")])


def read_stl(path: Path) -> PolygonModel:
    if path.is_file() and _fits(header := read_bytes(path, _HEADER_SIZE), path.stat().st_size):
        check_limit(path, _claimed(header), limits.MAX_TRIANGLES, "triangles")
    data = read_model(path)
    # Binary files may begin with "solid" too, so the size decides first.
    if not _fits(data, len(data)):
        # Some exporters pad the name with zeros, as they would in a binary header.
        text = data.replace(b"\0", b" ") if _PADDED_NAME.match(data) else data
        if _is_text(text):
            return _read_text(Lines(path, text))
    return _read_binary(path, data)


def _claimed(data: bytes) -> int:
    return int.from_bytes(data[80:_HEADER_SIZE], "little")


def _fits(data: bytes, size: int) -> bool:
    return size == _HEADER_SIZE + _claimed(data) * _FACET.itemsize


def _is_text(data: bytes) -> bool:
    start = decode(data[:1024])
    return "\0" not in start and bool(re.search(r"(?im)^\s*(solid|facet)\b", start))


def _read_binary(path: Path, data: bytes) -> PolygonModel:
    count = _claimed(data)
    present, spare = divmod(len(data) - _HEADER_SIZE, _FACET.itemsize)
    counts = f"it holds {max(present, 0):,} triangles, and its header claims {count:,}"
    if present < count:
        raise refusal(path, f"the file is cut short, or is not STL: {counts}")
    if count == 0 and spare == 0:  # a program that streams its output cannot go back to count
        count = present
    if present > count:
        warn(path, f"{counts}; the rest is left out")
    facets = np.frombuffer(data, _FACET, count, _HEADER_SIZE)
    points = facets["points"].astype(np.float64).reshape(-1, 3)
    corners = np.arange(len(points))
    if bad := find_bad_corner(points, corners):
        raise refusal(path, f"triangle {bad[0] // 3}: {bad[1]}")
    colors = _colors(data[:80], facets["attribute"])
    return PolygonModel(points, corners, np.arange(0, len(points) + 1, 3), colors=colors)


def _colors(header: bytes, codes: NDArray[np.uint16]) -> Floats | None:
    """Colours of corners from 5 bits a channel, in the way of Magics or else that of VisCAM."""
    whole = re.search(rb"COLOR=(...)", header, re.DOTALL)
    # The two disagree on the order of the channels, and on the sense of the top bit.
    own = (codes < 0x8000) & codes.any() if whole else codes >= 0x8000
    if not (whole or own.any()):
        return None
    rest = linear_colors(np.frombuffer(whole[1], np.uint8), 255) if whole else UNPAINTED
    levels = codes[:, None] >> np.array([0, 5, 10] if whole else [10, 5, 0], np.uint16) & 31
    colors = np.where(own[:, None], linear_colors(np.arange(32), 31)[levels], rest)
    # All black is what a program writes that has no colours to give.
    return np.repeat(colors, 3, axis=0) if colors.any() else None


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
    points, corners = values[value_starts[:-1, None] + np.arange(3)], np.arange(len(rows))
    if bad := find_bad_corner(points, corners):
        raise lines.refusal(rows[bad[0]], bad[1])
    if len(rows) and not lines.text(len(lines) - 1).lower().replace(" ", "").startswith("endsolid"):
        warn(lines.path, "the file does not end in 'endsolid', so it may be cut short")
    return PolygonModel(points, corners, starts)
