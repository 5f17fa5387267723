"""What the header of a Radiance picture says of its pixels."""

import re
from pathlib import Path

import numpy as np

from tapestry.files.errors import quoted, refusal
from tapestry.files.typed import typed_number
from tapestry.geometry.arrays import Floats

_END = re.compile(rb"\n\r?\n")
_RESOLUTION = re.compile(rb"\n\r?\n *([-+][XY])\s*(\d{1,9})\s*([-+][XY])\s*(\d{1,9})[ \t]*\r?\n")
# Indented lines describe the pictures that this one was made from.
_ENTRY = re.compile(r"^(\w+)=(.*)", re.MULTILINE)


class Header:
    def __init__(self, data: bytes, path: Path) -> None:
        self._path = path
        # Old pictures lack the "#?RADIANCE", and rmtxop gives the size within the header.
        size = _RESOLUTION.search(data)
        end = size or _END.search(data)
        text = data[: end.start() if end else 0].decode("latin-1")
        self._entries = [(name, value.strip()) for name, value in _ENTRY.findall(text)]
        self.length = end.end() if end else 0
        if size and size[1][1] != size[3][1]:
            self.axes, self.shape = (size[1], size[3]), (int(size[2]), int(size[4]))
        elif not size and (rows := self.count("NROWS", 0)) and (columns := self.count("NCOLS", 0)):
            self.axes, self.shape = (b"-Y", b"+X"), (rows, columns)
        else:
            raise refusal(path, "this is not a Radiance picture, or it lacks its size")

    def text(self, name: str, default: str) -> str:
        return dict(self._entries).get(name, default)

    def count(self, name: str, default: int) -> int:
        if not re.fullmatch("[0-9]{1,9}", value := self.text(name, str(default))):
            raise refusal(self._path, f"{name} must be a whole number, not {quoted(value)}")
        return int(value)

    def numbers(self, name: str, count: int) -> Floats:
        """Return a row for each line of this name."""
        rows = []
        for value in (value for key, value in self._entries if key == name):
            rows.append([typed_number(word) for word in value.split()[:count]])
            if len(rows[-1]) < count or None in rows[-1]:
                wanted = "a number" if count == 1 else f"{count} numbers"
                raise refusal(self._path, f"{name} must be {wanted}, not {quoted(value)}")
        return np.array(rows, float).reshape(-1, count)

    def factor(self, name: str, count: int) -> Floats:
        """Return what the pixels were multiplied by. Each program that did so added a line."""
        with np.errstate(all="ignore"):
            product = self.numbers(name, count).prod(axis=0)
        if not ((product > 1e-30) & (product < 1e30)).all():
            shown = " ".join(f"{value:g}" for value in product)
            raise refusal(self._path, f"{name}={shown} is out of range")
        return product
