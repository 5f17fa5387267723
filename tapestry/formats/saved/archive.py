"""The container: a zip file of one JSON manifest and named entries. Nothing in it is executed."""

import io
import json
import math
import os
import struct
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from tapestry.files.errors import FormatError, quoted, refusal
from tapestry.files.reading import read_bytes
from tapestry.files.writing import remove_leftovers, replacing

VERSION = 2
_FORMAT = "tapestry walkthrough"
_MANIFEST = "manifest.json"
_MOST_SWELLING = 100  # we leave nothing for zip to compress, but a file may be zipped again
_LONGEST_MANIFEST = 1 << 26  # bytes

# What zipfile, json, numpy and our own checks raise when the bytes make no sense.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    EOFError,
    LookupError,
    OSError,
    OverflowError,
    RuntimeError,
    TypeError,
    ValueError,
)


def write_archive(
    path: Path, manifest: dict[str, Any], entries: Iterable[tuple[str, np.ndarray | bytes]]
) -> None:
    text = json.dumps({"format": _FORMAT, "version": VERSION, **manifest}, indent=1)
    with replacing(path) as scratch, scratch.open("wb") as stream:
        with zipfile.ZipFile(stream, "w") as archive:
            archive.writestr(zipfile.ZipInfo(_MANIFEST), text)
            for name, values in entries:
                if isinstance(values, bytes):
                    archive.writestr(zipfile.ZipInfo(f"{name}.z"), values)
                    continue
                with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                    np.lib.format.write_array(entry, values, (1, 0), allow_pickle=False)
        # Or a power cut could leave the new name on a file that never reached the disk.
        stream.flush()
        os.fsync(stream.fileno())
    remove_leftovers(path)


class Archive:
    def __init__(self, path: Path, entries: zipfile.ZipFile) -> None:
        self._path, self._entries, self.size = path, entries, path.stat().st_size
        if sum(e.file_size for e in entries.infolist()) > _MOST_SWELLING * self.size:
            raise ValueError("it claims to hold far more than its size allows")
        has_manifest = _MANIFEST in entries.namelist()
        if has_manifest and entries.getinfo(_MANIFEST).file_size > _LONGEST_MANIFEST:
            raise ValueError(f"its manifest is longer than {_LONGEST_MANIFEST:,} bytes")
        self.manifest: Any = json.loads(entries.read(_MANIFEST)) if has_manifest else None
        if not isinstance(self.manifest, dict) or self.manifest.get("format") != _FORMAT:
            raise refusal(path, "this is not a saved walkthrough, or it is damaged")
        version = self.manifest["version"]
        if type(version) is not int or version < 1:
            raise ValueError(f"its version is {quoted(version)}")
        if version > VERSION:
            cause = f"it has format version {version}, and this Tapestry reads up to {VERSION}"
            raise refusal(path, f"saved by a newer Tapestry: {cause}; upgrade to open it")

    def refusal(self, cause: str) -> FormatError:
        return refusal(self._path, cause)

    def data(self, name: str) -> bytes:
        return self._entries.read(f"{name}.z")

    def array(self, name: str, dtype: str, shape: tuple[int, ...]) -> np.ndarray:
        """Return an array that is just as expected. Reading it all tests its checksum."""
        with self._entries.open(f"{name}.npy") as entry:
            size = self._entries.getinfo(f"{name}.npy").file_size
            if math.prod(shape) * np.dtype(dtype).itemsize > size:
                raise ValueError(f"{name} is too short")
            data = io.BytesIO(entry.read())
        np.lib.format.read_magic(data)
        if np.lib.format.read_array_header_1_0(data) != (shape, False, np.dtype(dtype)):
            raise ValueError(f"{name} has the wrong shape or type")
        return np.frombuffer(data.getbuffer(), dtype, offset=data.tell()).reshape(shape)


@contextmanager
def open_archive(path: Path) -> Iterator[Archive]:
    """Whatever goes wrong inside, the caller's own checks too, is reported as damage."""
    start = read_bytes(path, 2)
    if start != b"PK":
        raise refusal(path, "this is not a saved walkthrough" if start else "the file is empty")
    try:
        with zipfile.ZipFile(path) as entries:
            yield Archive(path, entries)
    except FormatError:
        raise
    except _DAMAGE as error:
        cause = "its end is missing" if "not a zip file" in str(error) else quoted(error)
        raise refusal(path, f"the saved walkthrough is damaged: {cause}") from None
