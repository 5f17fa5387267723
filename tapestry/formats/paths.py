"""Camera paths: a text table with one pose per line, and so per frame.

    eye_x eye_y eye_z  target_x target_y target_z  [up_x up_y up_z]  [fov]

A header may give these columns in another order, and add `frame` or `time`, which are not used.
"""

import csv
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from tapestry.files.errors import quoted, refusal, warn
from tapestry.files.reading import PathLike, read_text
from tapestry.files.typed import plain_signs, typed_number
from tapestry.files.writing import write_text
from tapestry.formats.poses import Pose, shortest

_EYE, _TARGET, _UP = ([f"{name}_{axis}" for axis in "xyz"] for name in ("eye", "target", "up"))
_LAYOUTS = {
    6: [*_EYE, *_TARGET],
    7: [*_EYE, *_TARGET, "fov"],
    9: [*_EYE, *_TARGET, *_UP],
    10: [*_EYE, *_TARGET, *_UP, "fov"],
}
_NAME = re.compile(r"(eye|target|up|e|t|u)(?:([xyz])|xyz)?|fov|frame|time")
_ANY_VECTOR = re.compile(r"\b(\w*)x \1y \1z\b")
_COMMENT = re.compile(r'"?#(?!N/A|NAME\?|[A-Z/0]+!)|//|```')  # but not a spreadsheet's #REF!
_NOT_GIVEN = ("", "-")
_UNUSED = ("frame", "time", "")
_NOTES = "notes"  # stands for the rest of a line


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_path(file: PathLike) -> list[Pose]:
    """The poses of a camera path. Raises `FormatError`, naming the line."""
    path = Path(file)
    rows = [
        _Row(number, cells)
        for number, line in enumerate(plain_signs(read_text(path)).split("\n"), 1)
        if (cells := _split(line))
    ]
    first = next((n for n, row in enumerate(rows) if _is_data(row.cells)), None)
    if first is None:
        raise refusal(path, "no poses: each line needs an eye and a target, six numbers in all")
    preamble, data = rows[:first], rows[first:]
    # A header is repeated where files were joined.
    data = [row for row in data if not (preamble and row.cells == preamble[-1].cells)]
    columns = _named_columns(path, preamble)
    if columns is None:
        data = [_Row(row.line, _without_leading_blanks(row.cells)) for row in data]
        columns = _counted_columns(path, data)
    _check_decimal_marks(path, data)
    return [_pose(path, row, columns) for row in data]


def write_path(file: PathLike, poses: Iterable[Pose]) -> None:
    """Write poses, atomically, so that `read_path` returns exactly them."""
    path, poses = Path(file), list(poses)
    if not poses:
        raise refusal(path, "a camera path needs at least one pose")
    has_up, has_fov = any(pose.up for pose in poses), any(pose.fov for pose in poses)
    lines = [" ".join(_LAYOUTS[6 + 3 * has_up + has_fov])]
    for pose in poses:
        values = [*pose.eye, *pose.target, *(pose.up or [None] * 3 * has_up), *[pose.fov] * has_fov]
        lines.append(" ".join("-" if value is None else shortest(value) for value in values))
    write_text(path, "\n".join(lines) + "\n")


