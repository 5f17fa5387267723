"""Paths in a scalar variant, traced by Mitsuba's own loop and threads while the GIL is free.

That loop renders only films. So each ray gets a camera so small that it sees along one line, and
a `batch` sensor joins the cameras: each column of its film is a ray, and each row one path.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from raytracer.colors import LUMINANCE
from tapestry.geometry.arrays import Floats
from tapestry.samplers.mitsuba import runtime
from tapestry.samplers.mitsuba.fields import Fields
from tapestry.samplers.mitsuba.surfaces import Hits, Prober

_MOST_CAMERAS = 2048
_MOST_PATHS = 1 << 18  # in one call, which cannot be interrupted


class ScalarPaths:
    def __init__(
        self, scene: Any, variant: str, integrator: Any, medium: Any, paths: int, prober: Prober
    ) -> None:
        self._scene, self._variant, self._integrator = scene, variant, integrator
        self._medium, self._paths, self._prober = medium, paths, prober
        self._helper = ThreadPoolExecutor(1, thread_name_prefix="mitsuba")
        self._sampler = runtime.make(variant, {"type": "independent"})
        self._unused_film = runtime.make(variant, _film(1, 1))
        self._cameras: list[tuple[Any, Any]] = []  # each with its matrix
        self._batches: dict[int, tuple[Any, Fields]] = {}

    def share(self, count: int) -> int:
        """Return how many of these rays to trace at once."""
        return min(count, _MOST_PATHS // self._paths)

    def __call__(
        self, origins: Floats, directions: Floats, random: np.random.Generator
    ) -> tuple[Floats, Floats, Hits]:
        """Return each ray's mean colour, the variance of its luminance, and what it meets."""
        # The first two columns stay zero, which shrinks the film to a point.
        matrices = np.zeros((len(origins), 4, 4), np.float32)
        matrices[:, :3, 2], matrices[:, :3, 3], matrices[:, 3, 3] = directions, origins, 1
        # The helper gets the GIL as the first render frees it. If the helper rendered, it would
        # wait 5 ms for it.
        hits = self._helper.submit(self._prober, origins, directions)
        colors, start = np.empty((self._paths, len(origins), 3)), 0
        while start < len(origins):
            count = _width(len(origins) - start)
            (batch, placements), seed = self._batch(count), int(random.integers(1 << 32))
            placements.write(matrices[start : start + count].reshape(-1, 16))
            film = self._integrator.render(self._scene, batch, seed=seed, spp=1)
            colors[:, start : start + count] = np.asarray(film)[..., :3]
            start += count
        return *_mean_and_variance(colors), hits.result()

    def _batch(self, count: int) -> tuple[Any, Fields]:
        """Return a sensor of so many cameras, and their matrices."""
        if count not in self._batches:
            self._cameras += [self._camera() for _ in range(len(self._cameras), count)]
            cameras = {f"ray{index}": self._cameras[index][0] for index in range(count)}
            medium = {"medium": self._medium} if self._medium else {}
            parts = {"film": _film(count, self._paths), "sampler": self._sampler, **medium}
            batch = runtime.make(self._variant, {"type": "batch", **parts, **cameras})
            self._batches[count] = batch, Fields([matrix] for _, matrix in self._cameras[:count])
        return self._batches[count]

    def _camera(self) -> tuple[Any, Any]:
        clips = {"near_clip": 1e-20, "far_clip": 1e18}
        parts = {"film": self._unused_film, "sampler": self._sampler}
        camera = runtime.make(self._variant, {"type": "orthographic", **clips, **parts})
        return camera, np.asarray(runtime.exposed(camera)["to_world"].matrix)


def _width(rays: int) -> int:
    """Each width of film needs a batch sensor of its own, so only three binary digits are kept."""
    count = min(rays, _MOST_CAMERAS)
    dropped = max(count.bit_length() - 3, 0)
    return count >> dropped << dropped


def _mean_and_variance(colors: Floats) -> tuple[Floats, Floats]:
    """Return the mean of (paths, rays, 3) colours, and the variance of its luminance."""
    count = len(colors)
    with np.errstate(invalid="ignore"):
        luminance = colors @ LUMINANCE
        # Taking the common part out first gives exactly 0 where all paths agree.
        return colors.mean(axis=0), np.var(luminance - luminance[0], axis=0) / max(count - 1, 1)


def _film(width: int, height: int) -> dict[str, Any]:
    return {"type": "hdrfilm", "width": width, "height": height, "rfilter": {"type": "box"}}
