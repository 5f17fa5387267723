"""Tell whether files are still what they were."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

from tapestry.files.errors import refusal


def digests(files: Mapping[str, Path]) -> dict[str, str]:
    """Return the SHA-256 of each file, under the same names."""
    return {name: _digest(path) for name, path in files.items()}


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise refusal(path, f"cannot be read ({error.strerror})") from None