def _split(line: str) -> list[str]:
    """The cells of a line, with no empty ones at its end."""
    line = _COMMENT.split(line, maxsplit=1)[0]
    line = re.sub(r"[(\[]\s*[A-Za-z°]+\s*[)\]]", "", line)  # a unit in a header
    if not re.search(r"\([\d.]+,?\d*\)", line):  # a spreadsheet's negative number is no group
        line = re.sub(r"[()\[\]°]|->|→", " ", line)
    words = re.split(r",?\s+,?\s*", line.strip())
    if mark := next((mark for mark in ";|" if mark in line), None):
        cells = _cells(line, mark)
    elif '"' in line:
        cells = _cells(line, max("\t, ", key=lambda mark: len(_cells(line, mark))))
    elif len(words) >= 6 and all(word.strip(",").count(",") <= 1 for word in words):
        cells = [word.strip(",") for word in words]  # commas within these words are decimal
    else:
        cells = line.split(",")
    # Two kinds of separator may group the numbers: "0 1 2; 3 4 5" or "0, 1, 2; 3, 4, 5".
    cells = [part for cell in cells for part in re.split(r",?\s+", cell.strip())]
    cells = [part for cell in cells for part in cell.split("," if cell.count(",") > 1 else " ")]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _cells(line: str, mark: str) -> list[str]:
    try:
        return next(csv.reader([line.strip(" ")], delimiter=mark, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _without_leading_blanks(cells: list[str]) -> list[str]:
    return cells[next(n for n, cell in enumerate(cells) if cell) :]


def _is_data(cells: list[str]) -> bool:
    """Mostly numbers; so a pose with a slip in it is refused, and not skipped as a title."""
    numbers = sum(typed_number(cell) is not None for cell in cells)
    return numbers >= 4 or (numbers >= 2 and 2 * numbers > sum(map(bool, cells)))


def _check_decimal_marks(path: Path, rows: list[_Row]) -> None:
    """Beside decimal points, the comma in 1,500 might group thousands or part two numbers."""
    if any(re.search(r"\.\d", cell) for row in rows for cell in row.cells):
        for row in rows:
            for cell in (cell for cell in row.cells if re.search(r",\d", cell)):
                cause = f"{quoted(cell)} is ambiguous, since the file also has decimal points"
                raise refusal(path, f"{cause}; use one decimal mark and no grouping", row.line)


def _named_columns(path: Path, preamble: list[_Row]) -> list[str] | None:
    """The columns that the last header names, or None if there are only titles."""
    for row in reversed(preamble):
        header = " ".join(row.cells).lower()
        names = re.sub(r"(?<=\w)[ _.-]+(?=[xyz]\b)", "", header).split(" ")
        known = [match for name in names if (match := _NAME.fullmatch(name))]
        # A header of other columns, such as angles, must be refused and not taken for a title.
        is_header = _ANY_VECTOR.search(header) or sum(bool(match[2]) for match in known) >= 3
        if not is_header and len(known) < max(2, sum(map(bool, names))):
            continue
        columns = [column for name in names for column in _columns_named(name)]
        wanted = [*_EYE, *_TARGET, *(_UP if set(_UP) & set(columns) else [])]
        for column in _LAYOUTS[10]:
            if columns.count(column) > 1 or (column in wanted and column not in columns):
                raise refusal(path, f"the header must name {column} once", row.line)
        return _without_notes(path, row.line, columns)
    return None


def _without_notes(path: Path, line: int, columns: list[str]) -> list[str]:
    """Other columns may only come last, since the words of a note would shift those after it."""
    unknown = [n for n, name in enumerate(columns) if name not in (*_LAYOUTS[10], *_UNUSED)]
    if not unknown:
        return columns
    cause = f"{quoted(columns[unknown[0]])} is none of the columns {' '.join(_LAYOUTS[10])}"
    if set(columns[unknown[0] :]) & set(_LAYOUTS[10]):
        raise refusal(path, f"{cause}; remove it, or move it to the end", line)
    warn(path, f"{cause}; left out, with any after it", line)
    return [*columns[: unknown[0]], _NOTES]


def _columns_named(name: str) -> list[str]:
    match = _NAME.fullmatch(name)
    if match is None or match[1] is None:
        return [name]
    if name == "t":
        return ["time"]
    group = {"e": _EYE, "t": _TARGET, "u": _UP}[name[0]]
    return [group["xyz".index(match[2])]] if match[2] else group


def _counted_columns(path: Path, rows: list[_Row]) -> list[str]:
    width = len(rows[0].cells)
    for row in rows:
        if len(row.cells) not in _LAYOUTS:
            wanted = "6 numbers (eye, target), 7 (and fov), 9 (and up) or 10 (up, then fov)"
            raise refusal(path, f"a pose is {wanted}, not {quoted(' '.join(row.cells))}", row.line)
        if len(row.cells) != width:
            cause = f"{len(row.cells)} values, but line {rows[0].line} has {width}"
            raise refusal(path, f"{cause}; write - for one that is not given", row.line)
    firsts = [typed_number(row.cells[0]) for row in rows]
    counts_up = firsts in (list(range(len(rows))), list(range(1, len(rows) + 1)))
    if width in (7, 10) and len(rows) > 1 and counts_up:
        cause = "the first column may be frame numbers or eye_x; add a header that names them all"
        raise refusal(path, cause, rows[0].line)
    return _LAYOUTS[width]


def _pose(path: Path, row: _Row, columns: list[str]) -> Pose:
    if len(row.cells) > len(columns) and columns[-1] != _NOTES:
        raise refusal(path, f"{len(row.cells)} values for {len(columns)} columns", row.line)
    values: dict[str, float] = {}
    for column, cell in zip(columns, row.cells, strict=False):
        if column in _LAYOUTS[10] and cell not in _NOT_GIVEN:
            number = typed_number(cell)
            if number is None:
                raise refusal(path, f"{column} must be a number, not {quoted(cell)}", row.line)
            values[column] = number

    def vector(names: list[str]) -> tuple[float, float, float]:
        x, y, z = (values[name] for name in names)
        return x, y, z

    try:
        up = vector(_UP) if values.keys() & _UP else None
        return Pose(vector(_EYE), vector(_TARGET), up, values.get("fov"))
    except KeyError as error:
        raise refusal(path, f"{error.args[0]} is missing", row.line) from None
    except ValueError as error:
        raise refusal(path, str(error), row.line) from None
