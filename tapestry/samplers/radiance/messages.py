"""Turn what Radiance's programs print into one error, and into warnings that appear once."""

import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path

from tapestry.files.errors import FormatError, FormatWarning, refusal

_MOST_WARNINGS = 20  # a bad model has one for each of its polygons
_PREFIX = re.compile(r"^\S+: (?:(?:warning|fatal|system|internal|consistency) - )?")


def harmless(text: str) -> str:
    """Spell out the characters that could steer a terminal, or hide the text around them."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def has_errors(printed: bytes) -> bool:
    return any(map(_plain, _without_warnings(printed)))


@dataclass
class Messages:
    scene: Path
    quiet: bool = False
    given: dict[str, object] = field(default_factory=dict)

    def warn(self, cause: str) -> None:
        token = object()  # setdefault is atomic, so of several threads only one finds its own
        if self.quiet or len(self.given) >= _MOST_WARNINGS:
            return
        if self.given.setdefault(cause, token) is token:
            last = " (further warnings are left out)" * (len(self.given) == _MOST_WARNINGS)
            warnings.warn(f"{self.scene}: {harmless(cause)}{last}", FormatWarning, stacklevel=2)

    def relay(self, printed: bytes) -> None:
        for line in dict.fromkeys(printed.splitlines()):
            if cause := _plain(line):
                self.warn(cause)

    def failure(self, what: str, printed: bytes) -> FormatError:
        causes = "; ".join(filter(None, map(_plain, _without_warnings(printed)[-4:])))
        return refusal(self.scene, harmless(f"{what}: {causes}" if causes else what))


def _without_warnings(printed: bytes) -> list[bytes]:
    return [line for line in printed.splitlines() if b": warning - " not in line]


def _plain(line: bytes) -> str:
    text = _PREFIX.sub("", line.decode(errors="replace").strip())
    return " ".join(text.replace("(standard input): ", "").split())[:500]
