"""Reading, decoding, finding and safely replacing files."""

import codecs
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tapestry.formats.errors import refusal

PathLike = str | os.PathLike[str]

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ELSEWHERE = re.compile(r"//|[A-Za-z][A-Za-z0-9+.-]*:")  # a network share, a URL or a drive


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


def find_file(name: str, folder: Path) -> Path | None:
    """The local file that a scene in `folder` means by `name`, which came from another machine.

    Slashes may lean either way and the case may be wrong. Failing that, ever shorter tails of
    the path are tried in `folder`. Of a URL or a network share only such tails are tried.
    """
    name = name.strip().strip('"').replace("\\", "/")
    parts = [part for part in name.split("/") if part not in ("", ".")]
    if not parts or "\0" in name:
        return None
    on_a_drive = os.name == "nt" and re.match(r"[A-Za-z]:/", name)
    if (on_a_drive or not _ELSEWHERE.match(name)) and os.path.isfile(folder / name):
        return folder / name
    tails = [parts[first:] for first in range(len(parts))] + [["textures", parts[-1]]]
    for tail in tails:
        found = _follow_ignoring_case(folder, tail)
        if found:
            return found
    return None


def _follow_ignoring_case(path: Path, parts: list[str]) -> Path | None:
    for part in parts:
        try:
            entries = ["..", *sorted(os.listdir(path))]
        except OSError:
            return None
        alike = [entry for entry in entries if entry.casefold() == part.casefold()]
        if not alike:
            return None
        path /= part if part in alike else alike[0]
    return path if os.path.isfile(path) else None


def check_writable(path: Path) -> None:
    if os.path.isdir(path):
        raise refusal(path, "this is a folder, not a file")
    if not os.path.isdir(path.parent):
        raise refusal(path, f"the folder {path.parent} does not exist")
    if not os.access(path.parent, os.W_OK):
        raise refusal(path, f"the folder {path.parent} is not writable")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch file that becomes `path` once it is whole, and vanishes otherwise."""
    check_writable(path)
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        yield scratch
        os.replace(scratch, path)
    except OSError as error:
        raise refusal(path, f"cannot be written ({error.strerror or error})") from None
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
