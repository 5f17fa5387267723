"""Make a scene into one folder that stands alone: frozen octrees, and copies of all they read.

Every file gets a plain name of ours, and the scene's references are changed to match. So rtrace
finds nothing to run or to expand, works from any directory, and the folder can be sent elsewhere.
"""

import re
import subprocess
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tapestry.files.errors import FormatError, quoted, refusal
from tapestry.files.reading import read_bytes
from tapestry.geometry.arrays import Floats
from tapestry.samplers.radiance.commands import Consent, Shell
from tapestry.samplers.radiance.finishes import Finishes
from tapestry.samplers.radiance.installation import STARTUP_FILE, Installation
from tapestry.samplers.radiance.messages import Messages
from tapestry.samplers.radiance.octrees import is_compiled, read_compiled
from tapestry.samplers.radiance.options import FILE_OPTIONS, Options
from tapestry.samplers.radiance.primitives import INCLUDING, PLAIN_SURFACES, Primitive
from tapestry.samplers.radiance.scene_text import Command, Definition, Piece
from tapestry.samplers.radiance.sources import Sources
from tapestry.samplers.radiance.words import has_masks, masked, masked_words, unmasked

OCTREE = "scene.oct"
_DEEPEST = 40  # commands that print commands, and instances within instances
# Radiance keeps 31 bits of a frozen coordinate and 24 of an ambient value's position. A scene that
# lies this many times its size from the origin has lost 7 of them, and is moved there.
_FAR = 100


@dataclass(frozen=True, eq=False)
class FrozenScene:
    files: dict[str, Path]  # the originals
    options: Options  # with the names of the copies
    finishes: Finishes
    bounds: Floats
    origin: Floats  # the point of the scene that is at zero in the octree


