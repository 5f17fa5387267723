"""The processes of one sampler: a crew for each kind of ray, so that none waits for a slower."""

import functools
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from tapestry.files.errors import FormatError, refusal
from tapestry.files.writing import check_writable
from tapestry.geometry.arrays import Floats
from tapestry.samplers.protocol import Samples, Surfaces
from tapestry.samplers.radiance.ambient import (
    cached_ambient_file,
    keep_fullest_copy,
    name_for,
    prepare,
)
from tapestry.samplers.radiance.freezing import OCTREE, FrozenScene
from tapestry.samplers.radiance.installation import Installation
from tapestry.samplers.radiance.messages import Messages
from tapestry.samplers.radiance.options import Options
from tapestry.samplers.radiance.rtrace import MISS, TREES, Launch, Rtrace, closed_error
from tapestry.samplers.radiance.unlit import unlit_copy, unlit_options
from tapestry.samplers.radiance.work_queue import WorkQueue
from tapestry.samplers.tasks import Task, perform

BRIGHTNESS = np.array([0.265, 0.670, 0.065])  # Radiance's weights for red, green and blue
_RAYS_AT_ONCE, _SURFACES_AT_ONCE = 2048, 1 << 15

_Method = Callable[[Floats, Floats], Any]


class _Member(NamedTuple):
    """One process as a sampler, with the other crews for its optional methods."""

    trace: _Method
    surfaces: _Method
    direct: _Method | None


