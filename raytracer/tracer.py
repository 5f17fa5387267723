"""The tracer that callers see: it checks their rays and shares them among threads."""

import copy
import itertools
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from raytracer import checks
from raytracer.checks import Floats
from raytracer.scene import Scene
from raytracer.sighting import Sighter
from raytracer.threads import available_cores, in_runs
from raytracer.transport.calibration import calibrate_ambient
from raytracer.transport.direct import DirectTracer
from raytracer.transport.first_hit import find_first_hits, new_batch
from raytracer.transport.paths import PathTracer
from raytracer.transport.queues import Workspace
from raytracer.transport.world import World

Quality = Literal["direct", "full"]
Progress = Callable[[int], object]

MOST_SAMPLES = 1 << 16
_LEAST_SHARED_WORK = 1024  # paths; with fewer, waking a thread costs about what it saves
_DISTANCES_PER_CHUNK = 16384


@dataclass(frozen=True, eq=False)
class TraceResult:
    """What was found along n rays."""

    distance: Floats  # (n,) to the first surface that is not a hole; inf for a miss
    color: Floats  # (n, 3) linear RGB radiance
    normal: Floats  # (n, 3) the shading normal, facing the ray; for a miss, back along the ray
    albedo: Floats  # (n, 3) textured reflectance; 1 for emitters, the sky, mirrors and glass
    gloss: Floats  # (n,) the share of the colour that depends on the viewpoint
    variance: Floats  # (n,) of the colour's luminance; 0 where it has no noise
    # (n, 3, 3): direct, indirect and mirrored light, without the emitters and sky that show sharply
    parts: Floats | None = None
    part_variances: Floats | None = None  # (n, 3)


class Tracer:
    """Traces batches of rays through one scene. Any thread may call it.

    `quality="direct"` gives direct light and an ambient term, without noise. `"full"` averages
    `samples` paths for each ray. Every call draws fresh random numbers; the same `seed` and the
    same calls give the same results on any number of `threads` (by default, one per core).
    Light from a sun or point that reaches a rough surface by way of mirrors or glass is spread
    by about `caustic_blur` degrees; 0 is exact for a sun, but gives rare and very bright samples.
    """

    def __init__(
        self,
        scene: Scene,
        quality: Quality = "direct",
        seed: int = 0,
        samples: int = 4,
        threads: int | None = None,
        caustic_blur: float = 10.0,
    ) -> None:
        if not isinstance(scene, Scene):
            raise ValueError(f"scene must be a Scene, not {type(scene).__name__}")
        if quality not in get_args(Quality):
            raise ValueError(f"quality must be 'direct' or 'full', not {quality!r}")
        self.scene, self.quality = scene, quality
        self.samples = checks.whole_number(samples, "samples", 1, MOST_SAMPLES)
        wanted = available_cores() if threads is None else threads
        self.threads = checks.whole_number(wanted, "threads", 1, 4096)
        self._seed = checks.whole_number(seed, "seed", 0, 2**64 - 1)
        blur = checks.number(caustic_blur, "caustic_blur", 0, 45)
        self._calls = itertools.count()
        self._world = World(replace(scene))  # checked again, as its arrays may have changed since
        self._shader: DirectTracer | PathTracer
        if quality == "full":
            self._shader = PathTracer(self._world, self.samples, blur)
        else:
            self._shader = DirectTracer(self._world, scene)
            calibrate_ambient(self._shader, self._world, scene)
        self._sighter = Sighter(self._world)
        self._per_thread = threading.local()
        # Its threads start when first needed, and end when the tracer is dropped.
        self._pool = ThreadPoolExecutor(self.threads, thread_name_prefix="raytracer")

    def trace(
        self, origins: ArrayLike, directions: ArrayLike, progress: Progress | None = None
    ) -> TraceResult:
        """Trace rays, (n, 3) each.

        `progress` is called in the caller's thread with the number of rays finished since its
        last call, as `tqdm.update` expects. If it raises, the remaining rays are abandoned.
        """
        batch = new_batch(*checks.unit_rays(origins, directions))
        seeds = np.random.SeedSequence(self._seed, spawn_key=(next(self._calls),))
        key = int(seeds.generate_state(1, np.uint64)[0])

        def work(workspace: Workspace, start: int, stop: int) -> None:
            find_first_hits(self._world, workspace.arriving, batch, start, stop)
            self._shader.shade(workspace, batch, start, stop, key)

        self._share(work, len(batch.origins), self._shader.chunk, self._shader.cost, progress)
        return TraceResult(
            batch.distance,
            batch.color,
            batch.normal,
            batch.albedo,
            batch.gloss,
            batch.variance,
            batch.parts,
            batch.part_variances,
        )

    def distances(self, origins: ArrayLike, directions: ArrayLike) -> Floats:
        """Return only `trace(...).distance`, much sooner and without using up random numbers."""
        batch = new_batch(*checks.unit_rays(origins, directions))

        def work(workspace: Workspace, start: int, stop: int) -> None:
            find_first_hits(self._world, workspace.arriving, batch, start, stop)

        self._share(work, len(batch.origins), _DISTANCES_PER_CHUNK, 0.25, None)
        return batch.distance

    def _share(
        self,
        work: Callable[[Workspace, int, int], None],
        count: int,
        chunk: int,
        cost: float,
        progress: Progress | None,
    ) -> None:
        """Run `work` on equal runs of at most `chunk` rays, as many for each thread."""
        if count == 0:
            return
        threads = max(min(self.threads, int(count * cost) // _LEAST_SHARED_WORK), 1)
        runs = min(threads * -(-count // (chunk * threads)), count)

        def run(start: int, stop: int) -> None:
            if not hasattr(self._per_thread, "workspace"):
                self._per_thread.workspace = Workspace()
            work(self._per_thread.workspace, start, stop)

        in_runs(self._pool if threads > 1 else None, run, count, runs, progress)


def sighter_of(tracer: Tracer) -> Sighter:
    """For Tapestry's sampler. Not public."""
    return tracer._sighter


def in_full_quality(tracer: Tracer, samples: int) -> Tracer:
    """Return a tracer of the same scene, without building that again. Not public."""
    other = copy.copy(tracer)
    other.quality, other.samples, other._seed, other._calls = "full", samples, 0, itertools.count()
    other._shader = PathTracer(tracer._world, samples, caustic_blur=30.0)
    return other
