"""Turn what Radiance's programs print into one error, and into warnings that appear once."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tapestry.files.errors import FormatError, FormatWarning
from tapestry.samplers.radiance.words import masked, unmasked

_MOST_WARNINGS = 20  # a bad model has one for each of its polygons
_PREFIX = re.compile(r"^\S+: (?:(?:warning|fatal|system|internal|consistency) - )?")
_NAMED = re.compile(r'(?:for (\w+) )?"(.*?)"(?![^\s:,;])')  # as in: zero area for polygon "wall"
_COPY = re.compile(r"\b\d+-[\w.]*\w", re.ASCII)


def harmless(text: str) -> str:
    """Spell out the characters that could steer a terminal, or hide the text around them."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def has_errors(printed: bytes) -> bool:
    return any(map(_plain, _without_warnings(printed)))


@dataclass
class Messages:
    """Radiance's programs see one text and our copies, so their messages name no file of the user.

    The words that they quote lead back to one. Each method takes that `file` where it is known.
    """

    scene: Sequence[Path]
    quiet: bool = False
    given: dict[str, object] = field(default_factory=dict)
    texts: dict[Path, list[str]] = field(default_factory=dict)  # each file's masked primitives
    originals: dict[str, Path] = field(default_factory=dict)  # by the names of their copies

    def warn(self, cause: str, file: Path | None = None) -> None:
        token = object()  # setdefault is atomic, so of several threads only one finds its own
        if self.quiet or len(self.given) >= _MOST_WARNINGS:
            return
        if self.given.setdefault(unmasked(cause), token) is token:
            last = " (further warnings are left out)" * (len(self.given) == _MOST_WARNINGS)
            warnings.warn(self._placed(cause, file) + last, FormatWarning, stacklevel=2)

    def relay(self, printed: bytes, file: Path | None = None) -> None:
        for line in dict.fromkeys(printed.splitlines()):
            if cause := _plain(line):
                self.warn(cause, file)

    def failure(self, what: str, printed: bytes = b"", file: Path | None = None) -> FormatError:
        causes = "; ".join(filter(None, map(_plain, _without_warnings(printed)[-4:])))
        return FormatError(self._placed(f"{what}: {causes}" if causes else what, file))

    def _placed(self, cause: str, file: Path | None) -> str:
        files = [file] if file else self._suspects(cause)
        if not files and len(self.scene) == 1:
            files = list(self.scene)
        cause = _COPY.sub(lambda name: str(self.originals.get(name[0], name[0])), unmasked(cause))
        return harmless(f"{' or '.join(map(str, files))}: {cause}" if files else cause)

    def _suspects(self, cause: str) -> list[Path]:
        """Return the files that hold the most telling of the things that `cause` names."""
        named = [(kind, masked(unmasked(name))) for kind, name in _NAMED.findall(cause)]
        named += [("", name) for name in _COPY.findall(cause) if name in self.originals]
        holders = []
        for kind, name in named:
            words = rf"{kind}\s+{re.escape(name)}" if kind else re.escape(name)
            search = re.compile(rf"{words}(?!\S)").finditer
            holders.append(
                [
                    path
                    for path, texts in self.texts.items()
                    if any(_begins_a_word(found) for text in texts for found in search(text))
                ]
            )
        files = min(filter(None, holders), key=len, default=[])
        return files[:1] if "undefined modifier" in cause else files  # oconv stops at the first


def _begins_a_word(found: re.Match[str]) -> bool:
    # In the pattern, this test would make the search of a large scene many times slower.
    return found.start() == 0 or found.string[found.start() - 1].isspace()


def _without_warnings(printed: bytes) -> list[bytes]:
    return [line for line in printed.splitlines() if b": warning - " not in line]


def _plain(line: bytes) -> str:
    text = _PREFIX.sub("", line.strip().decode(errors="replace"))
    return re.sub(r"\s+", " ", text.replace("(standard input): ", ""), flags=re.ASCII)[:500]
