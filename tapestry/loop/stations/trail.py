"""Where rays have been traced from since stations were last made, for the next save to cover."""

import math
from dataclasses import dataclass, field

import numpy as np

from tapestry.camera.pinhole import Camera
from tapestry.geometry.arrays import Floats

_APART = 0.25  # of the distance of what is seen; a nearer stop would show little else
_TURNED = 0.35  # of the angle of view, from which two gazes count as two views
_MOST_STOPS = 1000


@dataclass(eq=False)
class Stop:
    eye: Floats
    views: list[Camera] = field(default_factory=list)
    rays: int = 0

    def look(self, camera: Camera, turned: float = _TURNED) -> None:
        alike = math.cos(turned * math.radians(camera.fov))
        if all(view.axes[2] @ camera.axes[2] < alike for view in self.views):
            self.views.append(camera)


class Trail:
    def __init__(self) -> None:
        self.stops: list[Stop] = []
        self._eyes = np.empty((0, 3))

    def add(self, camera: Camera, eye: Floats, distances: Floats) -> None:
        """Note a batch of rays, and how far they went."""
        if not len(distances):
            return
        gaps = np.linalg.norm(self._eyes - eye, axis=1)
        some = np.sort(distances[:: len(distances) // 64 + 1])
        is_new = gaps.min(initial=np.inf) > _APART * some[len(some) // 4]
        if is_new and len(gaps) < _MOST_STOPS:
            self.stops.append(Stop(eye))
            self._eyes, gaps = np.vstack([self._eyes, eye]), np.append(gaps, 0.0)
        stop = self.stops[gaps.argmin()]
        stop.look(camera)
        stop.rays += len(distances)
