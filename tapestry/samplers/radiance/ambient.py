"""Keep the ambient file, which holds the indirect light computed so far, from run to run."""

import hashlib
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from raytracer.caches import writable_cache
from tapestry.files.digests import digests
from tapestry.files.writing import replacing

_LONGEST_UNUSED = 90 * 24 * 3600  # seconds
_MOST_BYTES = 2 << 30
_NEW, _LINK = "new.amb", "shared.amb"  # in the folder of the frozen scene
# On Windows rtrace does not lock the file, so there each process works on a copy of its own.
_CAN_SHARE = sys.platform != "win32"


def cached_ambient_file(scene_folder: Path, settings: Iterable[str]) -> Path:
    """Return the file for this frozen scene and these settings. It need not exist yet."""
    contents = digests({path.name: path for path in scene_folder.iterdir()})
    key = hashlib.sha256(ascii([sorted(contents.items()), *settings]).encode()).hexdigest()[:32]
    path = (writable_cache("ambient") or scene_folder) / f"{key}.amb"
    with suppress(OSError):
        os.utime(path)
    _prune(path)
    return path


def prepare(path: Path, scene_folder: Path, open_with_rtrace: Callable[[str], None]) -> None:
    """Make the file if there is none.

    Processes that all found none would each write a header into it, so it appears in one step.
    """
    if _is_blank(path):
        open_with_rtrace(_NEW)
        if _is_blank(path):  # another program may have been quicker
            with replacing(path.resolve()) as scratch:
                shutil.move(scene_folder / _NEW, scratch)


def name_for(process: int, path: Path, scene_folder: Path) -> str:
    """Return a name under which this one of the rtrace processes can use the file."""
    if not _CAN_SHARE:
        return shutil.copyfile(path, scene_folder / f"copy-{process}.amb").name
    if str(path).isascii() and str(path).isprintable():
        return str(path)
    # rtrace refuses any other letter in an option, and a home folder may well have one.
    if not (link := scene_folder / _LINK).is_symlink():
        link.symlink_to(path)
    return _LINK


def keep_fullest_copy(path: Path, scene_folder: Path) -> None:
    """Call it when the processes have ended."""
    with suppress(OSError, ValueError):  # there are no copies, or the file cannot be replaced
        fullest = max(scene_folder.glob("copy-*.amb"), key=os.path.getsize)
        if os.path.getsize(fullest) > os.path.getsize(path):
            with replacing(path.resolve()) as scratch:
                shutil.copyfile(fullest, scratch)


def _is_blank(path: Path) -> bool:
    return not path.exists() or not path.stat().st_size


def _prune(keep: Path) -> None:
    """Delete the files that have long been unused, and the oldest if they are too large in all."""
    with suppress(OSError):  # another program may be doing the same
        files = [(path.stat(), path) for path in keep.parent.glob("*.amb")]
        total = 0
        for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
            total += status.st_size
            unused = time.time() - status.st_mtime
            if path != keep and (unused > _LONGEST_UNUSED or total > _MOST_BYTES):
                path.unlink()
