"""Split a large text into lines of words, and parse their numbers, many lines at a time."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapestry.files.errors import FormatError, quoted, refusal, warn
from tapestry.files.reading import as_text
from tapestry.formats.flaws import MOST_DAMAGE, tolerate
from tapestry.formats.runs import Integers, starts_of

_SPACE = ord(" ")
# The look-behind spares 1.#QNAN, which is how programs built on Windows print a NaN.
_COMMENT = re.compile(rb"#(?<!1\.#)[^\n]*")
_WINDOWS_NAN = re.compile(rb"1\.#[A-Za-z]+0*")
_CONTINUATION = re.compile(rb"\\[ \t\r]*\n")
# Work goes in blocks, so that its temporary arrays stay small whatever the size of the file.
_BYTES_AT_ONCE = 1 << 20
_ROWS_AT_ONCE = 1 << 14
_MOST_DAMAGED_ROWS = 10_000


class Lines:
    """The lines that hold anything but a `#` comment; these are called rows.

    A backslash at the end of a line joins it to the next.
    """

    def __init__(self, path: Path, data: bytes, first_line: int = 1) -> None:
        self.path, self._first_line = path, first_line
        self._source = data if _is_plain(data) else as_text(path, data).encode()
        clean = bytearray(len(self._source) + 1)
        self._bytes = np.frombuffer(clean, np.uint8)
        self._bytes[:-1], self._bytes[-1] = np.frombuffer(self._source, np.uint8), ord("\n")
        for pattern in _COMMENT, _CONTINUATION:
            for match in pattern.finditer(clean):
                # Blanking keeps every offset, and so every line number.
                self._bytes[match.start() : match.end()] = _SPACE
        if clean[-1] == _SPACE:
            clean[-1] = ord("\n")
        blocks, begin = [], 0
        while begin < len(clean):
            end = clean.index(b"\n", min(begin + _BYTES_AT_ONCE, len(clean) - 1)) + 1
            blocks.append(_index(self._bytes, begin, end))
            begin = end
        table = np.concatenate(blocks, axis=1)
        self._word_starts = table[:2]  # of each row's first and second word
        self._ends: Integers = table[2]
        self.word_counts: Integers = table[3]
        self._initials = self._bytes[table[0]] | 0x20

    def __len__(self) -> int:
        return len(self.word_counts)

    def starting_with(self, keyword: str) -> Integers:
        """The rows whose first word is this lower-case keyword, in either case."""
        rows = np.flatnonzero(self._initials == ord(keyword[0]))
        at = self._word_starts[0, rows] + 1
        for letter in keyword[1:].encode():
            same = self._bytes[at] | 0x20 == letter
            rows, at = rows[same], at[same] + 1
        return rows[self._bytes[at] <= _SPACE]

    def text(self, row: int, skip: int = 0) -> str:
        """A row after its first `skip` words, with any comment: names may hold a `#`."""
        whole = self._source[self._word_starts[0, row] : self._ends[row]]
        parts = _CONTINUATION.sub(b" ", whole).split(None, skip)
        return parts[skip].strip().decode() if len(parts) > skip else ""

    def line_number(self, row: int) -> int:
        return self._source.count(b"\n", 0, self._word_starts[0, row]) + self._first_line

    def refusal(self, row: int, cause: str) -> FormatError:
        return refusal(self.path, cause, self.line_number(row))

    def table(
        self, rows: Integers, skip: int, width: int, cause: str
    ) -> tuple[NDArray[np.float64], Integers]:
        """Like `numbers`, for rows of at least `width`. A few that are shorter become NaN."""
        is_short = self.word_counts[rows] < skip + width
        if not is_short.any():
            return self.numbers(rows, skip)
        row = rows[is_short.argmax()]
        flaw = self.refusal(row, f"{cause}, not {quoted(self.text(row))}")
        if is_short.mean() >= MOST_DAMAGE:
            raise flaw
        tolerate(flaw, "read as NaN")
        whole, whole_starts = self.numbers(rows[~is_short], skip)
        counts = np.full(len(rows), width)
        counts[~is_short] = np.diff(whole_starts)
        values = np.full(counts.sum(), np.nan)
        values[np.repeat(~is_short, counts)] = whole
        return values, starts_of(counts)

    def warn_if_unread(self, row: int) -> None:
        """For the row after the last that a header counts: if that is data, the count is wrong."""
        if row < len(self) and self.word_counts[row] >= 3 and self.text(row)[:1].isdigit():
            cause = "the header does not count this line or those after it; left out"
            warn(self.path, cause, self.line_number(row))

    def blocks(self, rows: Integers, skip: int = 0) -> Iterator[tuple[int, int, bytes]]:
        """The text of `rows[first:stop]`, less comments and the first `skip` words (0 or 1).

        The rows must ascend, and each must have more words than are skipped.
        """
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            block = rows[first : first + _ROWS_AT_ONCE]
            cuts = np.column_stack([self._word_starts[skip, block], self._ends[block] + 1]).ravel()
            wanted = np.repeat(np.arange(len(cuts) - 1) % 2 == 0, np.diff(cuts))
            yield first, first + len(block), self._bytes[cuts[0] : cuts[-1]][wanted].tobytes()

    def numbers(self, rows: Integers, skip: int = 0) -> tuple[NDArray[np.float64], Integers]:
        """All numbers of those rows, and where each row begins among them (n + 1,).

        In a few rows, a word that is no number is taken for NaN.
        """
        damaged: list[int] = []
        starts = starts_of(self.word_counts[rows] - skip)
        values = np.empty(starts[-1])
        for first, stop, text in self.blocks(rows, skip):
            if b"," in text:  # after a number it separates; inside one it is a decimal comma
                text = re.sub(rb",(?=\s)", b" ", text).replace(b",", b".")
            if b"#" in text:
                text = _WINDOWS_NAN.sub(b"nan", text)
            found = parse_numbers(text, starts[stop] - starts[first], np.float64)
            if found is None:
                found = self._salvage(rows[first:stop], text, skip, damaged, len(rows))
            values[starts[first] : starts[stop]] = found
        if damaged:
            more = f", as in {len(damaged) - 1:,} more lines" if len(damaged) > 1 else ""
            tolerate(self._not_numbers(damaged[0]), f"read as NaN{more}")
        return values, starts

    def _salvage(
        self, rows: Integers, text: bytes, skip: int, damaged: list[int], total: int
    ) -> NDArray[np.float64]:
        """Parse a block row by row. `damaged` collects the bad rows, of `total` in all."""
        parsed = []
        for row, line in zip(rows.tolist(), text.split(b"\n"), strict=False):
            count = self.word_counts[row] - skip
            if (found := parse_numbers(line, count, np.float64)) is None:
                damaged.append(row)
                if len(damaged) >= min(MOST_DAMAGE * total, _MOST_DAMAGED_ROWS):
                    raise self._not_numbers(damaged[0])
                words = (parse_numbers(word, 1, np.float64) for word in line.split()[:count])
                found = np.full(count, np.nan)
                for place, number in enumerate(words):
                    found[place] = np.nan if number is None else number[0]
            parsed.append(found)
        return np.concatenate(parsed)

    def _not_numbers(self, row: int) -> FormatError:
        return self.refusal(row, f"expected numbers in {quoted(self.text(row))}")


def _is_plain(data: bytes) -> bool:
    """Whether decoding would change nothing that matters, as for nearly every large file."""
    if not data.isascii() or b"\0" in data or data.endswith(b"\x1a"):
        return False
    return b"\r" not in data or data.count(b"\r") == data.count(b"\r\n")


def _index(text: NDArray[np.uint8], begin: int, end: int) -> Integers:
    """For each row (4, n): where its first two words start, where it ends, and its word count."""
    letters = text[begin:end]
    inked = letters > _SPACE
    inked[1:] &= ~inked[:-1]
    words, ends = np.flatnonzero(inked), np.flatnonzero(letters == ord("\n"))
    words_so_far = np.searchsorted(words, ends)
    counts = np.diff(words_so_far, prepend=0)
    filled = counts > 0
    first = (words_so_far - counts)[filled]
    offsets = words[first], words.take(first + 1, mode="clip"), ends[filled]
    dtype = np.int32 if len(text) < 2**31 else np.int64
    return np.array([*(begin + column for column in offsets), counts[filled]], dtype)


def parse_numbers(text: bytes, count: int, dtype: type) -> NDArray[Any] | None:
    """Exactly `count` numbers between white space, or None if the text is anything else."""
    with warnings.catch_warnings():
        # Older NumPy only warns of a bad word and stops there; it then misses the added zero.
        warnings.simplefilter("ignore", DeprecationWarning)
        try:
            values: NDArray[Any] = np.fromstring(text + b" 0", dtype, sep=" ")
        except ValueError:
            return None
    return values[:-1] if len(values) == count + 1 else None
