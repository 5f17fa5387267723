"""A scheduler or a worker of the local cluster, as a program. It ends when its parent has gone.

    python -m tapestry.samplers.cluster.node PARENT FOLDER [CORES]

With CORES it is a worker. FOLDER is its own, and lies beside the scheduler's.
"""

import asyncio
import logging
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from tapestry.samplers.cluster.host import close_samplers
from tapestry.samplers.cluster.local import SCHEDULER, STARTED, end_children

_LOOPBACK = "127.0.0.1"
_WATCH_SECONDS = 0.2
_SETTINGS: dict[str, object] = {
    # Dask always opens an HTTP port. This leaves it nothing to serve.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # A death shows at once on one machine, and a sampler may hold the GIL for as long as it likes.
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.idle-timeout": None,
    # Upkeep for tasks and dashboards, which would take time from the sampler.
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
}


async def _serve(folder: Path, cores: int | None) -> None:
    import dask
    from distributed import Scheduler, Worker

    dask.config.set(_SETTINGS)
    for name in "distributed", "tornado", "asyncio":  # our parent reports what goes wrong
        logging.getLogger(name).handlers = [logging.NullHandler()]
        logging.getLogger(name).propagate = False
    # Without an address of its own, the HTTP server would listen on every interface.
    http = f"{_LOOPBACK}:0"
    server: Scheduler | Worker
    if cores is None:
        server = Scheduler(host=_LOOPBACK, port=0, dashboard=False, dashboard_address=http)
    else:
        notice = folder.parent / SCHEDULER / STARTED
        while not notice.exists():
            await asyncio.sleep(0.02)
        server = Worker(
            notice.read_text("ascii"),
            host=_LOOPBACK,
            dashboard_address=http,
            nthreads=cores,
            memory_limit=0,
            local_directory=str(folder),
        )
    await server
    draft = folder / f"{STARTED}.part"
    draft.write_text(server.address, "ascii")
    draft.replace(folder / STARTED)
    await server.finished()


async def _live(parent_id: int, folder: Path, cores: int | None) -> None:
    import psutil

    serving = asyncio.create_task(_serve(folder, cores))
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while not serving.done() and parent.is_running() and parent.status() != "zombie":
            await asyncio.wait([serving], timeout=_WATCH_SECONDS)
    if serving.done() and (error := serving.exception()):
        print(f"tapestry: Dask cannot start: {error!r}", file=sys.stderr)
    close_samplers()
    end_children(os.getpid())
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):  # only the last one to go finds it empty
        folder.parent.rmdir()
    sys.stdout.flush()
    os._exit(0)  # a sampler's threads must not hold it up


if __name__ == "__main__":
    cores = int(sys.argv[3]) if sys.argv[3:] else None
    # Dask cannot use the default loop of Windows.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(_live(int(sys.argv[1]), Path(sys.argv[2]), cores))
