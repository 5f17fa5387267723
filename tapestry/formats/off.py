"""Read Geomview's OFF as text, with its normals, colours and texture coordinates."""

import re
from pathlib import Path

import numpy as np

from tapestry.files.errors import FormatError, quoted, refusal
from tapestry.formats.downloads import read_model
from tapestry.formats.flaws import MOST_DAMAGE, left_out, tolerate, usable_faces
from tapestry.formats.lines import Lines
from tapestry.formats.polygons import (
    UNPAINTED,
    Floats,
    PolygonModel,
    downward,
    finite,
    linear_colors,
)
from tapestry.formats.runs import Integers, run_of, runs, starts_of

_KEYWORD = re.compile(r"(?:ST|C|N)*OFF", re.IGNORECASE)
_COUNTS = re.compile(r"(\d{1,18})\s+(\d{1,18})(\s+\d+)?")


def read_off(path: Path) -> PolygonModel:
    lines = Lines(path, read_model(path))
    keyword, first, point_count, face_count = _header(lines)
    if (present := len(lines) - first - point_count) < face_count:
        claim = f"{point_count:,} vertices and {face_count:,} faces"
        flaw = lines.refusal(len(lines) - 1, f"the file ends here, but its header claims {claim}")
        if present <= 0:
            raise flaw
        tolerate(flaw, f"the {present:,} that it has are read")
        face_count = present
    rows = first + np.arange(point_count)
    has_normals, has_uvs = "N" in keyword, "ST" in keyword
    needed = 3 + 3 * has_normals + 2 * has_uvs
    values, starts = lines.table(rows, 0, needed, f"a vertex of {keyword} needs {needed} numbers")
    points = values[starts[:-1, None] + np.arange(3)]
    corners, face_starts, colors = _faces(
        lines, first + point_count + np.arange(face_count), points
    )
    lines.warn_if_unread(first + point_count + face_count)

    def of_corners(begins: Integers, width: int) -> Floats:
        return finite(values[begins[:, None] + np.arange(width)])[corners]

    if colors is None and (np.diff(starts) >= needed + 3).all() and "C" in keyword:
        colors = linear_colors(of_corners(starts[:-1] + 3 + 3 * has_normals, 3))
    return PolygonModel(
        points,
        corners,
        face_starts,
        normals=of_corners(starts[:-1] + 3, 3) if has_normals else None,
        uvs=downward(of_corners(starts[1:] - 2, 2)) if has_uvs else None,
        colors=colors,
    )


def _header(lines: Lines) -> tuple[str, int, int, int]:
    """The keyword, the first row of vertices, and the numbers of vertices and of faces."""
    if len(lines) == 0:
        raise refusal(lines.path, "the file has only comments")
    row, text = 0, lines.text(0).partition("#")[0].strip()
    keyword = _KEYWORD.match(text)  # it is optional, and the counts may share its line
    if keyword:
        text = text[keyword.end() :].strip()
        if not text and len(lines) > 1:
            row, text = 1, lines.text(1).partition("#")[0].strip()
    counts = _COUNTS.fullmatch(text)
    if counts is None:
        wanted = "expected OFF and the numbers of vertices and faces"
        raise lines.refusal(row, f"{wanted}, not {quoted(lines.text(row))}")
    return keyword[0].upper() if keyword else "OFF", row + 1, int(counts[1]), int(counts[2])


def _faces(
    lines: Lines, rows: Integers, points: Floats
) -> tuple[Integers, Integers, Floats | None]:
    """Corners, where each face starts among them, and their colours if any face has one."""
    values, starts = lines.numbers(rows)
    claimed = values[starts[:-1]]
    spare = np.diff(starts) - 1 - claimed
    wrong = ~((claimed >= 0) & (spare >= 0) & (claimed == np.floor(claimed)))
    if wrong.any():
        row = rows[wrong.argmax()]
        wanted = "a face is a count and that many vertices"
        flaw = lines.refusal(row, f"{wanted}, not {quoted(lines.text(row))}")
        # In the first row it means that the count of vertices is wrong.
        if wrong[0] or wrong.mean() >= MOST_DAMAGE:
            raise flaw
        tolerate(flaw, left_out(np.count_nonzero(wrong)))
    kept = (claimed >= 3) & ~wrong
    begins, counts = starts[:-1][kept] + 1, claimed[kept].astype(np.int64)
    corners, face_starts = values[runs(begins, counts)], starts_of(counts)

    def blame(corner: int, cause: str) -> FormatError:
        return lines.refusal(rows[kept][run_of(face_starts, corner)], cause)

    usable = usable_faces(points, corners, face_starts, blame)
    if usable is not None:
        kept[np.flatnonzero(kept)], begins, counts = usable, begins[usable], counts[usable]
        corners, face_starts = values[runs(begins, counts)], starts_of(counts)
    colors = None
    colored = spare[kept] >= 3
    if colored.any():
        colors = np.full((len(counts), 3), UNPAINTED)
        colors[colored] = linear_colors(values[(begins + counts)[colored, None] + np.arange(3)])
        colors = np.repeat(colors, counts, axis=0)
    return corners.astype(np.int64), face_starts, colors
