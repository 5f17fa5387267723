"""Paths in a scalar variant, traced by Mitsuba's own loop and threads while the GIL is free.

That loop renders only films. So each ray gets a camera so small that it sees along one line, and
a `batch` sensor joins the cameras: each column of its film is a ray, and each row one path.
"""

from typing import Any

import numpy as np

from tapestry.geometry.arrays import Floats, Floats32
from tapestry.samplers.mitsuba import runtime

_MOST_CAMERAS = 2048
_MOST_PATHS = 1 << 18  # in one render, which cannot be interrupted


class ScalarPaths:
    def __init__(self, scene: Any, variant: str, integrator: Any, medium: Any, paths: int) -> None:
        self._scene, self._variant, self._integrator = scene, variant, integrator
        self._medium, self._paths = medium, paths
        self._sampler = runtime.make(variant, {"type": "independent"})
        self._unused_film = runtime.make(variant, _film(1, 1))
        self._cameras: list[Any] = []
        self._placements: list[Floats32] = []  # views of the cameras' own matrices
        self._batches: dict[int, Any] = {}

    def share(self, count: int) -> int:
        """Return how many of these rays to trace at once.

        Each number needs a batch sensor of its own, so only three binary digits are kept.
        """
        count = min(count, _MOST_CAMERAS, _MOST_PATHS // self._paths)
        dropped = max(count.bit_length() - 3, 0)
        return count >> dropped << dropped

    def __call__(self, origins: Floats, directions: Floats, seed: int) -> Floats32:
        """Return the colour of every path: (rays, paths, 3)."""
        batch = self._batch(len(origins))
        # The first two columns stay zero, which shrinks the film to a point.
        matrices = np.zeros((len(origins), 4, 4), np.float32)
        matrices[:, :3, 2], matrices[:, :3, 3], matrices[:, 3, 3] = directions, origins, 1
        for placement, matrix in zip(self._placements, matrices, strict=False):
            placement[...] = matrix
        film = np.asarray(self._integrator.render(self._scene, batch, seed=seed, spp=1))
        return np.broadcast_to(film[..., :3], (*film.shape[:2], 3)).swapaxes(0, 1)

    def _batch(self, count: int) -> Any:
        while len(self._cameras) < count:
            self._add_camera()
        if count not in self._batches:
            cameras = {f"ray{index}": self._cameras[index] for index in range(count)}
            medium = {"medium": self._medium} if self._medium else {}
            parts = {"film": _film(count, self._paths), "sampler": self._sampler, **medium}
            self._batches[count] = runtime.make(
                self._variant, {"type": "batch", **parts, **cameras}
            )
        return self._batches[count]

    def _add_camera(self) -> None:
        clips = {"near_clip": 1e-20, "far_clip": 1e18}
        parts = {"film": self._unused_film, "sampler": self._sampler}
        camera = runtime.make(self._variant, {"type": "orthographic", **clips, **parts})
        self._cameras.append(camera)
        self._placements.append(np.asarray(runtime.exposed(camera)["to_world"].matrix))


def _film(width: int, height: int) -> dict[str, Any]:
    return {"type": "hdrfilm", "width": width, "height": height, "rfilter": {"type": "box"}}
