"""The rows of a PLY file as columns.

Once it is known where each row begins, a cursor per row passes over the properties, and every
column is one gather. Text and binary differ only in how rows are found and values are fetched.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raytracer.compiled import kernel
from tapestry.files.errors import FormatError, quoted, refusal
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
        if first + element.count > len(lines):
            raise _cut_short(lines.path, element)
        yield _text_table(lines, element, first)
        first += element.count
    lines.warn_if_unread(first)


def _text_table(lines: Lines, element: Element, first: int) -> Table:
    table = Table(element, lambda row, cause: lines.refusal(first + row, cause))
    values, starts = lines.numbers(first + np.arange(element.count))
    cursor, ends = starts[:-1], starts[1:]

    def require(fits: NDArray[np.bool_]) -> None:
        if not fits.all():
            row = int(fits.argmin())
            shown = quoted(lines.text(first + row))
            raise table.refusal(row, f"{shown} is not a {quoted(element.name)} as declared")

    for column in element.properties:
        if column.count_dtype is not None and element.name == "vertex" and (cursor == ends).all():
            continue  # some exporters declare a list here and never write it
        require(cursor < ends)
        head, cursor = values[cursor], cursor + 1
        if column.count_dtype is None:
            table.scalars[column.name] = head
        else:
            require((head >= 0) & (head <= ends - cursor) & (head == np.floor(head)))
            counts = head.astype(np.int64)
            table.lists[column.name] = values[runs(cursor, counts)], counts
            cursor = cursor + counts
    return table


def binary_tables(path: Path, data: memoryview, header: Header) -> Iterator[Table]:
    for element in header.elements:
        if element.properties:
            starts = _row_starts(path, data, element)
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


def _row_starts(path: Path, data: memoryview, element: Element) -> Integers:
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
    if element.count * shortest_row > len(data):
        raise _cut_short(path, element)
    starts = np.arange(element.count + 1) * shortest_row
    if sizes[:, 0].any():
        big_endian = any(
            dtype is not None and dtype.str[0] == ">"
            for dtype in (column.count_dtype for column in element.properties)
        )
        if not _find_rows(np.frombuffer(data, np.uint8), sizes, big_endian, starts):
            raise _cut_short(path, element)
    return starts


@kernel
def _find_rows(
    data: NDArray[np.uint8], sizes: Integers, big_endian: bool, starts: Integers
) -> bool:
    """Fill `starts`, or return False if the data runs out.

    `sizes` holds the bytes of each property's count (0 if it is no list) and of one item.
    """
    at = 0
    for row in range(1, len(starts)):
        for column in range(len(sizes)):
            count_size = sizes[column, 0]
            if at + count_size > len(data):
                return False
            count = 1 if count_size == 0 else 0
            for place in range(count_size):
                count = count * 256 + data[at + (place if big_endian else count_size - 1 - place)]
                if count > len(data):
                    return False
            at += count_size + count * sizes[column, 1]
        starts[row] = at
    return at <= len(data)


def _cut_short(path: Path, element: Element) -> FormatError:
    claim = f"{element.count:,} of {quoted(element.name)}"
    return refusal(path, f"the file is cut short: its header claims {claim}")
