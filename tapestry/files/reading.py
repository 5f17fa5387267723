"""Read bytes, and text in any ordinary encoding."""

import codecs
import os
import re
import stat
from pathlib import Path

from tapestry.files.errors import refusal

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 8 << 30
MAX_PIPE_BYTES = 256 << 20

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile(r"[\udc80-\udcff].*")
# Where it differs from Latin-1. Its five gaps keep their codes, so that no two names become one.
_WINDOWS_1252 = {n: bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(0x80, 0xA0)}


def read_bytes(path: Path, at_most: int = -1) -> bytes:
    """A file or a pipe, or only its start. A device is refused, since it may never end."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise refusal(path, "this is a folder, not a file")
        if stat.S_ISFIFO(status.st_mode):
            return _read_pipe(path, at_most)
        if not stat.S_ISREG(status.st_mode):
            raise refusal(path, "this is a device, not a file")
        # No further than its size: some files of the system claim none and then never end.
        size = status.st_size if at_most < 0 else min(status.st_size, at_most)
        if size > MAX_FILE_BYTES:
            raise refusal(path, f"{size:,} bytes are more than the limit of {MAX_FILE_BYTES:,}")
        with path.open("rb") as stream:
            return stream.read(size)
    except FileNotFoundError:
        raise refusal(path, "no such file") from None
    except OSError as error:
        raise refusal(path, f"cannot be read ({error.strerror})") from None


def _read_pipe(path: Path, at_most: int) -> bytes:
    with path.open("rb") as stream:
        data = stream.read(MAX_PIPE_BYTES + 1 if at_most < 0 else at_most)
    if len(data) > MAX_PIPE_BYTES:
        raise refusal(path, f"this pipe gives more than the limit of {MAX_PIPE_BYTES:,} bytes")
    return data


def decode(data: bytes) -> str:
    """Text in any ordinary encoding, with every line ending in a plain line feed.

    A line that is not Unicode is taken as Windows-1252. Only names and comments can hold such
    bytes, and a fixed rule, unlike a guess, spells a name alike in an OBJ and in its MTL.
    """
    encoding = _wide_encoding(data)
    text = data.decode(encoding or "utf-8", "replace" if encoding else "surrogateescape")
    if "\r" in text:
        text = re.sub(r"\r+\n?" if "\r\r\n" in text else r"\r\n?", "\n", text)
    # Joined files have marks in the middle, and DOS and C programs leave theirs at the end.
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    return text if text.isascii() else _with_legacy_lines(text).replace("\xa0", " ")


def _with_legacy_lines(text: str) -> str:
    pieces: list[str] = []
    done = 0
    for match in _UNDECODED.finditer(text):
        begin = text.rfind("\n", 0, match.start()) + 1
        line = text[begin : match.end()].encode(errors="surrogateescape")
        pieces += text[done:begin], line.decode("latin-1").translate(_WINDOWS_1252)
        done = match.end()
    return "".join([*pieces, text[done:]])


def legacy_bytes(text: str) -> bytes | None:
    """The bytes that `decode` would have taken as Windows-1252 to give this text, if any."""
    try:
        return text.translate({ord(v): k for k, v in _WINDOWS_1252.items()}).encode("latin-1")
    except UnicodeEncodeError:
        return None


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


def as_text(path: Path, data: bytes) -> str:
    """`decode`, but what is plainly not text is refused."""
    if "\0" in decode(data[:4096]):
        raise refusal(path, "this is not a text file")
    return decode(data)


def read_text(path: Path) -> str:
    return as_text(path, read_bytes(path))
