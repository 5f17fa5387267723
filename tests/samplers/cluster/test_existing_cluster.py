"""A cluster that someone else runs, reached by its address or through a client."""

import gc
import shutil
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import tapestry
from tapestry import ClusterSampler, Samples, extras
from tapestry.formats import load_scene
from tapestry.samplers.cluster import link
from tapestry.samplers.cluster.errors import ClusterError, ClusterWarning
from tapestry.samplers.custom import Factory
from tapestry.samplers.protocol import checked_fields


def tasks(cluster):
    return cluster.client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))


def test_many_threads_share_one_sampler_and_the_client_stays_open(cluster, diary, rays, eventually):
    with ClusterSampler(diary.sampler, cluster.client) as sampler, ThreadPoolExecutor(4) as threads:
        shifted = [rays[0] + shift / 20 for shift in range(20)]
        found = list(threads.map(lambda origins: sampler.trace(origins, rays[1]), shifted))
    assert diary.processes("load") == diary.processes("close") == [cluster.workers[0].pid]
    for origins, samples in zip(shifted, found, strict=True):
        assert np.array_equal(samples.color, diary.sampler().trace(origins, rays[1]).color)
    assert cluster.client.submit(abs, -1).result() == 1
    eventually(lambda: not tasks(cluster))


def test_the_built_in_renderer_gives_what_it_does_here(cluster, rays):
    scene = load_scene("box")
    here, origins = tapestry.SceneSampler(scene), rays[0] + scene.viewpoint.eye
    with ClusterSampler(here, cluster.address) as sampler:
        assert not hasattr(sampler, "luminance_scale")
        found, expected = sampler.trace(origins, rays[1]), here.trace(origins, rays[1])
    for field in "distance", "color", "normal", "albedo", "gloss", "variance":
        assert np.allclose(getattr(found, field), getattr(expected, field))


def test_workers_need_none_of_our_files(cluster, rays, tmp_path, eventually):
    (folder := tmp_path / "mine").mkdir()
    (folder / "scene.txt").write_text("7")
    (folder / "palette.py").write_text("GREY = 0.25")
    (folder / "ball.py").write_text(
        "import pathlib, numpy as np, tapestry\n"
        "class Ball:\n"
        "    def __init__(self, scene): self.scene = pathlib.Path(scene)\n"
        "    def trace(self, origins, directions):\n"
        "        import palette\n"
        "        radius = np.full(len(origins), float(self.scene.read_text()))\n"
        "        return tapestry.Samples(radius, origins + palette.GREY)\n"
    )
    factory = Factory(f"{folder / 'ball.py'}:Ball", str(folder / "scene.txt"))
    with ClusterSampler(factory, cluster.address) as sampler:
        shutil.rmtree(folder)
        found = sampler.trace(*rays)
        assert list(cluster.folder.glob("tapestry-*/ball.py"))
    assert (found.distance == 7).all() and (found.color == 0.25).all()
    eventually(lambda: not list(cluster.folder.glob("tapestry-*")))


def test_a_busy_sampler_is_closed_when_its_batch_ends(cluster, diary, rays, eventually):
    with ClusterSampler(diary.sampler, cluster.address) as sampler:
        diary.gate.touch()
        sampler.submit(*rays), sampler.submit(*rays)
        eventually(lambda: diary.entries("trace"))
    assert not diary.entries("close")
    diary.gate.unlink()
    eventually(lambda: diary.entries("close"))
    assert len(diary.entries("trace")) == 1


def test_a_forgotten_sampler_is_closed(cluster, diary, eventually):
    ClusterSampler(diary.sampler, cluster.address)
    gc.collect()
    assert eventually(lambda: diary.processes("close")) == diary.processes("load")


def test_the_sampler_is_closed_when_its_client_vanishes(cluster, diary, eventually):
    import cloudpickle

    script = (
        "import os, pickle, sys, tapestry;"
        "kept = tapestry.ClusterSampler(pickle.load(sys.stdin.buffer), sys.argv[1]); os._exit(0)"
    )
    command = [sys.executable, "-c", script, cluster.address]
    subprocess.run(command, input=cloudpickle.dumps(diary.sampler), check=True)
    assert eventually(lambda: diary.processes("close")) == diary.processes("load")
    eventually(lambda: not tasks(cluster))


@pytest.mark.filterwarnings("ignore:the cluster has no workers")
def test_the_scene_is_sent_again_if_the_scheduler_forgets_it(
    empty_cluster, diary, rays, eventually
):
    from distributed import Client

    with (
        Client(empty_cluster.address, set_as_default=False) as client,
        ClusterSampler(diary.sampler(), client) as sampler,
    ):
        eventually(
            lambda: client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
        )
        client.restart()
        empty_cluster.add_worker()
        assert sampler.trace(*rays).color.shape == (50, 3)


