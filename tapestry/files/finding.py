"""Find the files that a scene names."""

import os
import re
from pathlib import Path

_ELSEWHERE = re.compile(r"//|[A-Za-z][A-Za-z0-9+.-]*:")  # a network share, a URL or a drive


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
