"""Replace a file only with one that is whole."""

import os
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tapestry.files.errors import refusal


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
    scratch = path.with_name(f"{_scratch_prefix(path)}{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        yield scratch
        os.replace(scratch, path)
    except OSError as error:
        raise refusal(path, f"cannot be written ({error.strerror or error})") from None
    finally:
        scratch.unlink(missing_ok=True)


def remove_leftovers(path: Path) -> None:
    """Delete the scratch files of runs that were killed while they wrote to `path`."""
    for leftover in path.parent.glob(f"{_scratch_prefix(path)}{'[0-9a-f]' * 12}.*"):
        with suppress(OSError):
            leftover.unlink()


def _scratch_prefix(path: Path) -> str:
    return f".{zlib.crc32(os.fsencode(path.name)):08x}-"


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