def test_a_failed_batch_says_why_and_the_next_one_works(cluster, rays):
    class Moody:
        def trace(self, origins, directions):
            if len(origins) == 1:
                raise KeyError("no such material")
            if len(origins) == 2:
                sys.exit(3)
            return None if len(origins) == 3 else Samples([1, np.nan, -1, np.inf], np.ones((4, 3)))

    with ClusterSampler(Moody(), cluster.address) as sampler:
        batches = {n: sampler.submit(rays[0][:n], rays[1][:n]) for n in range(1, 6)}
        said = r"failed on the worker .*: KeyError: 'no such material' \(.+, line \d+\)"
        with pytest.raises(ClusterError, match=said) as caught:
            batches[1].result()
        assert "Traceback" in caught.value.__notes__[0]
        with pytest.raises(ClusterError, match="SystemExit: 3"):
            batches[2].result()
        for count in 3, 5:
            with pytest.raises((TypeError, ValueError)) as here:
                checked_fields(Moody().trace(rays[0][:count], rays[1][:count]), count)
            assert repr(batches[count].exception()) == repr(here.value)
        assert checked_fields(batches[4].result(), 4)[1].tolist() == [True, False, False, True]
        with pytest.raises(ValueError, match="50 origins but 2 directions"):
            sampler.submit(rays[0], rays[1][:2])


@pytest.mark.parametrize(
    ("maker", "cause"),
    [
        (lambda: lambda: __import__("absent_renderer"), "No module named 'absent_renderer'"),
        (lambda: lambda: 5, "int has none"),
    ],
)
def test_a_sampler_that_does_not_load_is_one_error(cluster, maker, cause, capfd):
    with pytest.raises(ClusterError, match=f"cannot load the sampler: .*{cause}"):
        ClusterSampler(maker(), cluster.address)
    assert capfd.readouterr() == ("", "")


def test_workers_come_and_go(empty_cluster, diary, rays, eventually, tmp_path, capfd):
    (tmp_path / "tapestry.py").write_text("raise ImportError('No module named tapestry')")
    room = diary.sampler()
    with (
        pytest.warns(ClusterWarning) as warned,
        ClusterSampler(room, empty_cluster.address) as sampler,
    ):
        batch = sampler.submit(*rays)
        assert sampler.workers == 1 and sampler.illuminance and not batch.done()
        first = empty_cluster.add_worker()
        assert np.array_equal(batch.result().color, room.trace(*rays).color)

        first.kill()
        batch = sampler.submit(*rays)
        eventually(lambda: len(warned) == 2)
        empty_cluster.add_worker(PYTHONPATH=str(tmp_path))
        eventually(lambda: len(warned) == 3)
        with pytest.raises(ClusterError, match=r"needs this version of tapestry.*pip install"):
            ClusterSampler(room, empty_cluster.address)
        empty_cluster.add_worker()
        assert np.array_equal(batch.result().color, room.trace(*rays).color)

        diary.gate.touch()
        batch = sampler.submit(*rays)
        empty_cluster.scheduler.kill()
        with pytest.raises(ClusterError, match=r"scheduler at .* has gone"):
            batch.result()
    messages = [str(warning.message) for warning in warned]
    assert messages[:2] == ["the cluster has no workers; waiting for one to join"] * 2
    assert len(messages) == 3 and "going on with the other workers" in messages[2]
    assert capfd.readouterr() == ("", "")


def test_an_unreachable_scheduler_is_one_error(diary, monkeypatch, capfd):
    monkeypatch.setattr(link, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(ClusterError, match=f"cannot reach a Dask scheduler at {address}"):
            ClusterSampler(diary.sampler, address)
    assert capfd.readouterr() == ("", "")


def test_bad_arguments_are_refused(diary, monkeypatch):
    for where, cause in (0, "at least 1"), (True, "whole"), ("head", "looks like"), (None, "None"):
        with pytest.raises((ValueError, TypeError), match=cause):
            ClusterSampler(diary.sampler, where)
    with pytest.raises(TypeError, match="str is neither"):
        ClusterSampler("box", 1)
    locked = diary.sampler()
    locked.lock = threading.Lock()
    with pytest.raises(TypeError, match="give a function that makes it"):
        ClusterSampler(locked, 1)
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"tapestry-mesh\[cluster\]"):
        ClusterSampler(diary.sampler, 1)


def test_importing_needs_no_dask():
    script = (
        "import sys; from tapestry import ClusterSampler; import tapestry.samplers.custom;"
        "print({'dask', 'distributed', 'cloudpickle', 'psutil'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
