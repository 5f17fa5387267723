"""Split a large text into lines of words, and parse their numbers, a whole array at a time."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapestry.files.errors import FormatError, quoted, refusal

Integers = NDArray[np.int64]

_SPACE = ord(" ")
# The look-behind spares 1.#QNAN, which is how programs built on Windows print a NaN.
_COMMENT = re.compile(rb"#(?<!1\.#)[^\n]*")
_WINDOWS_NAN = re.compile(rb"1\.#[A-Za-z]+0*")
_CONTINUATION = re.compile(rb"\\[ \t]*\n")


def _blank(match: re.Match[bytes]) -> bytes:
    return b" " * len(match[0])


class Lines:
    """The lines that hold anything but a `#` comment; these are called rows.

    A backslash at the end of a line joins it to the next.
    """

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self._source = text.encode() + b"\n"
        # Blanking keeps every offset, and so every line number.
        clean = _CONTINUATION.sub(_blank, _COMMENT.sub(_blank, self._source)) + b"\n"
        self._bytes = np.frombuffer(clean, np.uint8)
        inked = self._bytes > _SPACE
        inked[1:] &= ~inked[:-1]
        self._word_starts = np.flatnonzero(inked)
        line_ends = np.flatnonzero(self._bytes == ord("\n"))
        words_so_far = np.searchsorted(self._word_starts, line_ends)
        counts = np.diff(words_so_far, prepend=0)
        filled = counts > 0
        self.word_counts: Integers = counts[filled]
        self._first_words = (words_so_far - counts)[filled]
        self._ends = line_ends[filled]

    def __len__(self) -> int:
        return len(self.word_counts)

    def starting_with(self, keyword: str) -> Integers:
        """The rows whose first word is this lower-case keyword, in either case."""
        rows = np.arange(len(self))
        at = self._word_starts[self._first_words]
        for letter in keyword.encode():
            same = self._bytes[at] | 0x20 == letter
            rows, at = rows[same], at[same] + 1
        return rows[self._bytes[at] <= _SPACE]

    def text(self, row: int, skip: int = 0) -> str:
        """A row after its first `skip` words, with any comment: names may hold a `#`."""
        whole = self._source[self._word_starts[self._first_words[row]] : self._ends[row]]
        parts = _CONTINUATION.sub(b" ", whole).decode().split(None, skip)
        return parts[skip].strip() if len(parts) > skip else ""

    def line_number(self, row: int) -> int:
        return self._source.count(b"\n", 0, self._word_starts[self._first_words[row]]) + 1

    def refusal(self, row: int, cause: str) -> FormatError:
        return refusal(self.path, cause, self.line_number(row))

    def require_words(self, rows: Integers, count: int, cause: str) -> None:
        short = rows[self.word_counts[rows] < count]
        if len(short):
            raise self.refusal(short[0], f"{cause}, not {quoted(self.text(short[0]))}")

    def joined(self, rows: Integers, skip: int = 0) -> bytes:
        """Ascending rows, each with over `skip` words, less those words and less comments."""
        begins = self._word_starts[self._first_words[rows] + skip]
        cuts = np.column_stack([begins, self._ends[rows] + 1]).ravel()
        lengths = np.diff(cuts, prepend=0, append=len(self._bytes))
        wanted = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)
        return self._bytes[wanted].tobytes()

    def numbers(self, rows: Integers, skip: int = 0) -> tuple[NDArray[np.float64], Integers]:
        """All numbers of those rows, and where each row begins among them (n + 1,)."""
        starts = starts_of(self.word_counts[rows] - skip)
        text = self.joined(rows, skip)
        if b"," in text:  # after a number it separates; inside one it is a decimal comma
            text = re.sub(rb",(?=\s)", b" ", text).replace(b",", b".")
        if b"#" in text:
            text = _WINDOWS_NAN.sub(b"nan", text)
        values = parse_numbers(text, starts[-1], np.float64)
        if values is None:
            for row, line in zip(rows, text.split(b"\n"), strict=False):
                if parse_numbers(line, self.word_counts[row] - skip, np.float64) is None:
                    raise self.refusal(row, f"expected numbers in {quoted(self.text(row))}")
            raise self.refusal(rows[0], "expected numbers from here on")
        return values, starts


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


def starts_of(counts: NDArray[Any]) -> Integers:
    """Where runs of these lengths begin when laid end to end, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def runs(begins: Integers, counts: Integers, step: int = 1) -> Integers:
    """begins[0], begins[0] + step, ... (counts[0] of them), then likewise from begins[1], ..."""
    starts = starts_of(counts)
    return np.repeat(begins - step * starts[:-1], counts) + step * np.arange(starts[-1])


def run_of(starts: Integers, position: int | np.integer[Any]) -> int:
    """Which run holds a position."""
    return int(np.searchsorted(starts, position, side="right")) - 1
