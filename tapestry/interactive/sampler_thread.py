"""The thread that calls the sampler, and how many rays to give it at a time."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tapestry.geometry.arrays import Floats
from tapestry.interactive.threads import start_behind_window
from tapestry.samplers.pool import BATCHES_A_WORKER, Pool
from tapestry.samplers.protocol import Sampler, Samples, copied
from tapestry.samplers.tasks import Task, perform

_FEWEST_RAYS, _MOST_RAYS = 4, 1 << 15


class Job(NamedTuple):
    eye: Floats
    directions: Floats
    # Called in another thread with the samples, or None after a failure, and the seconds.
    done: Callable[[Samples | None, float], None]
    task: Task = "trace"


class SamplerThread:
    """Starts jobs in their order. After the sampler has failed, it is not called again.

    A `Pool` is handed each job at once, and finishes them in any order.
    """

    def __init__(self, sampler: Sampler | None) -> None:
        self._sampler = sampler
        self.failure: BaseException | None = None
        self._tasks: deque[Callable[[], None]] = deque()
        self._waiting, self._stopped = threading.Semaphore(0), False
        self.thread = start_behind_window("tracer", self._run)

    @property
    def workers(self) -> int:
        if isinstance(sampler := self._sampler, Pool):
            return sampler.workers
        return 0 if sampler is None else 1

    def submit(self, job: Job, urgent: bool = False) -> None:
        (self._tasks.appendleft if urgent else self._tasks.append)(lambda: self._start(job))
        self._waiting.release()

    def replace_sampler(self, sampler: Sampler | None, close_old: Callable[[], None]) -> None:
        self._sampler, self.failure = sampler, None
        self._tasks.append(close_old)  # here, where the old one is sure not to be tracing
        self._waiting.release()

    def stop(self) -> None:
        self._stopped = True
        self._waiting.release()

    def _run(self) -> None:
        while self._waiting.acquire() and not self._stopped:
            self._tasks.popleft()()

    def _start(self, job: Job) -> None:
        sampler, started = self._sampler, time.perf_counter()
        rays = np.tile(job.eye, (len(job.directions), 1)), job.directions.copy()

        def finish(result: Callable[[], Samples], share: float = 1.0) -> None:
            try:
                samples = copied(result(), len(job.directions))
            except BaseException as error:  # sys.exit() in a sampler is a failure too
                samples = None
                self.note_failure(sampler, error)
            job.done(samples, share * (time.perf_counter() - started))

        if sampler is None or self.failure:
            job.done(None, 0.0)
        elif not isinstance(sampler, Pool):
            finish(lambda: perform(sampler, job.task, *rays))
        else:
            try:
                future = sampler.submit(*rays, job.task)
            except Exception as error:
                self.note_failure(sampler, error)
                job.done(None, 0.0)
            else:
                # The rest of its time went into waiting behind the worker's other batch.
                future.add_done_callback(lambda _: finish(future.result, 1 / BATCHES_A_WORKER))

    def note_failure(self, sampler: object, error: BaseException) -> None:
        if sampler is self._sampler and not self._stopped:
            self.failure = self.failure or error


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
