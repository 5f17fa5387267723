"""Say when a resting picture has stopped changing. Noise alone would use rays for ever."""

import math

import numpy as np

from tapestry.color.tone import auto_exposure, tone_map
from tapestry.geometry.arrays import Floats32
from tapestry.loop.draw.picture import draw
from tapestry.loop.steps import Stepper

_UNNOTICED = 1.0  # of 255: the mean change, while the rays were doubled
_MOST_RAYS = 64  # for each sample; where rays end at random depths, as in fog, nothing settles


class Convergence:
    """Watches one view of one scene, from now on."""

    def __init__(self, stepper: Stepper, max_samples: int) -> None:
        self._stepper, self._rays_before = stepper, stepper.rays
        # With fewer, small things may yet be found.
        self._next_look = min(max_samples, math.prod(stepper.camera.size))
        self._picture: Floats32 | None = None
        self._is_steady, self._most_rays = False, _MOST_RAYS * max_samples

    @property
    def is_reached(self) -> bool:
        return self._is_steady or self._stepper.converged

    @property
    def is_given_up(self) -> bool:
        return self._stepper.rays - self._rays_before >= self._most_rays

    def look_if_due(self) -> None:
        stepper = self._stepper
        if (spent := stepper.rays - self._rays_before) < self._next_look:
            return
        before, self._next_look = self._picture, 2 * spent
        self._picture = now = draw(stepper.engine.state, stepper.camera, "thumbnail")
        if before is not None:
            exposure = auto_exposure(now.astype(float))
            change = tone_map(now, exposure).astype(int) - tone_map(before, exposure)
            self._is_steady = bool(np.abs(change).mean() < _UNNOTICED)
