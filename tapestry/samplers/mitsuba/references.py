"""Find every file that a Mitsuba scene names, and write the scene so that it can be moved.

Mitsuba's parser forgets the spectra that it has read, and cannot write a scene back unchanged.
So the tags that matter are scanned here, as leniently as it reads them, and the rest is kept.
"""

import html
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path

from tapestry.files.errors import quoted, refusal
from tapestry.files.finding import find_file
from tapestry.files.reading import read_bytes
from tapestry.samplers.file_bundle import FileBundle

_TAG = re.compile(r"""<!--.*?-->|<(\w+)((?:\s+[\w:]+\s*=\s*(?:"[^"]*"|'[^']*'))*)""", re.DOTALL)
_ATTRIBUTE = re.compile(r"""([\w:]+)\s*=\s*(["'])(.*?)\2""", re.DOTALL)
_DEEPEST_INCLUDE = 15
_CODEC = "utf-8", "surrogateescape"


def attributes_of(text: str) -> dict[str, str]:
    return {key: value for key, _, value in _ATTRIBUTE.findall(text)}


class References:
    """The files of one scene, by names that are relative to its folder."""

    def __init__(self, scene: Path, parameters: Mapping[str, str]) -> None:
        self.scene = scene
        self.files: dict[str, Path] = {}
        self.located: dict[str, Path] = {}  # by the name that a plugin is given
        self.lost: set[str] = set()  # the names of textures that were not found
        self.search_path = [Path(os.path.abspath(scene.parent))]
        self.parameter_names: set[str] = set()  # all that the scene declares or uses
        self._root = self.search_path[0]
        self._values = dict(parameters)
        self._names: dict[Path, str] = {}
        self._movable: dict[str, bytes] = {}
        self._spectra: dict[str, Path] = {}
        self._plugin = ""  # the tag of the last one that began
        self._scan(scene, self._name(scene), 0)

    def parcel(self) -> FileBundle:
        """Return all the files, with every reference changed to the name in `files`."""
        others = {name: path for name, path in self.files.items() if name not in self._movable}
        return FileBundle(FileBundle.of(others).contents | self._movable)

    def rewritten(self, rewrite: Callable[[str], str]) -> FileBundle | None:
        """Return what the parser reads, named as in `files`; None if `rewrite` changes nothing."""
        texts = {
            name: rewrite(data.decode(*_CODEC)).encode(*_CODEC)
            for name, data in self._movable.items()
        }
        if texts == self._movable:
            return None
        return FileBundle(FileBundle.of(self._spectra).contents | texts)

    def _scan(self, path: Path, name: str, depth: int) -> None:
        if depth > _DEEPEST_INCLUDE:
            raise refusal(path, "its includes go round in a circle")
        text = read_bytes(path).decode(*_CODEC)

        def movable(tag: re.Match[str]) -> str:
            written = attributes_of(tag[2] or "")
            given = {key: self._filled(html.unescape(value)) for key, value in written.items()}
            try:
                changes = self._follow(tag[1], given, Path(os.path.abspath(path.parent)), depth)
            except FileNotFoundError as missing:
                line = text.count("\n", 0, tag.start()) + 1
                raise refusal(path, f"{quoted(missing)} was not found", line) from None
            if not changes:
                return tag[0]
            pairs = (given | changes).items()
            return f"<{tag[1]}" + "".join(f' {key}="{html.escape(value)}"' for key, value in pairs)

        self._movable[name] = _TAG.sub(movable, text).encode(*_CODEC)

    def _follow(self, tag: str, given: dict[str, str], folder: Path, depth: int) -> dict[str, str]:
        """Take note of one tag, and return the attributes that must change for it to be moved."""
        self._plugin = tag if "type" in given else self._plugin
        if tag == "default" and {"name", "value"} <= given.keys():
            self._values.setdefault(given["name"], given["value"])
            self.parameter_names.add(given["name"])
        elif tag == "path" and "value" in given:
            places = [place / given["value"] for place in (folder, *self.search_path, Path.cwd())]
            self.search_path[:0] = [place for place in places if os.path.isdir(place)][:1]
            return {"value": "."}
        elif tag in ("include", "spectrum") and "filename" in given:
            found = self._find(given["filename"], [folder, *self.search_path])
            if tag == "include":
                self._scan(found, self._name(found), depth + 1)
            else:
                self._spectra[self._name(found)] = found
            return {"filename": self._name(found)}
        elif tag == "string" and given.get("name") == "filename" and "value" in given:
            written = given["value"]
            try:
                if written not in self.located:
                    self.located[written] = self._find(written, [*self.search_path, folder])
            except FileNotFoundError:
                if self._plugin != "texture":
                    raise
                self.lost.add(written)
                return {}
            return {"value": self._name(self.located[written])}
        return {}

    def _filled(self, text: str) -> str:
        for name in sorted(self._values, key=len, reverse=True) if "$" in text else ():
            if f"${name}" in text:
                self.parameter_names.add(name)
                text = text.replace(f"${name}", self._values[name])
        return text

    def _find(self, written: str, folders: list[Path]) -> Path:
        """Look where Mitsuba does. Then allow for a scene that was made on another system."""
        for folder in (*folders, Path.cwd()):
            if os.path.isfile(folder / written):
                return folder / written
        for folder in folders:
            if found := find_file(written, folder):
                return found
        raise FileNotFoundError(written)

    def _name(self, path: Path) -> str:
        direct = Path(os.path.abspath(path))
        if direct not in self._names:
            inside = direct.is_relative_to(self._root)
            outside = f"elsewhere/{len(self._names)}/{direct.name}"
            self._names[direct] = direct.relative_to(self._root).as_posix() if inside else outside
            self.files[self._names[direct]] = path.absolute()
        return self._names[direct]
