"""Find and read the MTL libraries of an OBJ file."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from raytracer.checks import Triple
from tapestry.files.errors import quoted, refusal, warn
from tapestry.files.finding import find_file
from tapestry.files.reading import read_text
from tapestry.files.typed import parted, plain_signs
from tapestry.formats.downloads import unpacked_name

_BETWEEN_NAMES = re.compile(r'(?i)(?:(?<=\.mtl)|(?<=\.mtl"))\s+')
_EXPORTER = re.compile(r"(?im)^\s*#\s*(?:Exported from )?(Blender|SketchUp)\b")


def without_comment(text: str) -> str:
    """Cut a trailing comment from a name, but spare the likes of `Material #25`."""
    return re.split(r"\s#(?!\d)", text, maxsplit=1)[0].strip(" \t")


def material_key(name: str) -> str:
    return " ".join(without_comment(name).strip('"').split())


@dataclass
class Definition:
    """One `newmtl` block: each lower-case keyword with its line number and its arguments."""

    path: Path
    name: str
    exporter: str  # "blender" or "sketchup", which give some statements a sense of their own
    statements: dict[str, tuple[int, str]] = field(default_factory=dict)

    def numbers(self, keyword: str) -> list[float] | None:
        if keyword not in self.statements:
            return None
        line, text = self.statements[keyword]
        plain = plain_signs(text.partition("#")[0]).lower()
        words = [part for word in plain.split() for part in parted(word)]
        if words[:1] in (["spectral"], ["xyz"]):
            warn(self.path, f"{words[0]} colours are not supported; left out", line)
            return None
        try:
            values = [float(word.replace(",", ".")) for word in words if word != "-halo"]
        except ValueError:
            values = [math.nan]
        if not all(map(math.isfinite, values)):
            raise refusal(self.path, f"expected numbers after {keyword}, not {quoted(text)}", line)
        return values or None

    def number(self, keyword: str, default: float, low: float = 0, high: float = 1) -> float:
        values = self.numbers(keyword)
        return min(max(values[0], low), high) if values else default

    def color(self, keyword: str, default: float, high: float = 1) -> Triple:
        values = self.numbers(keyword) or [default]
        if len(values) not in (1, 3, 4):  # some exporters add an alpha
            line, text = self.statements[keyword]
            raise refusal(self.path, f"a colour is one number or three, not {quoted(text)}", line)
        red, green, blue = (min(max(value, 0.0), high) for value in (values * 3)[:3])
        return red, green, blue


def read_libraries(model: Path, statements: list[str]) -> tuple[dict[str, Definition], bool]:
    """The materials of these `mtllib` statements, and whether all their files were found."""
    names: list[str] = []
    for statement in filter(None, map(without_comment, dict.fromkeys(statements))):
        # Spaces may lie within a name or between names.
        is_one = find_file(statement, model.parent)
        names += [statement] if is_one else _BETWEEN_NAMES.split(statement)
    found = {name: find_file(name, model.parent) for name in names}
    files, instead = list(filter(None, found.values())), "left out"
    # A model and its library are often renamed together, which leaves the old name inside.
    if not files and (namesake := find_file(unpacked_name(model).stem + ".mtl", model.parent)):
        files, instead = [namesake], f"{quoted(namesake.name)} is used instead"
    for name in (name for name, file in found.items() if file is None):
        warn(model, f"the material library {quoted(name)} is not on this disk; {instead}")
    definitions: dict[str, Definition] = {}
    for file in dict.fromkeys(files):
        definitions = _read_mtl(file) | definitions  # the first library to define a name wins
    return definitions, all(found.values())


def _read_mtl(path: Path) -> dict[str, Definition]:
    text = read_text(path)
    exporter = match[1].lower() if (match := _EXPORTER.search(text[:400])) else ""
    definitions: dict[str, Definition] = {}
    current = Definition(path, "", exporter)  # takes whatever precedes the first material
    pieces: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        pieces.append(line.strip(" \t"))
        # A map with no image is written as `.\`, which continues nothing.
        if pieces[-1].endswith("\\") and not pieces[-1].endswith(" .\\") and "#" not in line:
            pieces[-1] = pieces[-1][:-1]
            continue
        keyword, arguments = [*" ".join(pieces).split(None, 1), "", ""][:2]
        pieces.clear()
        if keyword.lower() == "newmtl":
            name = material_key(arguments)
            current = definitions[name] = Definition(path, name, exporter)
        else:
            current.statements[keyword.lower()] = number, arguments
    return definitions
