"""The cheapest rays that a bake can feel for walls and floors with."""

import time

import numpy as np

from tapestry.camera.scene_layout import Distances
from tapestry.geometry.arrays import Floats
from tapestry.loop.walkthrough import Walkthrough, stepper_of
from tapestry.samplers.protocol import checked_fields, checked_surfaces
from tapestry.samplers.tasks import offers, perform


class Feelers:
    """Where only `trace` can do it, they count as rays, and get so many or so many seconds.

    After that they find a wall wherever they look.
    """

    def __init__(
        self, walk: Walkthrough, distances: Distances | None, rays: float, seconds: float
    ) -> None:
        self._walk, self._distances = walk, distances
        self._rays, self._deadline = rays, time.monotonic() + seconds
        self.are_costly = distances is None and not offers(walk.sampler, "surfaces")
        self.ran_out = False

    def __call__(self, origins: Floats, directions: Floats) -> Floats:
        count, sampler = len(origins), self._walk.sampler
        if self._distances:
            return self._distances(origins, directions)
        if not self.are_costly:
            found = perform(sampler, "surfaces", origins, directions)
            return checked_surfaces(found, count)[0]["distance"]
        self.ran_out |= count > self._rays or time.monotonic() > self._deadline
        if self.ran_out:
            return np.zeros(count)
        fields, usable = checked_fields(perform(sampler, "trace", origins, directions), count)
        self._rays -= count
        stepper_of(self._walk).rays += count
        return np.where(usable, fields["distance"], np.inf)
