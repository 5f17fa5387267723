"""Read bytes, and text in any ordinary encoding."""

import codecs
import os
import re
from pathlib import Path

from tapestry.files.errors import refusal

PathLike = str | os.PathLike[str]

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, at_most: int = -1) -> bytes:
    try:
        if path.is_dir():
            raise refusal(path, "this is a folder, not a file")
        with path.open("rb") as stream:
            return stream.read(at_most)
    except FileNotFoundError:
        raise refusal(path, "no such file") from None
    except OSError as error:
        raise refusal(path, f"cannot be read ({error.strerror})") from None


def decode(data: bytes) -> str:
    """Text in any ordinary encoding, with every line ending in a plain line feed.

    Bytes that are not Unicode are taken as Windows-1252. Only names and comments can hold
    them, and a fixed rule, unlike a guess, spells a name alike in an OBJ and in its MTL.
    """
    encoding = _wide_encoding(data)
    if encoding:
        text = data.decode(encoding, "replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    if "\r" in text:
        text = re.sub(r"\r+\n?" if "\r\r\n" in text else r"\r\n?", "\n", text)
    # Joined files have marks in the middle, and DOS and C programs leave theirs at the end.
    return text.replace("\ufeff", "").replace("\xa0", " ").rstrip("\0\x1a")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0) > len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and not odd.count(0) > len(odd) / 10:
        return "utf-16-be"
    return None


def read_text(path: Path) -> str:
    text = decode(read_bytes(path))
    if "\0" in text[:4096]:
        raise refusal(path, "this is not a text file")
    return text
