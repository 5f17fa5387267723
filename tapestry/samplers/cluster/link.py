"""All that is said to Dask: connect, list the workers, put a host on one, and call that host.

Hosts are Dask actors. A call to one skips the task queue and its batched messages, and the
scheduler frees it when our client has gone. We send the message that `distributed.Actor` would,
since that class ties itself to the process's default client, which may be the user's or none.
"""

import asyncio
import logging
import pickle
import time
import uuid
from collections.abc import Awaitable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from raytracer.versions import check_version
from tapestry.extras import install_command, require
from tapestry.samplers.cluster.errors import ClusterError
from tapestry.samplers.cluster.host import Host

if TYPE_CHECKING:
    import distributed

THREAD_NAME = "tapestry-cluster"  # of the thread that uses a link
CONNECT_SECONDS = 10.0
_CLOSE_SECONDS = 2.0
_SIGN_OF_LIFE_SECONDS = 10.0
_CLIENT_LOGS = ("distributed.client", "distributed.batched", "distributed.core")


def dask_version() -> str:
    """Raise ImportError unless there is a Dask whose messages we know."""
    require("cluster", "tracing on several workers")
    import distributed

    check_version("distributed", version := str(distributed.__version__))
    return version


class Route(NamedTuple):
    address: str  # of the scheduler
    security: "distributed.Security | None" = None  # None takes it from Dask's configuration
    direct: bool = False  # whether workers can be reached without going through the scheduler


class WorkerLost(Exception):
    """A worker did not answer. It may or may not still be there."""


class Link:
    """Has a client of its own, so that closing it frees all that we have put on the cluster."""

    def __init__(self) -> None:
        self._client: Any = None
        self._seen_alive = time.monotonic()

    async def open(self, route: Route, pickled: bytes) -> None:
        """Connect, and leave the sampler with the scheduler, from where workers fetch it."""
        from distributed import Client

        for name in _CLIENT_LOGS:
            logging.getLogger(name).addFilter(_is_not_ours)
        self._route, address = route, route.address
        try:
            self._client = Client(
                address,
                security=route.security,
                timeout=CONNECT_SECONDS,
                name="tapestry",
                asynchronous=True,
                set_as_default=False,
            )
            await self._client
        except Exception as error:
            cause = str(error.__cause__ or error).rpartition(">: ")[2] or "it does not answer"
            raise ClusterError(f"cannot reach a Dask scheduler at {address}: {cause}") from None
        self._pickled_host = pickle.dumps(Host(pickled))
        self._send_parcel()

    async def close(self) -> None:
        if self._client is not None:
            with suppress(Exception):  # the scheduler may have gone
                await asyncio.wait_for(self._client.close(), _CLOSE_SECONDS)

    async def workers(self) -> dict[str, int]:
        """Return the number of threads of each worker, by its address."""
        asking = asyncio.ensure_future(self._client.nthreads()) if self._is_open else None
        try:
            # Dask would go on trying for a while, though the closed stream has told us already.
            while asking and self._is_open:
                if (await asyncio.wait([asking], timeout=0.1))[0]:
                    with suppress(OSError):
                        return dict(asking.result())
                    break
        finally:
            if asking and not asking.cancel():
                asking.exception()
        raise ClusterError(f"the Dask scheduler at {self._route.address} has gone")

    async def place_host(self, worker: str) -> "distributed.Future":
        """Return the host's handle. The host stays for as long as the handle is kept."""
        if self._parcel.status in ("cancelled", "error"):  # as after a restart of the cluster
            self._send_parcel()
        host = self._submit("host", pickle.loads, self._parcel, workers=[worker], actor=True)
        error = await host.exception()
        if isinstance(error, ImportError | AttributeError):
            raise ClusterError(
                f"it needs this version of tapestry ({error}); there, run "
                f"{install_command('cluster')}"
            )
        if host.status != "finished":
            raise WorkerLost(error)
        return host

    async def call(self, worker: str, host: "distributed.Future", method: str, *args: Any) -> Any:
        from distributed.protocol import to_serialize

        message = {"actor": host.key, "function": method, "args": [*map(to_serialize, args)]}
        self._show_life()
        try:
            sending: Awaitable[dict[str, Any]]
            if self._route.direct:
                sending = self._client.rpc(worker).actor_execute(**message)
            else:
                message["op"] = "actor_execute"
                sending = self._client.scheduler.proxy(worker=worker, msg=message)
            reply = await sending
        except Exception as error:
            raise WorkerLost(error) from None
        if reply["status"] != "OK":
            raise WorkerLost(reply["exception"])
        return reply["result"]

    @property
    def _is_open(self) -> bool:
        return self._client.status == "running" and not self._client.scheduler_comm.closed()

    def _send_parcel(self) -> None:
        import dask

        # A task, unlike scattered data, outlives every worker that held it. It names only Python's
        # own functions, so the scheduler needs no tapestry.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
            self._parcel = self._submit("scene", bytes, self._pickled_host)

    def _submit(self, name: str, *task: Any, **options: Any) -> "distributed.Future":
        if not self._is_open:
            raise WorkerLost("the scheduler has gone")
        return self._client.submit(*task, key=f"tapestry-{name}-{uuid.uuid4().hex}", **options)

    def _show_life(self) -> None:
        """A scheduler with an idle timeout counts only tasks as work, so give it one at times."""
        if time.monotonic() - self._seen_alive > _SIGN_OF_LIFE_SECONDS:
            self._seen_alive = time.monotonic()
            self._pulse = self._submit("pulse", int)


def _is_not_ours(record: logging.LogRecord) -> bool:
    """Our client would log pages of traceback about what we report in a line."""
    return record.threadName != THREAD_NAME
