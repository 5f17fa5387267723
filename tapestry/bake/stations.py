"""Sharpen a bake's stations round by round, within the bytes that its samples leave them."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from tapestry.bake.tracing import Waiting
from tapestry.geometry.arrays import Floats
from tapestry.loop.samples.shorts import deflated
from tapestry.loop.stations.survey import survey
from tapestry.loop.stations.trail import Stop
from tapestry.loop.surveying import source_for
from tapestry.loop.walkthrough import Walkthrough, stepper_of
from tapestry.samplers.protocol import Surfaces
from tapestry.samplers.tasks import offers

_FILE_BYTES = 46  # for each sample
_LEAST_BYTES = 500_000  # of all stations
_FEWEST_CELLS = 12_000  # of a station
# Of a station in one round, at most, by whether it may take any number of bytes. It then grows
# no faster than the samples do, or it would leave them no time.
_GROWTH = {False: 6, True: 3}
_WEIGHED = 1024  # samples in each of sixteen runs, to tell what all take


class Surveyor:
    def __init__(self, walk: Walkthrough, is_unlimited: bool) -> None:
        self._walk, self._stepper, self._is_unlimited = walk, stepper_of(walk), is_unlimited
        self.sharp: dict[Stop, int] = {}  # and their bytes
        self._allowance = self._deadline = 0.0
        self._source, self._is_wanted = source_for(walk), True
        self._rate = math.inf  # cells a second

    def allow_for(self, rays: int, deadline: float) -> None:
        """Begin a round of so many rays."""
        rows, traced = self._stepper.reserve.contents(), self._walk.rays_traced
        samples = len(rows.table) + len(self._walk.mesh)
        samples += int(rays * (samples / traced if traced > 1000 else 1.0))
        order = np.argsort(rows.numbers, kind="stable")  # a file's
        table = rows.table[np.concatenate([run[:_WEIGHED] for run in np.array_split(order, 16)])]
        left = _FILE_BYTES - (len(deflated(table)) / len(table) if len(table) else _FILE_BYTES)
        self._allowance = math.inf if self._is_unlimited else max(left * samples, _LEAST_BYTES)
        self._deadline = deadline

    @contextmanager
    def sharpening(self, stop: Stop, stops: int, waiting: Waiting) -> Iterator[None]:
        """Sharpen in another thread, so that the caller can go on feeding the workers."""
        with ThreadPoolExecutor(1, "tapestry-survey") as thread:
            self._is_wanted = True
            future = thread.submit(self.sharpen, stop, stops)
            try:
                yield
                with waiting():
                    future.result()
            finally:
                self._is_wanted = False

    def _surfaces(self, origins: Floats, directions: Floats) -> Surfaces:
        if not self._is_wanted:
            raise CancelledError
        return self._source(origins, directions)

    def sharpen(self, stop: Stop, stops: int) -> None:
        """Give a station its even share of the bytes that the sharp ones leave."""
        is_from_mesh = not offers(self._walk.sampler, "surfaces")
        if is_from_mesh:
            self.sharp.pop(stop, None)  # its light is new
        if stop in self.sharp:
            return
        stored, started = self._stepper.stored, time.monotonic()
        share = (self._allowance - sum(self.sharp.values())) / (stops - len(self.sharp))
        cells, had = float(_FEWEST_CELLS), 0
        if earlier := stored.at(stop.eye):
            had, spare = earlier.count, self._allowance - sum(len(s.data) for s in stored.stations)
            share = min(share, len(earlier.data) + spare)
            in_time = had + self._rate * max(self._deadline - started, 1e-3)
            cells = min(had * min(share / len(earlier.data), _GROWTH[self._is_unlimited]), in_time)
        if is_from_mesh:
            cells, had, earlier = max(cells, had), 0, None
        if cells < 1.03 * had:
            return
        rays = (cells - had) * 4 / 3  # each split traces four cells in the place of one
        station, is_sharp = survey(self._surfaces, stop.eye, stop.views, rays, earlier)
        self._stepper.stored = stored.including(station)
        self._rate = max(station.count - had, _FEWEST_CELLS) / (time.monotonic() - started)
        if is_sharp:
            self.sharp[stop] = len(station.data)
