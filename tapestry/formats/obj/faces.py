"""The `f` statements of an OBJ file."""

import re

import numpy as np

from tapestry.files.errors import FormatError, quoted
from tapestry.formats import limits
from tapestry.formats.flaws import MOST_DAMAGE, left_out, tolerate
from tapestry.formats.limits import check_limit
from tapestry.formats.lines import Lines, parse_numbers
from tapestry.formats.runs import Integers, run_of, runs, starts_of

VERTEX, UV, NORMAL = range(3)

_CORNER = re.compile(rb"[-+]?\d{1,9}(/([-+]?\d{1,9})?){0,2}")
_TO_SPACES = bytes.maketrans(bytes(range(32)), b" " * 32)  # all that `Lines` counts words by


class Faces:
    """`indices` (3, c) holds each corner's v/vt/vn as written, and 0 for none."""

    def __init__(self, lines: Lines) -> None:
        self.lines = lines
        rows = lines.starting_with("f")
        counts = lines.word_counts[rows] - 1
        if len(rows) and rows[-1] == len(lines) - 1 and counts[-1] < 3:
            cause = f"a face needs three corners, not {quoted(lines.text(rows[-1]))}"
            flaw = lines.refusal(rows[-1], f"{cause}; the file may be cut short")
            if len(rows) == 1:
                raise flaw
            tolerate(flaw, left_out(1))
        self.rows, counts = rows[counts >= 3], counts[counts >= 3]
        self.starts = starts_of(counts)
        triangles = self.starts[-1] - 2 * len(counts)
        check_limit(lines.path, triangles, limits.MAX_TRIANGLES, "triangles")
        self.indices = np.zeros((3, self.starts[-1]), np.int32)
        self._garbled: dict[int, bytes] = {}  # by corner
        for first, stop, text in lines.blocks(self.rows, skip=1):
            begin, end = self.starts[first], self.starts[stop]
            self.indices[:, begin:end] = self._parse(text, begin).T
        if self._garbled:
            self._drop_garbled()

    def _drop_garbled(self) -> None:
        counts, kept = np.diff(self.starts), np.ones(len(self.rows), np.bool_)
        kept[np.searchsorted(self.starts, list(self._garbled), side="right") - 1] = False
        if kept.mean() <= 1 - MOST_DAMAGE:
            raise self._not_a_corner()
        tolerate(self._not_a_corner(), left_out(np.count_nonzero(~kept)))
        self.rows, self.starts = self.rows[kept], starts_of(counts[kept])
        self.indices = self.indices[:, np.repeat(kept, counts)]

    def _not_a_corner(self) -> FormatError:
        corner, word = next(iter(self._garbled.items()))
        shown = quoted(word.decode(errors="replace"))
        return self.refusal(corner, f"{shown} is not a corner such as 7, 7/2, 7//3 or 7/2/3")

    def _parse(self, written: bytes, first_corner: int) -> Integers:
        written = written.translate(_TO_SPACES)
        text = written.replace(b"//", b"/0/").replace(b"/ ", b"/0 ")
        letters = np.frombuffer(text, np.uint8)
        word_ends = np.flatnonzero((letters[:-1] > 32) & (letters[1:] <= 32))
        slashes = np.searchsorted(np.flatnonzero(letters == ord("/")), word_ends, side="right")
        widths = np.diff(slashes, prepend=0) + 1
        values = parse_numbers(text.replace(b"/", b" "), widths.sum(), np.int64)
        if values is None or widths.max() > 3 or (values.astype(np.int32) != values).any():
            words = written.split()
            for corner, word in enumerate(words):
                if not _CORNER.fullmatch(word):
                    self._garbled[first_corner + corner], words[corner] = word, b"1"
            return self._parse(b" ".join([*words, b""]), first_corner)
        indices = np.zeros((len(widths), 3), np.int32)
        indices.reshape(-1)[runs(3 * np.arange(len(widths)), widths)] = values
        return indices

    def resolve(self, column: int, defining_rows: Integers) -> Integers:
        """Indices from 0 for one column, with −1 where a corner has no such attribute.

        One that counts back too far stays as it is written.
        """
        written = self.indices[column]
        if written.min(initial=0) >= 0:
            return written - 1
        so_far = np.repeat(np.searchsorted(defining_rows, self.rows), np.diff(self.starts))
        backward = np.where(written + so_far < 0, written, written + so_far)
        return np.where(written < 0, backward, written - 1)

    def under(self, statement_rows: Integers) -> Integers:
        """For each face, how many of those statements precede it."""
        return np.searchsorted(statement_rows, self.rows)

    def refusal(self, corner: int, cause: str) -> FormatError:
        return self.lines.refusal(self.rows[run_of(self.starts, corner)], cause)
