"""List the shell commands in a scene, get consent for them, and run them.

Radiance opens a shell for a `!` in scene text, and for a name that starts with one where it
expects scene text or an octree. It gets neither from us: we run each command ourselves, so one that
this search overlooked is still asked about before it runs.
"""

import re
import subprocess
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from tapestry.files.errors import FormatError, quoted, refusal
from tapestry.files.reading import decode, read_bytes
from tapestry.samplers.radiance.installation import Installation
from tapestry.samplers.radiance.messages import Messages, harmless
from tapestry.samplers.radiance.octrees import is_compiled
from tapestry.samplers.radiance.primitives import INCLUDING, Primitive
from tapestry.samplers.radiance.scene_text import Command, Definition, Piece, split_scene
from tapestry.samplers.radiance.sources import Sources

Consent = bool | Callable[[list[str]], bool]

_SHELL_WORD = re.compile(r"""(>\s*)?(?:"([^"]*)"|'([^']*)'|([^\s|&;<>()]+))""")
_COMMAND_LINE = re.compile(r"^[^#\n!]*(?<![^\s\"'])!(?!=)((?:\\\n|.)+)", re.MULTILINE)

# Radiance's programs read a comment into a buffer, and take what does not fit for scene text.
_OVERLONG_COMMENT = re.compile(r"^(?=.*!)[^#\n]*#.{250,}?!(.+)", re.MULTILINE)


class Shell:
    def __init__(
        self, sources: Sources, radiance: Installation, messages: Messages, consent: Consent
    ) -> None:
        if not isinstance(consent, bool) and not callable(consent):
            raise TypeError(f"allow_commands must be True, False or a function, not {consent!r}")
        self._sources, self._radiance, self._messages = sources, radiance, messages
        self._consent = consent
        self._allowed: set[str] = set()
        self._found: dict[str, None] = {}
        self._visited: set[Path] = set()

    def ask_about(self, scene: Sequence[Path]) -> None:
        """Get consent for every command that can be seen without running any."""
        for path in scene:
            if is_compiled(path):
                self._search_compiled(path, "instance")
            else:
                self._search(self._sources.text(path), path)
        self._ask()

    def output(self, command: Command, user: Path) -> list[Piece]:
        """Run a command of the file `user`, and return the scene text that it prints."""
        self._search([command], user)
        self._ask()
        done = subprocess.run(
            command.line,
            shell=True,
            cwd=self._folder(command, user),
            env=self._radiance.environment([Path(), *self._sources.homes(user)]),
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        if done.returncode:
            outcome = f"the command {quoted(command.line)} ended with status {done.returncode}"
            if not re.search(rb"^\s*[^#\s]", done.stdout, re.MULTILINE):
                raise self._messages.failure(outcome, done.stderr, user)
            self._messages.warn(outcome, user)
        self._messages.relay(done.stderr, user)
        pieces = split_scene(decode(done.stdout), Path(f"the output of {quoted(command.line)}"))
        self._search(pieces, user)
        return pieces

    def _ask(self) -> None:
        new = [line for line in self._found if line not in self._allowed]
        shown = [harmless(line) for line in new]
        if new and not (self._consent(shown) if callable(self._consent) else self._consent):
            listing = "".join(f"\n    {line}" for line in shown)
            first, *others = self._messages.scene
            raise ValueError(
                f"{'the scene' if others else first} runs shell commands:{listing}\n"
                f"If you trust them, pass --allow-commands, or allow_commands=True in Python."
            )
        self._allowed.update(new)

    def _search(self, pieces: Iterable[Piece], user: Path) -> None:
        for piece in pieces:
            if isinstance(piece, Command):
                if "\0" in piece.line:
                    raise refusal(user, f"the command {quoted(piece.line)} holds a zero byte")
                self._found[piece.line] = None
                for path in self._named_files(piece, user):
                    self._search_named(path)
            elif isinstance(piece, Definition):
                self._search_included(piece.primitive, user)

    def _search_included(self, primitive: Primitive, user: Path) -> None:
        if primitive.kind in INCLUDING:
            for _, name in primitive.file_arguments():
                # One that is missing may yet be made by a command.
                if path := self._sources.find(name, user):
                    self._search_compiled(path, primitive.kind)

    def _search_compiled(self, path: Path, kind: str) -> None:
        if path in self._visited:
            return
        self._visited.add(path)
        for primitive in self._sources.compiled(path, kind).primitives.values():
            self._search_included(primitive, path)
        if kind == "instance":
            for pieces, source in self._sources.behind(path):
                self._search(pieces, source)

    def _search_named(self, path: Path) -> None:
        """Look into a command's file: a harmless `xform chair.rad` runs whatever the chair does."""
        if path in self._visited:
            return
        self._sources.note(path)
        if is_compiled(path):
            if b"FORMAT=Radiance_octree" in read_bytes(path, 1 << 16):
                self._search_compiled(path, "instance")
            return
        self._visited.add(path)
        text = decode(read_bytes(path))
        if "\0" in text[:4096]:
            return
        try:
            pieces = split_scene(text, path)
        except FormatError:
            lines = _COMMAND_LINE.findall(text)
            pieces = [Command(line.replace("\\\n", "").strip()) for line in lines]
        self._search([*pieces, *map(Command, _OVERLONG_COMMENT.findall(text))], path)

    def _named_files(self, command: Command, user: Path) -> list[Path]:
        folders = [self._folder(command, user), *self._sources.homes(user), *self._radiance.library]
        found = []
        for word in _words(command):
            found += next(filter(None, (_matches(word, folder) for folder in folders)), [])
        return found

    def _folder(self, command: Command, user: Path) -> Path:
        """Return where to run it: beside its file, unless more of its files are found elsewhere."""
        return max(
            self._sources.homes(user),
            key=lambda folder: sum(bool(_matches(word, folder)) for word in _words(command)),
        )


def _words(command: Command) -> list[str]:
    """Return its words, except the files that it writes."""
    matches = _SHELL_WORD.findall(command.line)
    return ["".join(word) for redirection, *word in matches if not redirection]


def _matches(word: str, folder: Path) -> list[Path]:
    """Return the files that a word of a command names, as in `chair.rad` or `parts/*.rad`."""
    try:
        paths = sorted(folder.glob(word)) if re.fullmatch(r"[\w./-]*\*[\w./-]*", word) else []
        return [path.resolve() for path in paths or [folder / word] if path.is_file()]
    except (OSError, ValueError, NotImplementedError):
        return []  # most words are not names at all
