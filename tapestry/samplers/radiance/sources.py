"""Find and read the files of a scene, each once, and remember which they were."""

import os
from collections.abc import Sequence
from pathlib import Path

from tapestry.files.errors import quoted, refusal
from tapestry.files.finding import find_file
from tapestry.files.reading import read_bytes, read_text
from tapestry.samplers.radiance.octrees import Compiled, read_compiled
from tapestry.samplers.radiance.scene_text import Command, Piece, split_scene


class Sources:
    def __init__(self, scene: Sequence[Path], library: Sequence[Path]) -> None:
        self.files: dict[str, Path] = {}
        self._homes = [*(path.absolute().parent for path in scene), Path.cwd()]
        self._library = library
        self._texts: dict[Path, list[Piece]] = {}
        self._compiled: dict[tuple[Path, str, int], Compiled] = {}
        self._noted: set[Path] = set()
        self._found: dict[tuple[str, Path], Path | None] = {}

    def homes(self, user: Path) -> list[Path]:
        """Return the folders that a relative name in the file `user` may start from."""
        return list(dict.fromkeys([user.absolute().parent, *self._homes]))

    def find(self, name: str, user: Path) -> Path | None:
        """Return the file that `user` means. An exact match anywhere beats a near one."""
        if not self._found.get((name, user)):  # a command may have made it since
            homes, wanted = self.homes(user), os.path.expanduser(name)
            matches = [(folder, find_file(wanted, folder)) for folder in (*homes, *self._library)]
            exact = [path for folder, path in matches if path == folder / wanted]
            found = next(filter(None, (*exact, *(path for _, path in matches))), None)
            self._found[name, user] = found and found.resolve()
        return self._found[name, user]

    def require(self, name: str, user: Path) -> Path:
        if path := self.find(name, user):
            return path
        raise refusal(
            user,
            f"it needs {quoted(name)}, which is not beside it, in the working directory "
            f"or on RAYPATH",
        )

    def note(self, path: Path) -> None:
        """Count a file among those that the picture depends on."""
        path = path.resolve()
        if path in self._noted:
            return
        self._noted.add(path)
        root = self._homes[0].resolve()
        name = path.relative_to(root).as_posix() if path.is_relative_to(root) else path.name
        while name in self.files:
            name = f"other/{name}"
        self.files[name] = path

    def text(self, path: Path) -> list[Piece]:
        if path not in self._texts:
            self._texts[path] = split_scene(read_text(path), path)
            self.note(path)
        return self._texts[path]

    def compiled(self, path: Path, kind: str = "instance") -> Compiled:
        """Read the file of a `mesh`, or else an octree."""
        format = "tmesh" if kind == "mesh" else "octree"
        key = path, format, path.stat().st_mtime_ns  # a command may have made it anew
        if key not in self._compiled:
            self._compiled[key] = read_compiled(read_bytes(path), path, format)
            self.note(path)
        return self._compiled[key]

    def behind(self, octree: Path) -> list[tuple[list[Piece], Path]]:
        """Return the texts that an octree is made from unless it is frozen, each with its file."""
        texts: list[tuple[list[Piece], Path]] = []
        for source in self.compiled(octree).sources:
            if source.startswith("!"):
                texts.append(([Command(source[1:].strip())], octree))
            else:
                path = self.require(source, octree)
                texts.append((self.text(path), path))
        return texts
