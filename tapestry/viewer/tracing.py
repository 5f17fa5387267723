"""The thread that calls the sampler, and how many rays to give it at a time."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tapestry.geometry.arrays import Floats
from tapestry.samplers.protocol import Sampler, Samples, checked_fields
from tapestry.viewer.threads import start_behind_window

_FEWEST_RAYS, _MOST_RAYS = 4, 1 << 15


class Job(NamedTuple):
    eye: Floats
    directions: Floats
    # Called in the tracer's thread with the samples, or None after a failure, and the seconds.
    done: Callable[[Samples | None, float], None]


class Tracer:
    """Does jobs in their order. After the sampler has failed, it is not called again."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler
        self.failure: BaseException | None = None
        self._jobs: deque[Job] = deque()
        self._waiting, self._stopped = threading.Semaphore(0), False
        self.thread = start_behind_window("tracer", self._run)

    def submit(self, job: Job, urgent: bool = False) -> None:
        (self._jobs.appendleft if urgent else self._jobs.append)(job)
        self._waiting.release()

    def replace_sampler(self, sampler: Sampler) -> None:
        self._sampler, self.failure = sampler, None

    def stop(self) -> None:
        self._stopped = True
        self._waiting.release()

    def _run(self) -> None:
        while self._waiting.acquire() and not self._stopped:
            job, started = self._jobs.popleft(), time.perf_counter()
            samples = None if self.failure else self._trace(job)
            job.done(samples, time.perf_counter() - started)

    def _trace(self, job: Job) -> Samples | None:
        count = len(job.directions)
        try:
            found = self._sampler.trace(np.tile(job.eye, (count, 1)), job.directions.copy())
            # Copied, since a sampler may fill the same arrays again while these are in use.
            fields = checked_fields(found, count)[0]
            return Samples(**{name: values.copy() for name, values in fields.items()})
        except BaseException as error:  # sys.exit() in a sampler is a failure too
            self.failure = error
            return None


class BatchSizer:
    """Sizes batches so that each takes about a given time, whatever a ray costs."""

    def __init__(self) -> None:
        self._rays, self._seconds = 0.0, 0.0  # of recent batches, fading
        self._largest = 1
        self._quickest = np.inf

    def record(self, rays: int, seconds: float) -> None:
        self._rays, self._seconds = 0.6 * self._rays + rays, 0.6 * self._seconds + seconds
        self._largest, self._quickest = max(self._largest, rays), min(self._quickest, seconds)

    def size(self, seconds: float) -> int:
        if not self._seconds:
            return _FEWEST_RAYS
        # Where each call has a price of its own, as over a network, small batches would waste it.
        wanted = max(seconds, 2 * self._quickest) * self._rays / self._seconds
        return int(max(min(wanted, 4 * self._largest, _MOST_RAYS), _FEWEST_RAYS))
