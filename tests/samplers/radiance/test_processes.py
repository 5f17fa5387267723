"""rtrace processes that die, that must end, and the ambient file that they share."""

import gc
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

import tapestry
from tapestry import RadianceSampler
from tapestry.files.errors import FormatError

from .rooms import DOWN, PATTERNED, all_round, rtraces

SLOW = "-ab 2 -aa 0 -ad 4096 -lw 1e-6"  # a batch of 10,000 rays would take many minutes
posix_only = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return result


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_walk_goes_on_when_processes_are_killed(room):
    def camera(frame):
        return tapestry.Camera((0.02 * frame, -1.9, 1.2), (0, 2, 1), (0, 0, 1), size=(160, 90))

    with RadianceSampler(room, processes=2) as sampler, ThreadPoolExecutor(1) as background:
        walk, killed = tapestry.Walkthrough(sampler, camera(0)), set()
        for frame in range(9):
            step = background.submit(walk.step, camera(frame), 600)
            if frame % 3 == 1:
                killed.add(victim := wait_until(rtraces)[0])
                victim.kill()
            step.result()
            assert walk.mesh.validate() == []
        assert len(killed) == 3 and walk.rays_traced > 5000 and walk.rays_dropped == 0
    assert rtraces() == []


def test_a_batch_survives_a_death_in_its_middle_with_each_answer_in_place(room):
    rays = all_round(1500)
    with RadianceSampler(room, "-ab 1 -aa 0 -ad 1024 -lw 1e-4", processes=1) as sampler:
        [victim] = rtraces()
        idle, batch = victim.cpu_times().user, sampler.submit(*rays)
        wait_until(lambda: victim.cpu_times().user > idle + 0.02)
        victim.kill()
        distance = batch.result().distance
        assert len(rtraces()) == 1 and rtraces() != [victim]
        np.testing.assert_array_equal(distance, sampler.intersect(*rays)[0])


@posix_only
def test_a_ray_that_always_crashes_rtrace_is_given_up(folder):
    (folder / "endless.cal").write_text("f(x) = f(x + 1) + f(x + 2); level = f(Px);")
    (folder / "scene.rad").write_text(PATTERNED.format("endless.cal"))
    with RadianceSampler(folder / "scene.rad", "-w", processes=1) as sampler:
        with pytest.raises(FormatError, match=r"died 3 times.*\(0, 0, -1\)"):
            sampler.trace(np.repeat(DOWN[0], 2, axis=0), np.vstack([-DOWN[1], DOWN[1]]))
        assert sampler.trace(DOWN[0], -DOWN[1]).distance[0] == np.inf


def test_batches_far_larger_than_a_pipe(room):
    rays = all_round(60_000)
    with RadianceSampler(room, quality="direct", processes=1) as sampler:
        batch = sampler.submit(*rays)
        np.testing.assert_array_equal(sampler.intersect(*rays)[0], batch.result().distance)


def test_rays_that_would_hang_rtrace_are_refused(room):
    with RadianceSampler(room, quality="direct") as sampler:
        for direction, cause in [
            ((0, 0, 0), "length 1"),
            ((0, 0, 1e-30), "length 1"),
            ((0, np.nan, 1), "finite"),
        ]:
            with pytest.raises(ValueError, match=cause):
                sampler.trace(DOWN[0], np.array([direction]))
        assert sampler.trace(*DOWN).distance[0] == pytest.approx(2)


def test_closing_fails_slow_batches_and_leaves_nothing(room):
    sampler = RadianceSampler(room, SLOW, processes=2)
    batches = [sampler.submit(*all_round(10_000)) for _ in range(4)]
    wait_until(lambda: len(rtraces()) == 2)
    scratch = Path(rtraces()[0].cwd())
    assert sampler.intersect(*DOWN)[0] == pytest.approx(2)
    sampler.close()
    sampler.close()
    assert rtraces() == [] and not scratch.exists()
    assert all("closed" in str(batch.exception(timeout=0)) for batch in batches)
    for call in (sampler.trace, sampler.intersect):
        with pytest.raises(RuntimeError, match="closed"):
            call(*DOWN)


