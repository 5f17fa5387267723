"""Radiance's views: in .vf files, in the headers of its pictures, and as flags."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from raytracer.checks import Triple
from tapestry.camera.pinhole import Camera, placement
from tapestry.camera.wide import WIDEST, WideCamera
from tapestry.files.errors import quoted, refusal, warn
from tapestry.files.reading import PathLike, decode, read_bytes, read_text
from tapestry.files.typed import may_group_thousands, parted, plain_signs, typed_number
from tapestry.files.writing import write_text
from tapestry.formats.poses import Pose, check_angle, shortest

Lens = Literal["perspective", "angular", "hemispherical"]

_LENSES: dict[str, Lens] = {"-vtv": "perspective", "-vta": "angular", "-vth": "hemispherical"}
_DEFAULTS: dict[str, list[float]] = {
    "-vp": [0, 0, 0],
    "-vd": [0, 1, 0],
    "-vu": [0, 0, 1],
    "-vh": [45],
    "-vv": [45],
}
# Radiance writes these into every view, and at zero they do nothing.
_ZERO_ONLY = {
    "-vo": "a fore clipping plane",
    "-va": "an aft clipping plane",
    "-vs": "a shifted picture",
    "-vl": "a lifted picture",
}
_OPTION = re.compile(r"-[a-z]|@", re.IGNORECASE)
_PROGRAM = re.compile(
    r"^\s*(view\s*=|(\S*[/\\])?(rvu|rview|rpict|rpiece|pinterp|vwright)(\.exe)?\b)", re.IGNORECASE
)
_LONGEST_HEADER = 1 << 20


@dataclass(frozen=True)
class View(Pose):
    """A pose with both angles of view, which together give the shape of the picture."""

    up: Triple = (0.0, 0.0, 1.0)
    fov: float = 45.0
    vertical_fov: float = 45.0
    projection: Lens = "perspective"

    def __post_init__(self) -> None:
        Pose(self.eye, self.target, self.up)
        for name in "eye", "target", "up":
            object.__setattr__(self, name, tuple(map(float, getattr(self, name))))
        if self.projection not in _LENSES.values():
            raise ValueError(f"projection must be one of {tuple(_LENSES.values())}")
        for name, angle in ("horizontal", self.fov), ("vertical", self.vertical_fov):
            if self.projection == "perspective":
                check_angle(f"the {name} angle of view", angle)
            elif not 0 < angle <= (most := WIDEST[self.projection][0]):
                cause = f"must be above 0 and at most {most} degrees, not {angle:g}"
                raise ValueError(f"the {name} angle of this fisheye {cause}")
        if not np.cross(np.subtract(self.target, self.eye), self.up).any():
            raise ValueError("up is parallel to the direction of view")


class Option(NamedTuple):
    """One option as it was typed, and where: in a file, or else on the command line."""

    words: list[str]
    path: Path | None = None
    line: int | None = None

    def refusal(self, cause: str) -> ValueError:
        return refusal(self.path, cause, self.line) if self.path else ValueError(cause)


def read_view(file: PathLike) -> View:
    """The view in a file or a picture's header. Radiance's defaults fill in what is left out."""
    return view_from(options_in(Path(file)))


def write_view(file: PathLike, view: View) -> None:
    """Write a view, atomically, as Radiance's programs read it with `-vf`."""
    write_text(Path(file), f"rvu {spelled(view)}\n")


def spelled(view: View) -> str:
    direction = np.subtract(view.target, view.eye)
    values = view.eye, direction, view.up, [view.fov], [view.vertical_fov]
    words = [flag for flag, lens in _LENSES.items() if lens == view.projection]
    for name, numbers in zip(_DEFAULTS, values, strict=True):
        words += [name, *map(shortest, numbers)]
    return " ".join(words)


def view_of(camera: Camera) -> View | None:
    """None for a panorama, which Radiance has no view for."""
    eye, target, up = placement(camera)
    if isinstance(camera, WideCamera):
        projection = camera.projection
        return (
            None if projection == "panorama" else View(eye, target, up, *camera.angles, projection)
        )
    half_height = math.tan(math.radians(camera.fov) / 2) * camera.size[1] / camera.size[0]
    return View(eye, target, up, camera.fov, math.degrees(2 * math.atan(half_height)))


