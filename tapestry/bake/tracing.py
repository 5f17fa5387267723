"""Keep a sampler busy with a bake's batches, while the bake goes on to other work."""

import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from tapestry.loop.choose.planner import Batch
from tapestry.loop.steps import Stepper
from tapestry.samplers.pool import Pool
from tapestry.samplers.protocol import Sampler, Samples
from tapestry.samplers.tasks import Task, perform

Waiting = Callable[[], AbstractContextManager[object]]

_BATCH_SECONDS = 0.5  # an interruption loses what is under way
_BATCHES_A_WORKER = 4  # under way, which lasts while a station is sharpened or the file saved
_FEWEST_RAYS, _MOST_RAYS = 16, 1 << 14


class Tracing:
    def __init__(self, sampler: Sampler, stepper: Stepper) -> None:
        self._sampler, self._stepper = sampler, stepper
        self.waiting: Waiting = (
            nullcontext  # the sampler is waited for within it, with a whole mesh
        )
        self._under_way: dict[Future[Samples], Batch] = {}
        self._sizes = [64.0, float(_FEWEST_RAYS)]  # by their visits
        self._returned_at = time.perf_counter()

    @property
    def workers(self) -> int:
        return self._sampler.workers if isinstance(self._sampler, Pool) else 1

    @property
    def rays_under_way(self) -> int:
        return sum(batch.visits * len(batch.directions) for batch in self._under_way.values())

    def batch_size(self, visits: int) -> int:
        return int(self._sizes[visits])

    def submit(self, batch: Batch) -> None:
        """Return once there is room for another batch."""
        rays = np.tile(batch.eye, (len(batch.directions), 1)), batch.directions
        task: Task = "sample" if batch.visits else "direct"
        if isinstance(self._sampler, Pool):
            self._under_way[self._sampler.submit(*rays, task)] = batch
            self._take_in(_BATCHES_A_WORKER * self.workers - 1)
            return
        started = time.perf_counter()
        with self.waiting():
            samples = perform(self._sampler, task, *rays)
        self._resize(batch.visits, _BATCH_SECONDS * len(rays[0]) / (time.perf_counter() - started))
        self._stepper.absorb(batch, samples)

    def finish(self) -> None:
        self._take_in(0)

    def cancel(self) -> None:
        for future in self._under_way:
            future.cancel()

    def _take_in(self, leaving: int) -> None:
        """Absorb the batches that are back, and wait until no more than so many are out."""
        while True:
            for future in [future for future in self._under_way if future.done()]:
                batch = self._under_way.pop(future)
                with self.waiting():
                    samples = future.result()
                self._stepper.absorb(batch, samples)
                # Workers take turns, so each batch has had all of them since the one before.
                now = time.perf_counter()
                seconds, self._returned_at = self.workers * (now - self._returned_at), now
                self._resize(batch.visits, _BATCH_SECONDS * len(batch.directions) / seconds)
            if len(self._under_way) <= leaving:
                return
            with self.waiting():
                wait(self._under_way, 0.2, FIRST_COMPLETED)

    def _resize(self, visits: int, wanted: float) -> None:
        size = self._sizes[visits]
        self._sizes[visits] = float(
            np.clip(np.clip(wanted, size / 1.5, 1.5 * size), _FEWEST_RAYS, _MOST_RAYS)
        )
