"""Split scene text into commands, primitives that need a look, and the rest.

A `!` or a `#` counts wherever a primitive could begin, which need not be the start of a line, and
nowhere else. So the arguments of every primitive have to be counted, as Radiance does.
"""

import functools
import re
from dataclasses import dataclass
from pathlib import Path

from tapestry.files.errors import quoted, refusal
from tapestry.samplers.radiance.primitives import PLAIN_SURFACES, Primitive

_WORD = r"""(?>"[^"]*"|'[^']*'|\S+)"""
_COUNT = r"\s*+\+?(\d{1,9})(?!\S)"
_SPACE = re.compile(r"\s*", re.ASCII)
_LINE = re.compile(r"#.*|!((?:\\\n|.)*)")
_HEAD = re.compile(rf"({_WORD})\s*+({_WORD})\s*+({_WORD})(?:\s*+({_WORD}))", re.ASCII)
_REAL_COUNT = re.compile(rf"\s*+0+\s{_COUNT}", re.ASCII)  # after the integers, which nothing has
_WORDS = re.compile(_WORD, re.ASCII)


@dataclass(frozen=True)
class Command:
    line: str  # as the shell gets it


@dataclass(frozen=True)
class Definition:
    modifier: str
    primitive: Primitive


Piece = str | Command | Definition  # a string holds surfaces and aliases, as they were written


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
    if head := _HEAD.match(text, start):
        kind, count = _unquoted(head[2]), head[4].removeprefix("+")
        if kind == "alias":
            return None, head.end()
        if (
            count.isdecimal()
            and len(count) < 10
            and (strings := _run_of(_WORD, int(count)).match(text, head.end()))
            and (real_count := _REAL_COUNT.match(text, strings.end()))
            and (reals := _run_of(r"[-+.\d]\S*+", int(real_count[1])).match(text, real_count.end()))
        ):
            if kind in PLAIN_SURFACES:
                return None, reals.end()
            words = tuple(map(_unquoted, _WORDS.findall(strings[0])))
            try:
                primitive = Primitive(
                    kind, _unquoted(head[3]), words, tuple(map(float, reals[0].split()))
                )
            except ValueError:
                pass
            else:
                return Definition(_unquoted(head[1]), primitive), reals.end()
    beginning = " ".join(text[start : start + 200].split()[:3])
    raise refusal(
        path,
        f"{quoted(beginning)} does not begin a whole Radiance primitive: a modifier, a type and "
        f"a name, then counted strings, 0, and counted numbers",
        text.count("\n", 0, start) + 1,
    )


@functools.lru_cache(maxsize=1024)
def _run_of(word: str, count: int) -> re.Pattern[str]:
    return re.compile(rf"(?:\s*+{word}){{{count}}}+", re.ASCII)


def _unquoted(word: str) -> str:
    return word[1:-1] if word[0] in "\"'" and len(word) > 1 and word[-1] == word[0] else word