def view_from(options: list[Option]) -> View:
    """Later options win."""
    last = {option.words[0][:3]: option for option in options}
    lens = last["-vt"].words[0] if "-vt" in last else "-vtv"
    if lens not in _LENSES:
        cause = "only perspective (-vtv) and the fisheyes -vta and -vth are"
        raise last["-vt"].refusal(f"the view type {quoted(lens)} is not supported: {cause}")
    for name, meaning in _ZERO_ONLY.items():
        if name in last and typed_number(value := last[name].words[1]) != 0:
            raise last[name].refusal(f"{name} {value} ({meaning}) is not supported")
    eye, direction, up, (fov,), (vertical_fov,) = (
        [typed_number(word) or 0.0 for word in last[name].words[1:]] if name in last else default
        for name, default in _DEFAULTS.items()
    )
    try:
        if not any(direction):
            raise ValueError("the direction -vd must not be zero")
        target, (x, y, z) = tuple(np.add(eye, direction)), up
        return View((eye[0], eye[1], eye[2]), target, (x, y, z), fov, vertical_fov, _LENSES[lens])
    except ValueError as error:
        raise options[-1].refusal(str(error)) from None


def options_in(path: Path) -> list[Option]:
    words, others = _sorted_out(_words(path))
    options = parse_options(words, path)
    if not options:
        raise refusal(path, "no view: expected options such as -vp 0 0 1.6 -vd 0 1 0")
    if others:
        warn(path, f"left out {quoted(' '.join(others))}: as in rpict, only its view counts")
    return options


def _sorted_out(words: list[tuple[int, str]]) -> tuple[list[tuple[int, str]], list[str]]:
    """A view file may hold a whole command. Return its view's words, and then the others."""
    view: list[tuple[int, str]] = []
    others: list[str] = []
    in_view, needed = True, 0
    for line, word in words:
        if _OPTION.match(name := word.lower()):
            in_view = name.startswith(("-v", "@"))
            needed = _arity(name)
        elif needed:
            needed -= 1
        elif typed_number(word) is not None:
            pass  # an argument of another option, or one too many for the view
        else:
            others.append(word)  # such as the octree
            continue
        if in_view:
            view.append((line, word))
        else:
            others.append(word)
    return view, others


def _arity(name: str) -> int:
    return len(_DEFAULTS[name]) if name in _DEFAULTS else int(name in _ZERO_ONLY)


def parse_options(words: Sequence[tuple[int | None, str]], path: Path | None) -> list[Option]:
    """Group words, each with its line, into options."""
    options, left = [], list(words[::-1])
    while left:
        line, word = left.pop()
        name = word.lower()
        option = Option([name], path, line)
        if count := _arity(name):
            arguments = [left.pop()[1] for _ in range(min(count, len(left)))]
            if len(arguments) < count or None in map(typed_number, arguments):
                wanted = "a number" if count == 1 else "three numbers"
                raise option.refusal(f"{name} needs {wanted}, not {quoted(' '.join(arguments))}")
            option.words.extend(arguments)
        elif not _OPTION.match(word):
            raise option.refusal(f"expected a view option, not {quoted(word)}")
        elif not name.startswith("-vt"):
            raise option.refusal(f"the option {quoted(word)} is not supported")
        options.append(option)
    return options


def _lines(path: Path) -> list[str]:
    start = read_bytes(path, _LONGEST_HEADER)
    if not start.startswith((b"#?RADIANCE", b"#?RGBE")):
        return read_text(path).split("\n")
    # Indented lines of a picture's header describe the pictures that it was made from.
    header = decode(re.split(rb"\n\r?\n", start, maxsplit=1)[0]).split("\n")
    return [line if line.startswith("VIEW=") else "" for line in header]


def _words(path: Path) -> list[tuple[int, str]]:
    """Every word with its line, leaving out comments, titles and the names of programs."""
    found = []
    for number, line in enumerate(map(plain_signs, _lines(path)), 1):
        line = _PROGRAM.sub("", re.split(r"#|(?<!\S)//", line)[0]).rstrip().removesuffix("\\")
        words = [part for word in re.split(r'[\s"]+,?', line) for part in parted(word)]
        has_options = any(_OPTION.match(word) for word in words)
        if has_options or all(typed_number(word) is not None for word in words):
            found += [(number, word) for word in words]
    with_commas = [(number, word) for number, word in found if "," in word]
    if with_commas and all(may_group_thousands(word) for _, word in with_commas):
        number, word = with_commas[0]
        cause = f"{quoted(word)} is ambiguous; write a decimal point, or leave the comma out"
        raise refusal(path, cause, number)
    return found
