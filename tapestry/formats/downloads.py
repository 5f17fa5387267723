"""Model files as they arrive from the web: compressed, or not the model at all."""

import gzip
import io
import re
import zlib
from pathlib import Path

from tapestry.files.errors import refusal
from tapestry.files.reading import MAX_FILE_BYTES, read_bytes
from tapestry.formats import limits

_GZIP = b"\x1f\x8b\x08"
_STAND_INS = {
    rb"version https://git-lfs": "this is a Git LFS pointer, not the model; run 'git lfs pull'",
    rb"(?i)\s*<(!doctype )?html": "this is a web page, not the model; download the raw file",
    rb"PK\x03\x04": "this is a ZIP archive; unpack it, and open the model inside",
}


def unpacked_name(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def read_model(path: Path) -> bytes:
    """The bytes of a model. Its content says whether it is gzipped, since names often lie."""
    data = read_bytes(path)
    if data.startswith(_GZIP):
        data = _unpack(path, data)
    if not data:
        raise refusal(path, "the file is empty")
    for start, cause in _STAND_INS.items():
        if re.match(start, data[:256]):
            raise refusal(path, cause)
    return data


def _unpack(path: Path, packed: bytes) -> bytes:
    limit, size = min(limits.most_unpacked(len(packed)), MAX_FILE_BYTES), 0
    try:
        with gzip.open(io.BytesIO(packed)) as stream:
            # Counted before it is kept, so that a bomb takes no memory.
            while size <= limit and (piece := stream.read(1 << 20)):
                size += len(piece)
            if size > limit:
                cause = f"it unpacks to more than the limit of {limit:,} bytes"
                raise refusal(path, f"{cause}; if that is right, unpack it first")
            stream.seek(0)
            return stream.read(size)
    except (OSError, EOFError, zlib.error):
        raise refusal(path, "the gzip data is damaged or cut short") from None
