"""The thread in which a cluster is opened, served and closed, and the ways into it."""

import asyncio
import atexit
import threading
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from tapestry.samplers.cluster.dispatcher import Batch, Dispatcher
from tapestry.samplers.cluster.errors import ClusterError
from tapestry.samplers.cluster.link import THREAD_NAME, Link, Route
from tapestry.samplers.cluster.local import LocalProcesses


class Runner:
    """`destination` is a way to a scheduler, or a number of local workers. Any thread may call."""

    def __init__(self, destination: Route | int, pickled: bytes) -> None:
        self._local = LocalProcesses(destination) if isinstance(destination, int) else None
        self._destination, self._pickled = destination, pickled
        self._link = Link()
        self._dispatcher = Dispatcher(
            self._link, destination if isinstance(destination, int) else 0
        )
        self._loop = asyncio.SelectorEventLoop()  # Dask cannot use the default loop of Windows
        self._stopped = asyncio.Event()
        self._started: Future[dict[str, Any]] = Future()
        # Held while a batch is handed over, so that none arrives after the last has been failed.
        self._lock = threading.Lock()
        self._end: BaseException | None = None
        self._thread = threading.Thread(target=self._run, name=THREAD_NAME, daemon=True)
        self._ended = threading.Event()

    @property
    def ready(self) -> int:
        """How many workers have the sampler loaded."""
        return self._dispatcher.ready

    def start(self, needs_worker: bool) -> dict[str, Any]:
        """Wait until the sampler is loaded, and return its traits."""
        self._needs_worker = needs_worker
        atexit.register(self.close)  # now, so that it runs before Dask's own hooks
        self._thread.start()
        return self._started.result()

    def add(self, batch: Batch) -> None:
        with self._lock:
            if self._end is None:
                self._loop.call_soon_threadsafe(self._dispatcher.add, batch)
                return
        batch.fail(self._end)

    def stop(self) -> None:
        with suppress(RuntimeError):  # the loop has ended already
            self._loop.call_soon_threadsafe(self._stopped.set)

    def close(self) -> None:
        self.stop()
        # A future's callback runs in our thread. `join` forgets a thread if Ctrl-C interrupts it.
        if self._thread.ident not in (None, threading.get_ident()):
            self._ended.wait()

    def _run(self) -> None:
        try:
            with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
                runner.run(self._live())
        finally:
            if self._local:
                self._local.end()
            atexit.unregister(self.close)
            self._ended.set()

    async def _live(self) -> None:
        serving, stopped = map(asyncio.create_task, (self._serve(), self._stopped.wait()))
        await asyncio.wait([serving, stopped], return_when=asyncio.FIRST_COMPLETED)
        failure = serving.exception() if serving.done() else None
        serving.cancel()
        with self._lock:
            self._end = end = failure or ClusterError("the cluster's sampler has been closed")
        await asyncio.sleep(0)  # for the batches that were handed over just before
        self._dispatcher.fail_batches(end)
        if not self._started.done():
            self._started.set_exception(end)
        await self._dispatcher.close_samplers()
        await self._link.close()

    async def _serve(self) -> None:
        route, local = self._destination, self._local
        if local:
            route = Route(await local.start(), direct=True)
        assert isinstance(route, Route)
        await self._link.open(route, self._pickled)
        self._pickled = b""
        self._announcing = asyncio.create_task(self._announce())
        await self._dispatcher.run(local.replace_the_dead if local else None)

    async def _announce(self) -> None:
        events = [self._dispatcher.loaded]
        if not (self._needs_worker or self._local):
            events.append(self._dispatcher.deserted)
        waits = [asyncio.create_task(event.wait()) for event in events]
        await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
        if not self._started.done():
            self._started.set_result(self._dispatcher.traits)
