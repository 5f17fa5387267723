"""What a PLY header declares."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from tapestry.files.errors import quoted, refusal

_BYTE_ORDERS: dict[str, Literal["=", "<", ">"]] = {
    "ascii": "=",
    "binary_little_endian": "<",
    "binary_big_endian": ">",
}
_OLD_NAMES = {
    "char": "int8",
    "uchar": "uint8",
    "short": "int16",
    "ushort": "uint16",
    "int": "int32",
    "uint": "uint32",
    "float": "float32",
    "double": "float64",
}
_TYPES = {name: name for name in (*_OLD_NAMES.values(), "int64", "uint64")} | _OLD_NAMES


@dataclass(frozen=True)
class Property:
    name: str
    dtype: np.dtype[Any]
    count_dtype: np.dtype[Any] | None = None  # a list has one


@dataclass(frozen=True)
class Element:
    name: str
    count: int
    properties: list[Property] = field(default_factory=list)


@dataclass
class Header:
    encoding: str = ""
    elements: list[Element] = field(default_factory=list)
    textures: list[str] = field(default_factory=list)


def parse_header(path: Path, text: str) -> Header:
    header = Header()
    for number, line in enumerate(text.split("\n"), 1):
        if texture := re.match(r"\s*comment\s+TextureFile\s+(\S.*)", line, re.IGNORECASE):
            header.textures.append(texture[1].strip())
        try:
            _declare(header, line.lower().split())
        except (KeyError, IndexError, ValueError):
            raise refusal(path, f"{quoted(line)} is not a valid declaration", number) from None
    if not header.encoding:
        raise refusal(path, "the header has no 'format' line")
    return header


def _declare(header: Header, words: list[str]) -> None:
    """Lines of any other kind are comments, though not every exporter marks them so."""
    match words:
        case ["format", *rest]:
            if rest[0] not in _BYTE_ORDERS:
                raise ValueError
            header.encoding = rest[0]
        case ["element", *rest]:
            name, count = rest
            if int(count) < 0:
                raise ValueError
            header.elements.append(Element(name, int(count)))
        case ["property", "list", count_type, item_type, name]:
            count_dtype = _dtype(header, count_type)
            if count_dtype.kind == "f":
                raise ValueError
            declared = Property(name, _dtype(header, item_type), count_dtype)
            header.elements[-1].properties.append(declared)
        case ["property", *rest]:
            item_type, _, *_ = rest  # scanners name their own fields freely, spaces and all
            declared = Property(" ".join(rest[1:]), _dtype(header, item_type))
            header.elements[-1].properties.append(declared)


def _dtype(header: Header, name: str) -> np.dtype[Any]:
    return np.dtype(_TYPES[name]).newbyteorder(_BYTE_ORDERS[header.encoding])
