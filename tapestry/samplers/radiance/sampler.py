"""Radiance's rtrace as a sampler."""

import os
import shlex
import warnings
import weakref
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from raytracer.checks import unit_rays, whole_number
from raytracer.threads import available_cores
from tapestry.files.errors import FormatWarning
from tapestry.files.reading import PathLike
from tapestry.geometry.arrays import Floats
from tapestry.samplers.file_bundle import FileBundle
from tapestry.samplers.pool import Pool
from tapestry.samplers.protocol import Samples, Surfaces
from tapestry.samplers.radiance.commands import Consent
from tapestry.samplers.radiance.freezing import Freezer, FrozenScene
from tapestry.samplers.radiance.installation import Installation, find_radiance
from tapestry.samplers.radiance.messages import Messages
from tapestry.samplers.radiance.options import parse
from tapestry.samplers.radiance.process_pool import BRIGHTNESS, ProcessPool
from tapestry.samplers.radiance.rtrace import closed_error
from tapestry.samplers.tasks import Task

_WHITE_EFFICACY = 179  # lumens per watt, by Radiance's convention


class RadianceSampler(Pool):
    """Traces a Radiance scene with `processes` rtrace processes, which share an ambient file.

    `scene` is one path or several: .rad files, of which the first may be an octree instead.
    `options` are rtrace's, and override those of `quality`: "direct", "low", "medium" or "high".
    A scene's shell commands run only if `allow_commands` is True, or is a function that returns
    True for the list of them. It is called again if those commands print further ones.
    """

    # A colour's dot product with this is in cd/m², or in lux where `illuminance` is set.
    luminance_scale: tuple[float, ...] = tuple((_WHITE_EFFICACY * BRIGHTNESS).tolist())

    def __init__(
        self,
        scene: PathLike | Sequence[PathLike],
        options: str | Sequence[str] = (),
        *,
        quality: str = "low",
        illuminance: bool = False,
        processes: int | None = None,
        allow_commands: Consent = False,
    ) -> None:
        names = [scene] if isinstance(scene, str | os.PathLike) else scene
        if not (paths := [Path(name) for name in names]):
            raise ValueError("a Radiance scene needs at least one .rad or .oct file")
        count = available_cores() if processes is None else whole_number(processes, "processes", 1)
        parsed = parse(options, quality)
        parsed.switches["-i"] |= bool(illuminance)
        if parsed.left_out:
            flags = " ".join(dict.fromkeys(parsed.left_out))
            cause = "Tapestry places its own rays, and --size or the camera sets the pixels"
            warnings.warn(f"left out rpict's {flags}: {cause}", FormatWarning, stacklevel=2)
        self._settings = shlex.join(parsed.words(without=("-u", "-w")))
        radiance, messages = find_radiance(), Messages(paths, quiet=not parsed.switches["-w"])
        folder = TemporaryDirectory(prefix="tapestry-", ignore_cleanup_errors=True)
        try:
            freezer = Freezer(paths, Path(folder.name), radiance, messages, allow_commands)
            frozen = freezer.freeze(parsed)
        except BaseException:
            folder.cleanup()
            raise
        self._open(folder, frozen, radiance, messages, count)

    def _open(
        self,
        folder: TemporaryDirectory[str],
        scene: FrozenScene,
        radiance: Installation,
        messages: Messages,
        processes: int,
    ) -> None:
        self._scene, self._messages, self._processes = scene, messages, processes
        self._copies = {path.name: path for path in Path(folder.name).iterdir()}
        self._crew = ProcessPool(folder, scene, radiance, messages)
        self._finalizer = weakref.finalize(self, self._crew.close)
        try:
            self._crew.start(processes)
        except BaseException:
            self.close()
            raise

    @property
    def workers(self) -> int:
        return self._processes

    @property
    def illuminance(self) -> bool:
        """Whether colours are the light that falls on surfaces, and not what leaves them."""
        return self._scene.options.switches["-i"]

    @property
    def files(self) -> Mapping[str, Path]:
        return dict(self._scene.files)

    @property
    def settings(self) -> str:
        return self._settings

    @property
    def bounds(self) -> Floats:
        return self._scene.bounds.copy()

    @property
    def ambient_file(self) -> Path | None:
        """Where the indirect light is kept; None with `-ab 0` or `-aa 0`, which keep none."""
        return self._crew.ambient_file

    def submit(self, origins: Floats, directions: Floats, task: Task = "trace") -> Future[Any]:
        return self._crew.submit(self._rays(origins, directions), task)

    def surfaces(self, origins: Floats, directions: Floats) -> Surfaces:
        found: Surfaces = self._perform("surfaces", origins, directions)
        return found

    @property
    def direct(self) -> Callable[[Floats, Floats], Samples] | None:
        """Traces with no ambient light. None with `-ab 0`, where `trace` is as quick."""
        return partial(self._perform, "direct") if self._crew.has_direct else None

    def intersect(self, origins: Floats, directions: Floats) -> tuple[Floats, Floats]:
        return self._crew.intersect(self._rays(origins, directions))

    def close(self) -> None:
        self._finalizer()

    def _rays(self, origins: Floats, directions: Floats) -> Floats:
        # rtrace would take a direction of no length for a signal, and never answer.
        origins, directions = unit_rays(origins, directions)
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        return np.hstack([origins - self._scene.origin, directions / lengths])

    def __getstate__(self) -> dict[str, Any]:
        if not self._finalizer.alive:
            raise closed_error()
        return {
            "parcel": FileBundle.of(self._copies),
            "scene": self._scene,
            "settings": self._settings,
            "messages": replace(self._messages, given=dict.fromkeys(self._messages.given)),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        scene, self._settings = state["scene"], state["settings"]
        if scene.options.ambient_file and not scene.options.ambient_file.is_file():
            scene = replace(scene, options=replace(scene.options, ambient_file=None))
        radiance = find_radiance()
        self._open(state["parcel"].unpack(), scene, radiance, state["messages"], available_cores())
