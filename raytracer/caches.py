"""Where the project keeps what it could make again: kernels, ambient files and probes."""

import os
import tempfile
from pathlib import Path

import platformdirs


def cache_home() -> Path:
    chosen = os.environ.get("TAPESTRY_CACHE_DIR") or platformdirs.user_cache_dir("tapestry")
    return Path(chosen).absolute()


def writable_cache(*names: str) -> Path | None:
    """Make this folder in the cache and return it, or None if it cannot be written to."""
    folder = cache_home().joinpath(*names)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
