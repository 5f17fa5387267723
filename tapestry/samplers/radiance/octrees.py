"""Read octrees and compiled meshes, and write them again with other primitives or string arguments.

After a text header come big-endian integers and strings that end in a zero byte:

    octree   magic, cube, source files, object count, tree, and primitives if there is no source
    mesh     magic, cube, texture limits, tree, primitives, triangles

Nothing in them is an offset, so a string may change its length.
"""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tapestry.files.errors import refusal
from tapestry.files.reading import read_bytes
from tapestry.geometry.arrays import Floats
from tapestry.samplers.radiance.primitives import Primitive

_MAGIC = {"octree": 283, "tmesh": 319}  # plus the size of an object's index
_EMPTY, _LEAF, _BRANCH = 0, 1, 2
_END = 255
_REAL = np.dtype([("mantissa", ">i4"), ("exponent", "i1")])


class Record(NamedTuple):
    primitive: Primitive
    modifier: int  # its index among all primitives; -1 for void
    span: tuple[int, int]  # of all its bytes


@dataclass
class Compiled:
    """An octree or a mesh. An octree that is not frozen has `sources` and no primitives."""

    format: str
    body: bytes  # all that follows the header
    sources: list[str] = field(default_factory=list)  # files, and commands that start with !
    primitives: dict[tuple[int, int], Primitive] = field(default_factory=dict)  # by words' span
    corners: Floats = field(default_factory=lambda: np.empty((0, 3)))  # of all the polygons
    records: dict[int, Record] = field(default_factory=dict)  # by index; without polygons
    kinds: list[str] = field(default_factory=list)
    index_size: int = 0

    def rewritten(self, change: Callable[[Primitive], Primitive]) -> bytes:
        """Take each primitive's name and strings from `change`. Polygons stay as they are."""
        parts, at = [self._header], 0
        for (start, end), primitive in self.primitives.items():
            parts += [self.body[at:start], _encoded_words(change(primitive))]
            at = end
        return b"".join([*parts, self.body[at:]])

    def with_records(self, changed: Mapping[int, Record]) -> bytes:
        parts, at = [self._header], 0
        for index, record in sorted(changed.items()):
            start, end = self.records[index].span
            parts += [self.body[at:start], self._encoded(record)]
            at = end
        return b"".join([*parts, self.body[at:]])

    @property
    def _header(self) -> bytes:
        return f"#?RADIANCE\nFORMAT=Radiance_{self.format}\n\n".encode()

    def _encoded(self, record: Record) -> bytes:
        primitive = record.primitive
        reals = [
            (round(part * 0x7FFFFFFF), power) for part, power in map(math.frexp, primitive.reals)
        ]
        return b"".join(
            [
                self.kinds.index(primitive.kind).to_bytes(1),
                record.modifier.to_bytes(self.index_size, signed=True),
                _encoded_words(primitive),
                len(reals).to_bytes(2),
                np.array(reals, _REAL).tobytes(),
            ]
        )


def _encoded_words(primitive: Primitive) -> bytes:
    name, *strings = (os.fsencode(word) + b"\0" for word in (primitive.name, *primitive.strings))
    return b"".join([name, len(strings).to_bytes(2), *strings])


def is_compiled(path: Path) -> bool:
    start = read_bytes(path, 1 << 16)
    return start.startswith(b"#?RADIANCE") and b"\nFORMAT=" in start and b"\0" in start


def read_compiled(data: bytes, path: Path, format: str = "octree") -> Compiled:
    header, _, body = data.partition(b"\n\n")
    what = "octree" if format == "octree" else "mesh"
    if f"FORMAT=Radiance_{format}".encode() not in header:
        raise refusal(path, f"this is not a Radiance {what}")
    compiled = Compiled(format, body)
    try:
        _Reader(compiled).read()
    except (IndexError, ValueError):
        raise refusal(path, f"this {what} is damaged, cut short or of an unknown version") from None
    return compiled


class _Reader:
    def __init__(self, compiled: Compiled) -> None:
        self._compiled, self._body, self._at = compiled, compiled.body, 0
        self._index_size = self._integer(2) - _MAGIC[compiled.format]

    def read(self) -> None:
        if not 0 < self._index_size <= 8:
            raise ValueError
        for _ in range(4):
            float(self._string())
        if self._compiled.format == "octree":
            self._compiled.sources += iter(self._string, "")
            if self._compiled.sources:
                return
            self._take(self._index_size)
        else:
            self._take(4 * _REAL.itemsize)
        self._skip_tree()
        self._read_primitives()

    def _skip_tree(self) -> None:
        body, at, size, waiting = self._body, self._at, self._index_size, 1
        while waiting:
            node = body[at]
            at, waiting = at + 1, waiting - 1
            if node == _LEAF:
                at += size * (1 + int.from_bytes(body[at : at + size]))
            elif node == _BRANCH:
                waiting += 8
            elif node != _EMPTY:
                raise ValueError
        self._at = at

    def _read_primitives(self) -> None:
        kinds, polygons, index = list(iter(self._string, "")), [], -1
        self._compiled.kinds, self._compiled.index_size = kinds, self._index_size
        while (number := self._integer(1)) != _END:
            first, index, modifier = self._at - 1, index + 1, self._take(self._index_size)
            start = self._at
            kind, name, count = kinds[number], self._string(), self._integer(2)
            strings = tuple(self._string() for _ in range(count))
            span = start, self._at
            reals = self._take(self._integer(2) * _REAL.itemsize)
            if kind == "polygon":
                polygons.append(reals)
            else:
                values = tuple(_decoded(reals).tolist())
                self._compiled.primitives[span] = primitive = Primitive(kind, name, strings, values)
                self._compiled.records[index] = Record(
                    primitive, int.from_bytes(modifier, signed=True), (first, self._at)
                )
        self._compiled.corners = _decoded(b"".join(polygons)).reshape(-1, 3)

    def _take(self, size: int) -> bytes:
        self._at += size
        if self._at > len(self._body):
            raise ValueError
        return self._body[self._at - size : self._at]

    def _integer(self, size: int) -> int:
        return int.from_bytes(self._take(size))

    def _string(self) -> str:
        return os.fsdecode(self._take(self._body.index(0, self._at) + 1 - self._at)[:-1])


def _decoded(data: bytes) -> Floats:
    reals = np.frombuffer(data, _REAL)
    return np.ldexp(reals["mantissa"] / 0x7FFFFFFF, reals["exponent"])
