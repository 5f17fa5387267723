"""The rows of a PLY file as columns.

Once it is known where each row begins, a cursor per row passes over the properties, and every
column is one gather. Text and binary differ only in how rows are found and values are fetched.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raytracer.compiled import kernel
from tapestry.files.errors import FormatError, quoted, refusal
from tapestry.formats.flaws import MOST_DAMAGE, left_out, tolerate
from tapestry.formats.lines import Lines
from tapestry.formats.ply.header import Element, Header
from tapestry.formats.runs import Integers, runs


@dataclass
class Table:
    """One element. A list property is all of its values, and how many each row has."""

    element: Element
    refusal: Callable[[int, str], FormatError]  # blames a row
    scalars: dict[str, NDArray[Any]] = field(default_factory=dict)
    lists: dict[str, tuple[NDArray[Any], Integers]] = field(default_factory=dict)


def text_tables(lines: Lines, header: Header) -> Iterator[Table]:
    first = 0
    for element in header.elements:
        if not element.properties:
            continue
        element = _as_present(lines.path, element, len(lines) - first)
        yield _text_table(lines, element, first)
        first += element.count
    lines.warn_if_unread(first)


def _text_table(lines: Lines, element: Element, first: int) -> Table:
    table = Table(element, lambda row, cause: lines.refusal(first + row, cause))
    values, starts = lines.numbers(first + np.arange(element.count))
    cursor, ends = starts[:-1], starts[1:]

    sound = np.ones(element.count, np.bool_)
    for column in element.properties:
        if column.count_dtype is not None and element.name == "vertex" and (cursor == ends).all():
            continue  # some exporters declare a list here and never write it
        sound &= cursor < ends
        head, cursor = values.take(cursor, mode="clip"), cursor + 1
        if column.count_dtype is None:
            table.scalars[column.name] = head
        else:
            sound &= (head >= 0) & (head <= ends - cursor) & (head == np.floor(head))
            counts = np.where(sound, head, 0).astype(np.int64)
            table.lists[column.name] = values[runs(cursor, counts)], counts
            cursor = cursor + counts
    if not sound.all():
        row = int(sound.argmin())
        shown = quoted(lines.text(first + row))
        flaw = table.refusal(row, f"{shown} is not a {quoted(element.name)} as declared")
        # In the first row it means that the count before is wrong.
        if row == 0 or sound.mean() <= 1 - MOST_DAMAGE:
            raise flaw
        tolerate(flaw, left_out(np.count_nonzero(~sound), "line"))
        # Which of their numbers is missing cannot be told.
        table.scalars = {name: np.where(sound, one, np.nan) for name, one in table.scalars.items()}
        for name, (items, counts) in table.lists.items():
            table.lists[name] = items[np.repeat(sound, counts)], counts * sound
    return table


def binary_tables(path: Path, data: memoryview, header: Header) -> Iterator[Table]:
    for element in header.elements:
        if element.properties:
            starts = _row_starts(data, element)
            element = _as_present(path, element, len(starts) - 1)
            yield _binary_table(path, data, element, starts[:-1])
            data = data[starts[-1] :]


def _binary_table(path: Path, data: memoryview, element: Element, cursor: Integers) -> Table:
    table = Table(element, lambda row, cause: refusal(path, f"{element.name} {row}: {cause}"))

    def fetch(dtype: np.dtype[Any], offsets: Integers) -> NDArray[Any]:
        count = max(len(data) - dtype.itemsize + 1, 0)
        return np.ndarray(count, dtype, data, strides=(1,))[offsets]

    for column in element.properties:
        size = column.dtype.itemsize
        if column.count_dtype is None:
            table.scalars[column.name] = fetch(column.dtype, cursor)
            cursor = cursor + size
        else:
            counts = fetch(column.count_dtype, cursor).astype(np.int64)
            cursor = cursor + column.count_dtype.itemsize
            if counts.min(initial=0) < 0:
                raise table.refusal(int(counts.argmin()), "a list has a negative length")
            table.lists[column.name] = fetch(column.dtype, runs(cursor, counts, size)), counts
            cursor = cursor + counts * size
    return table


def _row_starts(data: memoryview, element: Element) -> Integers:
    """Where each whole row that is there begins, and where the last one ends."""
    sizes = np.array(
        [
            (
                0 if column.count_dtype is None else column.count_dtype.itemsize,
                column.dtype.itemsize,
            )
            for column in element.properties
        ]
    )
    shortest_row = sum(int(count_size or item_size) for count_size, item_size in sizes)
    starts = np.arange(min(element.count, len(data) // shortest_row) + 1) * shortest_row
    if sizes[:, 0].any():
        big_endian = any(
            dtype is not None and dtype.str[0] == ">"
            for dtype in (column.count_dtype for column in element.properties)
        )
        return starts[: _find_rows(np.frombuffer(data, np.uint8), sizes, big_endian, starts)]
    return starts


@kernel
def _find_rows(data: NDArray[np.uint8], sizes: Integers, big_endian: bool, starts: Integers) -> int:
    """Fill `starts` until the data runs out, and return how many are filled.

    `sizes` holds the bytes of each property's count (0 if it is no list) and of one item.
    """
    at = 0
    for row in range(1, len(starts)):
        for column in range(len(sizes)):
            count_size = sizes[column, 0]
            if at + count_size > len(data):
                return row
            count = 1 if count_size == 0 else 0
            for place in range(count_size):
                count = count * 256 + data[at + (place if big_endian else count_size - 1 - place)]
                if count > len(data):
                    return row
            at += count_size + count * sizes[column, 1]
        if at > len(data):
            return row
        starts[row] = at
    return len(starts)


def _as_present(path: Path, element: Element, present: int) -> Element:
    """The element with no more rows than the file has. The faces need all of the vertices."""
    if present >= element.count:
        return element
    claim = f"{element.count:,} of {quoted(element.name)}"
    flaw = refusal(path, f"the file is cut short: its header claims {claim}")
    if element.name == "vertex" or (element.name in ("face", "tristrips") and not present):
        raise flaw
    tolerate(flaw, f"the {present:,} that it has are read")
    return replace(element, count=present)
