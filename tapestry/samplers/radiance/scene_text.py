"""Split scene text into commands, primitives that need a look, and the rest.

A `!` or a `#` counts wherever a primitive could begin, which need not be the start of a line, and
nowhere else. So the arguments of every primitive have to be counted, as Radiance does.
"""

import functools
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tapestry.files.errors import quoted, refusal
from tapestry.samplers.radiance.primitives import PLAIN_SURFACES, Primitive
from tapestry.samplers.radiance.words import WORD, unquoted

_SPACE = re.compile(r"\s*", re.ASCII)
_LINE = re.compile(r"#.*|!((?:\\\n|.)*)")
_NEXT_WORD = re.compile(rf"\s*+({WORD})(?!\S)", re.ASCII)
_COUNT = re.compile(r"\+?\d{1,9}", re.ASCII)
# The usual surface up to its numbers. Most of a scene is passed over with this, which is quicker.
_SURFACE = re.compile(
    rf"{WORD}\s++(?:{'|'.join(PLAIN_SURFACES)})\s++{WORD}\s++0\s++0\s++(\d{{1,9}})(?!\S)", re.ASCII
)


@dataclass(frozen=True)
class Command:
    line: str  # as the shell gets it


@dataclass(frozen=True)
class Definition:
    modifier: str
    primitive: Primitive


Piece = str | Command | Definition  # a string holds surfaces, as they were written


def split_scene(text: str, path: Path) -> list[Piece]:
    """Return the pieces in order, without comments. `path` is for messages."""
    pieces: list[Piece] = []
    at = plain_from = 0
    while (at := _after_space(text, at)) < len(text):
        piece: Piece | None
        if line := _LINE.match(text, at):
            command = (line[1] or "").replace("\\\n", "").strip()
            piece, end = Command(command) if command else "", line.end()
        else:
            piece, end = _primitive(text, at, path)
        if piece is not None:
            pieces += filter(None, (text[plain_from:at], piece))
            plain_from = end
        at = end
    return [*pieces, text[plain_from:]]


def _after_space(text: str, at: int) -> int:
    space = _SPACE.match(text, at)
    return space.end() if space else at


def _primitive(text: str, start: int, path: Path) -> tuple[Definition | None, int]:
    """Return the primitive at `start` unless it can stay as it is, and where it ends."""
    surface = _SURFACE.match(text, start)
    if surface and (reals := _numbers(int(surface[1])).match(text, surface.end())):
        return None, reals.end()
    words = _Words(text, start)
    with suppress(ValueError):
        modifier, kind, name = words.take(3)
        if kind == "alias":
            return Definition(modifier, Primitive(kind, name, words.take(1), ())), words.at
        strings = words.counted()
        if not words.counted():  # the integers, which nothing has
            numbers = tuple(map(float, words.counted()))
            return Definition(modifier, Primitive(kind, name, strings, numbers)), words.at
    beginning = " ".join(text[start : start + 200].split()[:3])
    raise refusal(
        path,
        f"{quoted(beginning)} does not begin a whole Radiance primitive: a modifier, a type and "
        f"a name, then counted strings, 0, and counted numbers{_quote_hint(text, start)}",
        text.count("\n", 0, start) + 1,
    )


class _Words:
    """Raises ValueError where the words run out."""

    def __init__(self, text: str, at: int) -> None:
        self._text, self.at = text, at

    def take(self, count: int) -> tuple[str, ...]:
        return tuple(self._next() for _ in range(count))

    def counted(self) -> tuple[str, ...]:
        if not _COUNT.fullmatch(count := self._next()):
            raise ValueError
        return self.take(int(count))

    def _next(self) -> str:
        if not (word := _NEXT_WORD.match(self._text, self.at)):
            raise ValueError
        self.at = word.end()
        return unquoted(word[1])


@functools.lru_cache(maxsize=1024)
def _numbers(count: int) -> re.Pattern[str]:
    return re.compile(rf"(?:\s++[-+.\d][^\s\"']*+(?!\S)){{{count}}}+", re.ASCII)


def _quote_hint(text: str, start: int) -> str:
    line = text[start : start + 1000].partition("\n")[0]
    if not re.sub(WORD, "", line).strip():
        return ""
    return "; a quote is left open here, and a name with an apostrophe needs double quotes"
