"""Read STL, binary or text. Its normals only repeat the winding, so they are not kept."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tapestry.files.errors import refusal, warn
from tapestry.files.reading import decode, read_bytes
from tapestry.formats import limits
from tapestry.formats.downloads import read_model
from tapestry.formats.flaws import MOST_DAMAGE, left_out, tolerate, usable_faces
from tapestry.formats.limits import check_limit
from tapestry.formats.lines import Lines
from tapestry.formats.polygons import (
    UNPAINTED,
    Floats,
    PolygonModel,
    linear_colors,
)
from tapestry.formats.runs import starts_of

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
    facets = _facets(path, data)
    check_limit(path, len(facets), limits.MAX_TRIANGLES, "triangles")
    points = facets["points"].astype(np.float64).reshape(-1, 3)
    corners, starts = np.arange(len(points)), np.arange(0, len(points) + 1, 3)
    kept = usable_faces(
        points, corners, starts, lambda n, why: refusal(path, f"triangle {n // 3}: {why}")
    )
    return PolygonModel(
        points, corners, starts, colors=_colors(data[:80], facets["attribute"])
    ).only(kept)


def _facets(path: Path, data: bytes) -> NDArray[np.void]:
    """Where the header's count is wrong, go by whether the records look like triangles."""
    body, claimed = memoryview(data)[_HEADER_SIZE:], _claimed(data)
    present, spare = divmod(len(body), _FACET.itemsize)
    facets = np.frombuffer(body, _FACET, present)
    counts = f"it holds {present:,} triangles, and its header claims {claimed:,}"
    # A program that streams its output cannot go back to count.
    if len(data) >= _HEADER_SIZE and (present == claimed or claimed == spare == 0):
        return facets
    if _are_triangles(facets[claimed:] if present > claimed else facets):
        doubt = "it may be cut short, and " if present < claimed else ""
        warn(path, f"{counts}; {doubt}all that it holds are read")
        return facets
    if not 0 < claimed < present:
        raise refusal(path, f"the file is cut short, or is not STL: {counts}")
    warn(path, f"what follows the {claimed:,} triangles of its header is not STL; left out")
    return facets[:claimed]


def _are_triangles(facets: NDArray[np.void]) -> bool:
    """Padding has no area, and noise or shifted records have numbers of all magnitudes."""
    some = facets[:: len(facets) // 1000 + 1]
    points, normals = some["points"], some["normal"]
    sizes = np.abs(points).max(axis=2)
    is_sane = ((sizes == 0) | ((sizes > 1e-20) & (sizes < 1e10))).all(axis=1)
    is_sane &= (points != points[:, :1]).any(axis=(1, 2))
    # Some exporters leave normals at zero or unscaled, but then no larger than an area.
    is_sane &= ~(np.abs(normals).max(axis=1) > 1.01 + 12 * sizes.max(axis=1) ** 2)
    is_text = re.fullmatch(rb"[ -~\s]*", facets[:20].tobytes())
    return not is_text and bool(is_sane.sum() > (1 - MOST_DAMAGE) * len(points))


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
    # A facet is a run of `vertex` rows with no other row between them.
    starts = np.append(np.flatnonzero(np.diff(rows, prepend=-2) > 1), len(rows))
    if len(rows) and not (lines.starting_with("endfacet") > rows[-1]).any():
        flaw = lines.refusal(len(lines) - 1, "the file ends in the middle of a facet")
        rows, starts = rows[: starts[-2]], starts[:-1]
        if not len(rows):
            raise flaw
        tolerate(flaw, left_out(1))
    elif len(rows) and not _ends_well(lines):
        warn(lines.path, "the file does not end in 'endsolid', so it may be cut short")
    if (short := np.diff(starts) < 3).any():
        flaw = lines.refusal(rows[starts[short.argmax()]], "a facet needs three vertices")
        if short.mean() >= MOST_DAMAGE:
            raise flaw
        tolerate(flaw, left_out(np.count_nonzero(short)))
        rows, starts = rows[np.repeat(~short, np.diff(starts))], starts_of(np.diff(starts)[~short])
    values, value_starts = lines.table(rows, 1, 3, "a vertex needs three coordinates")
    points, corners = values[value_starts[:-1, None] + np.arange(3)], np.arange(len(rows))
    kept = usable_faces(points, corners, starts, lambda n, why: lines.refusal(rows[n], why))
    return PolygonModel(points, corners, starts).only(kept)


def _ends_well(lines: Lines) -> bool:
    return lines.text(len(lines) - 1).lower().replace(" ", "").startswith("endsolid")