class Freezer:
    def __init__(
        self,
        scene: Sequence[Path],
        folder: Path,
        radiance: Installation,
        messages: Messages,
        consent: Consent,
    ) -> None:
        self._scene, self._folder = scene, folder
        self._radiance, self._messages = radiance, messages
        self._sources = Sources(scene, radiance.library)
        self._shell = Shell(self._sources, radiance, messages, consent)
        self._finishes = Finishes()
        self._copies: dict[tuple[Path, str], str] = {}
        self._missing: dict[Path, dict[str, None]] = {}  # by the file that names them
        self._definitions: dict[Path, list[str]] = {}
        self._depth, self._has_sky = 0, False

    def freeze(self, options: Options) -> FrozenScene:
        first, *others = self._scene
        if misplaced := next(filter(is_compiled, others), None):
            raise refusal(misplaced, "only the first of a scene's files can be an octree")
        self._shell.ask_about(self._scene)

        if is_compiled(first):
            leading = self._sources.behind(first)
        else:
            leading = [(self._sources.text(first), first)]
        origin = np.zeros(3)
        text = self._expanded(leading + [(self._sources.text(path), path) for path in others])
        if not leading:
            bounds = self._extend_frozen(first, text)
        else:
            bounds = self._bounds(text)
            # The user's own ambient file or photon map holds the scene's own coordinates.
            pinned = options.ambient_file or any(flag == "-ap" for flag, *_ in options.lists)
            if not pinned and np.abs(bounds).max() > _FAR * np.ptp(bounds, axis=0).max():
                origin = bounds.mean(axis=0)
                text = self._run("xform", ["-t", *map(repr, (-origin).tolist())], text)
            (self._folder / OCTREE).write_bytes(self._octree(text))

        startup = self._required(STARTUP_FILE, "Radiance")
        (self._folder / STARTUP_FILE).write_bytes(read_bytes(startup))
        lists = [
            (flag, self._copy(self._required(name, f"the option {flag}"), ""), *rest)
            if flag in FILE_OPTIONS
            else (flag, name, *rest)
            for flag, name, *rest in options.lists
        ]
        for user, missing in self._missing.items():
            names = ", ".join(map(quoted, missing))
            which = "it" if len(missing) == 1 else "one of them"
            self._messages.warn(f"cannot find {names}; a ray that needs {which} will fail", user)
        self._messages.texts = self._definitions  # surfaces are too many to keep
        # A command may have removed a file of its own.
        files = {name: path for name, path in self._sources.files.items() if path.is_file()}
        return FrozenScene(files, replace(options, lists=lists), self._finishes, bounds, origin)

    def _required(self, name: str, asker: str) -> Path:
        if path := self._sources.find(name, self._scene[0]):
            return path
        raise FormatError(
            f"{asker} needs {quoted(name)}, which is not beside the scene, in the working "
            f"directory or on RAYPATH"
        )

    def _extend_frozen(self, path: Path, text: bytes) -> Floats:
        """Keep the tree of an octree that is frozen already, add `text`, and return the bounds."""
        compiled, surfaces = self._sources.compiled(path), []
        for primitive in compiled.primitives.values():
            if primitive.kind in PLAIN_SURFACES or primitive.kind in INCLUDING:
                surfaces.append(self._renamed(primitive, path).text("void"))
        if len(corners := compiled.corners):
            ends = *corners.min(axis=0).tolist(), *corners.max(axis=0).tolist()
            surfaces.append(Primitive("polygon", "box", (), (*ends, *ends[:3])).text("void"))
        octree = self._frozen_copy(path, "instance")
        if text:  # it finds the octree's materials by their masked names
            (self._folder / OCTREE).write_bytes(self._respelled(octree, masked))
            octree = self._respelled(self._run("oconv", ["-f", "-i", OCTREE, "-"], text), unmasked)
        (self._folder / OCTREE).write_bytes(octree)
        return self._bounds(_joined(surfaces) + text)

    def _expanded(self, texts: Iterable[tuple[list[Piece], Path]]) -> bytes:
        return _joined(part for pieces, user in texts for part in self._parts(pieces, user))

    def _parts(self, pieces: list[Piece], user: Path) -> Iterator[str]:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise refusal(user, "its commands or instances include themselves without end")
        for piece in pieces:
            if isinstance(piece, Command):
                yield from self._parts(self._shell.output(piece, user), user)
                continue
            if isinstance(piece, Definition):
                text = self._renamed(piece.primitive, user).text(piece.modifier)
            else:
                text = masked_words(piece)
            self._messages.texts.setdefault(user, []).append(text)
            yield text
        self._depth -= 1

    def _renamed(self, primitive: Primitive, user: Path) -> Primitive:
        """Return the primitive as it refers to our copies, and take note of its finish."""
        self._finishes.add(primitive)
        self._has_sky |= primitive.kind == "source"
        strings = list(primitive.strings)
        for place, name in primitive.file_arguments():
            if primitive.kind in INCLUDING:
                strings[place] = self._copy(self._sources.require(name, user), primitive.kind)
            elif found := self._sources.find(name, user):
                strings[place] = self._copy(found, "")
            elif name.startswith("!"):
                raise refusal(user, f"{quoted(name)} stands where only a file can, not a command")
            else:
                # Libraries of materials are full of unused ones.
                self._missing.setdefault(user, {})[name] = None
        renamed = replace(primitive, strings=tuple(strings))
        if primitive.kind not in PLAIN_SURFACES:
            self._definitions.setdefault(user, []).append(renamed.text("void"))
        return renamed

    def _copy(self, path: Path, kind: str) -> str:
        """Return our name for a file. `kind` is the primitive that includes it, if one does."""
        if (path, kind) not in self._copies:
            self._copies[path, kind] = ""
            name = f"{len(self._copies)}-" + re.sub(r"[^\w.]", "_", path.name[-60:], flags=re.ASCII)
            self._sources.note(path)
            data = self._frozen_copy(path, kind) if kind else read_bytes(path)
            (self._folder / name).write_bytes(data)
            self._copies[path, kind], self._messages.originals[name] = name, path
        if not self._copies[path, kind]:
            raise refusal(path, "this octree includes itself")
        return self._copies[path, kind]

    def _frozen_copy(self, path: Path, kind: str) -> bytes:
        compiled = self._sources.compiled(path, kind)
        if compiled.sources:
            return self._octree(self._expanded(self._sources.behind(path)))
        return compiled.rewritten(lambda primitive: self._renamed(primitive, path))

    def _octree(self, text: bytes) -> bytes:
        octree = self._run("oconv", ["-f", "-"], text)
        return self._respelled(octree, unmasked) if has_masks(text) else octree

    def _respelled(self, octree: bytes, change: Callable[[str], str]) -> bytes:
        compiled = read_compiled(octree, self._folder / OCTREE)
        return compiled.rewritten(lambda primitive: primitive.respelled(change))

    def _bounds(self, text: bytes) -> Floats:
        bounds = np.array(self._run("getbbox", ["-h", "-w"], text).split(), float).reshape(3, 2).T
        if (bounds[0] > bounds[1]).any():
            if not self._has_sky:
                raise self._messages.failure("the scene has no surfaces")
            return np.array([[-1.0] * 3, [1.0] * 3])
        # It prints six digits, which far from the origin may not tell one wall from the other.
        centre = bounds.mean(axis=0)
        if np.abs(centre).max() <= np.ptp(bounds, axis=0).max():
            return bounds
        moved = self._run("xform", ["-t", *map(repr, (-centre).tolist())], text)
        near = np.array(self._run("getbbox", ["-h", "-w"], moved).split(), float)
        return near.reshape(3, 2).T + centre

    def _run(self, program: str, arguments: list[str], text: bytes) -> bytes:
        done = subprocess.run(
            [program, *arguments],
            executable=self._radiance.program(program),
            cwd=self._folder,
            env=self._radiance.environment([Path()]),
            input=text,
            capture_output=True,
        )
        if done.returncode:
            raise self._messages.failure("Radiance refuses the scene", done.stderr)
        self._messages.relay(done.stderr)
        return done.stdout


def _joined(parts: Iterable[str]) -> bytes:
    return "\n".join(parts).encode(errors="surrogateescape")
