import time
from contextlib import contextmanager

import numpy as np
from window.desktop import wait_for
from window.subject import Room

import tapestry
from tapestry.interactive import mesh_thread
from tapestry.interactive.mesh_thread import MeshThread, Request
from tapestry.interactive.setup import Setup


def view(x):
    return Request(tapestry.Camera((x, 0, 2), (0, 0, -4), size=(100, 60)), "exact")


@contextmanager
def running(sampler, max_samples):
    thread = MeshThread(Setup(sampler, view(0).camera, 1.0), view(0), max_samples)
    try:
        yield thread
    finally:
        thread.stop()
        thread.thread.join()


def idle_frame(thread, request):
    def taken():
        assert thread.crash is None
        thread.ask_for_frame()
        frame = thread.take_frame()
        return frame and frame.idle and frame.request == request and frame

    thread.request(request)
    return wait_for(taken, "an idle frame")


def test_an_idle_frame_is_the_last_even_if_the_rays_end_before_the_camera_rests(monkeypatch):
    monkeypatch.setattr(mesh_thread, "STILL_AFTER", 1.5)
    with running(Room(), 600) as thread:
        idle_frame(thread, view(0))
        idle_frame(thread, view(0.5))
        idle_frame(thread, view(0))
        thread.ask_for_frame()
        time.sleep(2)
        assert thread.take_frame() is None


class NoisyWall:
    def __init__(self, spread):
        self._spread, self._random = spread, np.random.default_rng(0)

    def trace(self, origins, directions):
        light = self._random.gamma(self._spread**-2, self._spread**2, (len(origins), 1))
        return tapestry.Samples(np.full(len(origins), 5.0), np.tile(light, 3))


def test_a_full_mesh_goes_on_while_its_picture_changes_but_not_for_ever():
    frames = []
    for spread in 0.02, 0.12, 3.0:
        with running(NoisyWall(spread), 600) as thread:
            frames.append(idle_frame(thread, view(0)))
    quiet, noisy, wild = frames
    assert [frame.converged for frame in frames] == [True, True, False]
    assert noisy.is_full and quiet.rays < noisy.rays < 64 * 600 <= wild.rays < 70 * 600
    assert np.abs(noisy.render(view(0).camera) - 1).mean() < 0.03