def test_a_forgotten_sampler_ends_its_processes(room):
    sampler = RadianceSampler(room, processes=2)
    sampler.trace(*all_round(100))
    assert rtraces()
    del sampler
    gc.collect()
    assert rtraces() == []


@posix_only
@pytest.mark.parametrize("ending", ["exit", "SIGINT", "SIGKILL"])
def test_no_process_outlives_python(room, tmp_path, ending):
    script = (
        "import signal, sys, tapestry\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sampler = tapestry.RadianceSampler(sys.argv[1], sys.argv[2], processes=2)\n"
        "for _ in range(2): sampler.submit([[0, 0, 2]] * 10000, [[0, 0, -1]] * 10000)\n"
        "sampler.intersect([[0, 0, 2]], [[0, 0, -1]])\n"
        "print(flush=True); sys.stdin.readline()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, room, SLOW],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
    ) as python:
        python.stdout.readline()
        wait_until(lambda: len(rtraces(python.pid)) == 3)
        children = rtraces(python.pid)
        if ending == "exit":
            python.stdin.close()
        else:
            python.send_signal(getattr(signal, ending))
        python.wait()
    assert wait_until(lambda: all(map(is_gone, children)))


def fill(room, *options, **settings):
    with RadianceSampler(room, options, processes=2, **settings) as sampler:
        color = sampler.trace(*all_round(1000)).color
    return sampler.ambient_file, color


def test_the_ambient_file_is_shared_and_kept_for_the_next_run(room, tmp_path):
    path, _ = fill(room)
    first = path.read_bytes()
    assert path.is_relative_to(tmp_path / "cache") and first.count(b"#?RADIANCE") == 1
    assert fill(room, illuminance=True)[0] == path
    assert path.read_bytes().startswith(first) and path.stat().st_size < 1.1 * len(first)
    assert fill(room, "-ad", "64")[0] != path
    assert fill(room, "-ab", "0")[0] is None and fill(room, "-aa", "0", "-ad", "4")[0] is None


def test_where_rtrace_cannot_lock_the_file_no_two_processes_share_one(room, monkeypatch):
    monkeypatch.setattr("tapestry.samplers.radiance.ambient._CAN_SHARE", False)
    with RadianceSampler(room, processes=2) as sampler:
        empty = sampler.ambient_file.read_bytes()
        for batch in [sampler.submit(*all_round(1000)) for _ in range(2)]:
            batch.result()
        names = {words[words.index("-af") + 1] for words in map(psutil.Process.cmdline, rtraces())}
        assert len(names) == 2 and sampler.ambient_file.read_bytes() == empty
    kept = sampler.ambient_file.read_bytes()
    assert len(kept) > len(empty) + 1000
    assert fill(room)[0].read_bytes().startswith(kept)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:-7],
        lambda data: data[:30],
        lambda data: b"",
        lambda data: data[:2000] + bytes(999) + data[2000:],
        lambda data: data[::-1],
    ],
    ids=["torn value", "torn header", "empty", "zeros", "junk"],
)
def test_a_damaged_ambient_file_is_mended(room, damage):
    path, expected = fill(room)
    path.write_bytes(damage(path.read_bytes()))
    assert fill(room)[1].mean() == pytest.approx(expected.mean(), rel=0.03)
    assert path.read_bytes().startswith(b"#?RADIANCE")


def test_the_users_own_ambient_file_is_never_replaced(room):
    Path("notes.txt").write_text("not ambient values")
    with pytest.raises(FormatError, match="ambient file"):
        fill(room, "-af", "notes.txt")
    assert Path("notes.txt").read_text() == "not ambient values"
    with pytest.raises(FormatError, match="does not exist"):
        fill(room, "-af", "absent/room.amb")
    assert fill(room, "-af", "room.amb")[0].samefile("room.amb")


def test_old_ambient_files_are_pruned_and_an_unwritable_cache_is_done_without(room, monkeypatch):
    old, recent = (fill(room, "-ad", count)[0] for count in ("16", "32"))
    os.utime(old, (0, 0))
    fill(room)
    assert recent.exists() and not old.exists()
    monkeypatch.setenv("TAPESTRY_CACHE_DIR", str(room))
    path, color = fill(room)
    assert color.any() and not path.exists()
