"""Radiance view files (.vf), for perspective views."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from raytracer.checks import Triple
from tapestry.files.errors import quoted, refusal
from tapestry.files.reading import PathLike, read_text
from tapestry.files.writing import write_text
from tapestry.formats.poses import Pose, check_angle, plain_signs, shortest, typed_number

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
_PROGRAM = re.compile(r"^\s*(view\s*=|(\S*[/\\])?(rvu|rview|rpict)(\.exe)?\b)", re.IGNORECASE)


@dataclass(frozen=True)
class View(Pose):
    """A pose with both angles of view, which together give the shape of the picture."""

    up: Triple = (0.0, 0.0, 1.0)
    fov: float = 45.0
    vertical_fov: float = 45.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_angle("the vertical angle of view", self.vertical_fov)
        if not np.cross(np.subtract(self.target, self.eye), self.up).any():
            raise ValueError("up is parallel to the direction of view")


def read_view(file: PathLike) -> View:
    """The view in a file. Later options win, and Radiance's defaults fill in the rest."""
    path = Path(file)
    options = _last_options(path)
    if not options:
        raise refusal(path, "no view: expected options such as -vp 0 0 1.6 -vd 0 1 0")
    for name, (line, values) in options.items():
        if name == "-vt" and values != ["-vtv"]:
            cause = f"{quoted(values[0])} is not supported: only perspective views (-vtv) are"
            raise refusal(path, cause, line)
        if name in _ZERO_ONLY and typed_number(values[0]) != 0:
            raise refusal(path, f"{name} {values[0]} ({_ZERO_ONLY[name]}) is not supported", line)
    eye, direction, up, (fov,), (vertical_fov,) = (
        [typed_number(word) or 0.0 for word in options[name][1]] if name in options else default
        for name, default in _DEFAULTS.items()
    )
    try:
        if not any(direction):
            raise ValueError("the direction -vd must not be zero")
        target = tuple(np.add(eye, direction))
        return View((eye[0], eye[1], eye[2]), target, (up[0], up[1], up[2]), fov, vertical_fov)
    except ValueError as error:
        raise refusal(path, str(error), max(line for line, _ in options.values())) from None


def write_view(file: PathLike, view: View) -> None:
    """Write a view, atomically, as Radiance's programs read it with `-vf`."""
    direction = np.subtract(view.target, view.eye)
    values = view.eye, direction, view.up, [view.fov], [view.vertical_fov]
    options = [
        " ".join([name, *map(shortest, numbers)])
        for name, numbers in zip(_DEFAULTS, values, strict=True)
    ]
    write_text(Path(file), f"rvu -vtv {' '.join(options)}\n")


def _last_options(path: Path) -> dict[str, tuple[int, list[str]]]:
    """The line and the arguments of the last use of each option."""
    options: dict[str, tuple[int, list[str]]] = {}
    words = _words(path)[::-1]
    while words:
        line, word = words.pop()
        name = word.lower()
        if name.startswith("-vt"):
            options["-vt"] = line, [name]
        elif name in _DEFAULTS or name in _ZERO_ONLY:
            count = len(_DEFAULTS.get(name, [0]))
            arguments = [words.pop()[1] for _ in range(min(count, len(words)))]
            if len(arguments) < count or None in map(typed_number, arguments):
                wanted = "a number" if count == 1 else "three numbers"
                shown = quoted(" ".join(arguments))
                raise refusal(path, f"{name} needs {wanted}, not {shown}", line)
            options[name] = line, arguments
        elif _OPTION.match(word):
            raise refusal(path, f"the option {quoted(word)} is not supported", line)
        else:
            raise refusal(path, f"expected a view option, not {quoted(word)}", line)
    return options


def _words(path: Path) -> list[tuple[int, str]]:
    """Every word with its line, leaving out comments, titles and the names of programs."""
    found = []
    for number, line in enumerate(plain_signs(read_text(path)).split("\n"), 1):
        line = _PROGRAM.sub("", line.partition("#")[0]).rstrip().removesuffix("\\")
        words = [
            part
            for word in re.split(r"[\s;\"]+", line)
            for part in word.strip(",").split(
                " " if typed_number(word.strip(",")) is not None else ","
            )
            if part
        ]
        has_options = any(_OPTION.match(word) for word in words)
        if has_options or all(typed_number(word) is not None for word in words):
            found += [(number, word) for word in words]
    return found
