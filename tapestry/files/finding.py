"""Find the files that a scene names."""

import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from tapestry.files.reading import legacy_bytes

# A network share in either of its spellings, a URL or a drive.
_ELSEWHERE = re.compile(r"//|/\?\?/|[A-Za-z][A-Za-z0-9+.-]*:")
_CODE_PAGES = ("cp1251", "cp1250", "gbk", "cp932", "cp949", "cp950")
_LONGEST_NAME = 4096


def find_file(name: str, folder: Path) -> Path | None:
    """The local file that a scene in `folder` means by `name`, which came from another machine.

    Slashes may lean either way, and the case or the code page may be wrong. Failing that, ever
    shorter tails of the path are tried in `folder`. Of a URL or a network share only such tails
    are tried. Devices and pipes are never found.
    """
    if len(name) > _LONGEST_NAME:
        return None
    found = (_find(spelling, folder) for spelling in dict.fromkeys(_spellings(name)))
    return next(filter(None, found), None)


def _spellings(name: str) -> Iterator[str]:
    name = name.strip(' \t"')
    yield from (name, unquote(name))
    # A short name in an Asian code page may be valid UTF-8 by chance.
    for written in filter(None, (legacy_bytes(name), name.encode(errors="ignore"))):
        yield from (written.decode(page, "replace") for page in _CODE_PAGES)


def _find(name: str, folder: Path) -> Path | None:
    name = name.replace("\\", "/")
    parts = [part for part in name.split("/") if part not in ("", ".")]
    if not parts or "\0" in name:
        return None
    on_a_drive = os.name == "nt" and re.match(r"[A-Za-z]:/", name)
    if (on_a_drive or not _ELSEWHERE.match(name)) and os.path.isfile(folder / name):
        return folder / name
    tails = [parts[first:] for first in range(len(parts))]
    # Model libraries put `textures` beside the model, or beside the folder that holds it.
    tails += [["textures", parts[-1]], ["..", "textures", parts[-1]]]
    return next(filter(None, (_follow_loosely(folder, tail) for tail in tails)), None)


def _follow_loosely(path: Path, parts: list[str]) -> Path | None:
    for part in parts:
        try:
            entries = ["..", *sorted(os.listdir(path))]
        except OSError:
            return None
        wanted = _folded(part)
        alike = [entry for entry in entries if _folded(entry) == wanted]
        if not alike:
            return None
        path /= part if part in alike else alike[0]
    return path if os.path.isfile(path) else None


def _folded(name: str) -> str:
    """macOS keeps accents apart from their letters, and other systems do not."""
    return unicodedata.normalize("NFC", name).casefold()