class ProcessPool:
    """It holds no reference to the sampler, whose collection can therefore close it."""

    def __init__(
        self,
        folder: TemporaryDirectory[str],
        scene: FrozenScene,
        radiance: Installation,
        messages: Messages,
    ) -> None:
        self._folder, self._scene, self._messages = folder, scene, messages
        outputs = "Lnv" if scene.options.switches["-i"] else "LnvX"  # it has no X for illuminance
        self._launch = Launch(radiance, Path(folder.name), scene.options.words(), outputs)
        # With no value asked for, rtrace shades nothing.
        self._prober = Rtrace(
            replace(self._launch, options=["-w-", "-dr", "0"], outputs="LN"), messages
        )
        self._probing = threading.RLock()
        self._crews: dict[Task, WorkQueue] = {}
        self._closed, self._unlighting = False, threading.Lock()
        self._materials: Any = None
        self.ambient_file: Path | None = None
        self.has_direct = scene.options.number("-ab") > 0

    def start(self, processes: int) -> None:
        """Start one process now, so that errors show. The others start with their first batch."""
        options = self._scene.options
        caches = options.number("-ab") > 0 and options.number("-aa") > 0
        first = self._share_ambient_file() if caches else self._started(self._launch)
        direct = replace(self._launch, options=options.without_ambient_light().words())
        unlit = replace(direct, options=unlit_options(options), outputs=TREES, octree=self._unlit)

        def several(launch: Launch) -> list[Rtrace]:
            return [Rtrace(launch, self._messages) for _ in range(processes)]

        others = [Rtrace(self._launch_of(n), self._messages) for n in range(1, processes)]
        self._crews = {
            "trace": WorkQueue([first, *others], _RAYS_AT_ONCE),
            "direct": WorkQueue(several(direct), _RAYS_AT_ONCE),
            "surfaces": WorkQueue(several(unlit), _SURFACES_AT_ONCE),
        }

    def _share_ambient_file(self) -> Rtrace:
        options = self._scene.options
        if (path := options.ambient_file) is None:
            # -i changes what the eye sees, and not the light that goes round.
            settings = [self._launch.radiance.version, *options.words(without=("-i", "-w"))]
            path = cached_ambient_file(self._launch.folder, settings)
        elif not path.is_file():
            if path.exists():
                raise refusal(path, "an ambient file must be an ordinary file")
            check_writable(path)
        self.ambient_file = path
        try:
            return self._started_with(path)
        except FormatError as error:
            if options.ambient_file or "ambient file" not in str(error):
                raise
        path.unlink(missing_ok=True)  # ours, and damaged beyond what rtrace mends
        return self._started_with(path)

    def _started_with(self, ambient_file: Path) -> Rtrace:
        folder = self._launch.folder
        prepare(ambient_file, folder, lambda name: self._started(self._with_file(name)).close())
        return self._started(self._launch_of(0))

    def _launch_of(self, process: int) -> Launch:
        if self.ambient_file is None:
            return self._launch
        return self._with_file(name_for(process, self.ambient_file, self._launch.folder))

    def _with_file(self, name: str) -> Launch:
        return replace(self._launch, options=[*self._launch.options, "-af", name])

    def _started(self, launch: Launch) -> Rtrace:
        rtrace = Rtrace(launch, self._messages)
        # A ray that leaves the scene behind costs nothing, and comes back once all is loaded.
        low, high = self._scene.bounds - self._scene.origin
        rtrace.trace(np.array([[*(2 * high - low + 1), 1.0, 1.0, 1.0]]))
        return rtrace

    def _unlit(self) -> str:
        with self._unlighting:
            return unlit_copy(self._launch.folder / OCTREE)

    def submit(self, rays: Floats, task: Task) -> Future[Any]:
        if task == "surfaces":
            return self._crews[task].submit(self._look, rays)
        crew = self._crews["direct" if task == "direct" else "trace"]
        return crew.submit(functools.partial(self._perform, task), rays)

    def _perform(self, task: Task, rtrace: Rtrace, rays: Floats) -> Any:
        # A crew waits only for quicker ones, so they cannot wait for each other.
        look = functools.cache(lambda: self.submit(rays, "surfaces").result())
        options = self._scene.options
        shade_directly = functools.partial(self._shade, options.without_ambient_light(), look)

        def direct(*_: Floats) -> Samples:
            if task == "direct":
                return shade_directly(rtrace, rays)
            samples: Samples = self._crews["direct"].submit(shade_directly, rays).result()
            return samples

        member = _Member(
            lambda *_: self._shade(options, look, rtrace, rays),
            lambda *_: look(),
            direct if self.has_direct or task == "direct" else None,
        )
        return perform(member, task, rays[:, :3], rays[:, 3:])

    def _look(self, rtrace: Rtrace, rays: Floats) -> Surfaces:
        # Importing numba is slow, and only this needs it.
        from tapestry.samplers.radiance.ray_trees import RayTrees, material_table

        self._materials = self._materials or material_table(self._scene.finishes)
        trees = RayTrees(len(rays), self._materials, self._scene.options.switches["-i"])
        rtrace.ask(rays, trees)
        return trees.surfaces()

    def _shade(
        self, options: Options, look: Callable[[], Surfaces], rtrace: Rtrace, rays: Floats
    ) -> Samples:
        """`look` returns the surfaces of these rays."""
        numbers, materials = rtrace.trace(rays)
        distance, normal = _surface(numbers)
        # Radiance lights both sides alike, so models are wound at random. That is no crease.
        normal[np.einsum("ij,ij->i", normal, rays[:, 3:]) > 0] *= -1
        color, finishes = numbers[:, 4:7], self._scene.finishes
        gloss, sampled = finishes.hints(materials, options)
        # rtrace tells that the eye looked through the first surface, but not at what. In a hole
        # of a mixture, it does not even tell that if all is dark behind.
        beyond = np.inf if options.switches["-i"] else numbers[:, 7]
        if (through := (beyond > distance) | finishes.are_mixtures(materials)).any():
            shown = look()
            distance = np.where(through, shown.distance, distance)
            normal = np.where(through[:, None], shown.normal, normal) * (distance < np.inf)[:, None]
            gloss = np.where(through, np.asarray(shown.gloss), gloss)
        variance = None if sampled is None else (color @ BRIGHTNESS * gloss * sampled) ** 2
        return Samples(distance, color, normal, gloss=gloss, variance=variance)

    def intersect(self, rays: Floats) -> tuple[Floats, Floats]:
        with self._probing:
            if self._closed:
                raise closed_error()
            return _surface(self._prober.trace(rays)[0])

    def close(self) -> None:
        self._closed = True
        self._prober.interrupt()
        for crew in self._crews.values():
            crew.interrupt()
        for crew in self._crews.values():
            crew.close()
        with self._probing:
            self._prober.close()
        if self.ambient_file and self._crews:
            keep_fullest_copy(self.ambient_file, self._launch.folder)
        self._folder.cleanup()


def _surface(numbers: Floats) -> tuple[Floats, Floats]:
    hit = numbers[:, 0] < MISS
    return np.where(hit, numbers[:, 0], np.inf), np.where(hit[:, None], numbers[:, 1:4], 0.0)
