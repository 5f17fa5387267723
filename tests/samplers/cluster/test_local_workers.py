"""Workers that tapestry starts itself."""

import logging
import os
import signal
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import psutil
import pytest

import tapestry
from raytracer.threads import limited_cores
from tapestry import ClusterSampler
from tapestry.samplers.cluster.errors import ClusterError
from tapestry.samplers.cluster.local import shares
from tapestry.samplers.pool import BATCHES_A_WORKER

pytestmark = pytest.mark.filterwarnings("ignore:the cluster has no workers")


@pytest.fixture(autouse=True)
def temporary(tmp_path, monkeypatch):
    """The folder for temporary files."""
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


def test_a_dask_whose_messages_we_do_not_know_is_refused(monkeypatch):
    monkeypatch.setattr("distributed.__version__", "2099.1.0")
    with pytest.raises(ImportError, match=r"distributed 2099\.1\.0 is too new"):
        ClusterSampler(lambda: None, 1)


def test_cores_are_dealt_evenly():
    assert shares(8, 3) == [3, 3, 2] and shares(2, 2) == [1, 1] and shares(1, 3) == [1, 1, 1]


def test_a_walk_outlives_a_worker(diary, eventually, new_processes, temporary, capfd):
    def make():
        with limited_cores(2):
            return ClusterSampler(diary.sampler, 2)

    with ThreadPoolExecutor(1) as thread, thread.submit(make).result() as sampler:
        assert (sampler.workers, sampler.luminance_scale, sampler.illuminance) == (2, 179.0, True)
        assert [cores for _, cores in diary.entries("load")] == [1, 1]
        cameras = [tapestry.Camera((x / 50, 0, 0), (0, 0, -3), size=(320, 180)) for x in range(6)]
        walk = tapestry.Walkthrough(sampler, cameras[0])
        walk.step(cameras[0], rays=500)
        victim, survivor = diary.processes("load")

        diary.gate.touch()
        before = len(diary.entries("trace"))
        stepping = thread.submit(walk.step, cameras[1], rays=500)
        eventually(lambda: victim in diary.processes("trace")[before:])
        psutil.Process(victim).kill()
        diary.gate.unlink()
        stepping.result()
        eventually(lambda: len(diary.entries("load")) == 3 and sampler.workers == 2)
        for camera in cameras[2:]:
            walk.step(camera, rays=500)
        replacement = diary.processes("load")[2]
        assert replacement in diary.processes("trace")

    alone = tapestry.Walkthrough(diary.sampler(), cameras[0])
    for camera in cameras:
        alone.step(camera, rays=500)
    assert walk.mesh.validate() == [] and walk.rays_traced == alone.rays_traced > 2000
    assert np.array_equal(walk.render(), alone.render())
    assert sorted(diary.processes("close")) == sorted([survivor, replacement])
    assert not new_processes() and not list(temporary.iterdir())
    assert capfd.readouterr() == ("", "")


def test_loopback_only_few_in_flight_and_closing_in_mid_batch(
    diary, rays, eventually, new_processes, temporary, capfd
):
    def listening(processes):
        sockets = [socket for process in processes for socket in process.net_connections()]
        return {socket.laddr for socket in sockets if socket.status == psutil.CONN_LISTEN}

    before = listening([psutil.Process()])
    with ClusterSampler(diary.sampler, 1) as sampler:
        addresses = listening([psutil.Process(), *new_processes()]) - before
        assert len(addresses) >= 2 and {address.ip for address in addresses} == {"127.0.0.1"}
        diary.gate.touch()
        batches = [sampler.submit(*rays) for _ in range(10)]
        eventually(lambda: diary.entries("trace") and batches[BATCHES_A_WORKER - 1].running())
        assert sum(batch.running() for batch in batches) == BATCHES_A_WORKER
        assert batches.pop().cancel()
    for batch in [*batches, sampler.submit(*rays)]:
        with pytest.raises(ClusterError, match="has been closed"):
            batch.result(0)
    sampler.close()
    assert not new_processes() and not list(temporary.iterdir())
    assert "tapestry-cluster" not in [thread.name for thread in threading.enumerate()]
    assert capfd.readouterr() == ("", "")


def test_a_sampler_that_kills_every_worker_is_given_up(rays, new_processes, capfd):
    class Crash:
        def trace(self, origins, directions):
            os._exit(1)

    with ClusterSampler(Crash(), 1) as sampler:
        for _ in range(2):
            with pytest.raises(ClusterError, match="3 workers died on the same rays"):
                sampler.trace(*rays)
    assert not new_processes() and capfd.readouterr() == ("", "")


def test_a_lost_scheduler_is_one_error_and_no_log(diary, rays, eventually, new_processes, caplog):
    log = logging.getLogger("distributed")
    with ClusterSampler(diary.sampler, 1) as sampler:
        diary.gate.touch()
        batch = sampler.submit(*rays)
        (worker,) = eventually(lambda: diary.processes("trace"))
        (scheduler,) = (process for process in new_processes() if process.pid != worker)
        log.addHandler(caplog.handler)
        scheduler.kill()
        with pytest.raises(ClusterError, match=r"scheduler at .* has gone"):
            batch.result()
    log.removeHandler(caplog.handler)
    assert not new_processes() and not caplog.text


def test_a_sampler_that_kills_as_it_loads_is_given_up(new_processes, temporary):
    with pytest.raises(ClusterError, match="workers died while loading the sampler"):
        ClusterSampler(lambda: os._exit(1), 3)
    assert not new_processes() and not list(temporary.iterdir())


UNGUARDED = """
import subprocess, sys, tempfile, time
import numpy as np, tapestry

class Slow:
    def trace(self, origins, directions):
        tempfile.mkdtemp()
        subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
        print("tracing")
        time.sleep(600)

sampler = tapestry.ClusterSampler(Slow(), 1)
sampler.submit(np.zeros((1, 3)), np.eye(3)[:1])
try:
    sys.stdin.read()
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="signals are sent to a process group")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_a_script_without_a_guard_leaves_nothing(ending, tmp_path, temporary, eventually):
    (tmp_path / "script.py").write_text(UNGUARDED)
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(
        [sys.executable, str(tmp_path / "script.py")],
        text=True,
        start_new_session=True,
        # A shell has its background jobs ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        **pipes,
    ) as script:
        assert script.stdout.readline() == "tracing\n"
        family = psutil.Process(script.pid).children(recursive=True)
        os.killpg(script.pid, getattr(signal, ending))
        eventually(lambda: all(map(is_gone, family)))
        assert len(family) == 3 and script.communicate() == ("", "")
    assert not list(temporary.iterdir())
