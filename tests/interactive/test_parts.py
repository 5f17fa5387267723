"""The parts of the viewer that need no window."""

import re
import threading
from pathlib import Path

import numpy as np
import pytest
from window.subject import Room

import tapestry
from tapestry.interactive.bindings import ACTIONS, BINDINGS, HELD
from tapestry.interactive.captures import Recording
from tapestry.interactive.navigation import BODY_RADIUS, WALKING_SPEED, Walker
from tapestry.interactive.overlays import REMOVED, Inspector
from tapestry.interactive.packing import updated
from tapestry.interactive.sampler_thread import BatchSizer, Job, SamplerThread
from tapestry.interactive.toning import toned
from tapestry.interactive.viewer import Viewer
from tapestry.loop.draw.mesh_copy import MeshCopy
from tapestry.loop.walkthrough import stepper_of


def room_distances(origins, directions):
    return Room().trace(origins, directions).distance


def walker_in_room(eye, target):
    return Walker(tapestry.Camera(eye, target), 1.0, room_distances)


@pytest.mark.parametrize("frames", [3, 200])
def test_speed_does_not_depend_on_the_frame_rate_or_on_looking_down(frames):
    walker = walker_in_room((-2, 0, 3), (-2, -1, 2))
    for _ in range(frames):
        walker.advance(1 / frames, {"forward"})
    assert walker.camera.eye == pytest.approx([-2, 0, 3 - WALKING_SPEED])
    walker.flying = True
    walker.advance(0.2, {"forward"})
    assert walker.camera.eye[1] == pytest.approx(-0.2 * WALKING_SPEED / 2**0.5)


@pytest.mark.parametrize("seconds", [0.02, 0.5])
def test_a_walker_slides_along_a_wall_into_the_corner(seconds):
    walker = walker_in_room((-3, 0, 0), (-4, 0, 0.6))
    for _ in range(round(5 / seconds)):
        walker.advance(seconds, {"forward", "run"})
    assert walker.camera.eye == pytest.approx([BODY_RADIUS - 4, 0, 4 - BODY_RADIUS], abs=0.06)


@pytest.mark.parametrize(("rise", "climbed"), [(0.18, 5 * 0.18), (0.75, 0.0)])
def test_a_walker_climbs_stairs_but_not_tables(rise, climbed):
    def distances(origins, directions):
        floor = rise * np.clip(np.floor(-origins[:, 2] / 0.3), 0, 5 if rise < 0.5 else 1)
        return np.where(directions[:, 1] < -0.99, origins[:, 1] - floor, np.inf)

    walker = Walker(tapestry.Camera((0, 1.6, 0), (0, 1.6, -1)), 1.0, distances)
    for _ in range(60):
        walker.advance(1 / 30, {"forward"})
    assert walker.camera.eye[1] == pytest.approx(1.6 + climbed, abs=0.01)


@pytest.mark.parametrize(
    ("per_call", "per_ray", "expected"), [(0, 1e-2, 8), (0, 1e-5, 5000), (0.5, 1e-3, 500)]
)
def test_batches_are_sized_by_the_samplers_speed(per_call, per_ray, expected):
    sizer = BatchSizer()
    for _ in range(40):
        rays = sizer.size(0.05)
        sizer.record(rays, per_call + per_ray * rays)
    assert rays == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("fault", [SystemExit(1), None])
def test_a_sampler_that_exits_or_returns_nonsense_is_a_failure(fault):
    class Broken:
        def trace(self, origins, directions):
            if fault:
                raise fault
            return tapestry.Samples(np.ones(7), np.ones((7, 3)))

    tracer, answers, answered = SamplerThread(Broken()), [], threading.Event()
    tracer.submit(Job(np.zeros(3), np.eye(3), lambda s, _: (answers.append(s), answered.set())))
    assert answered.wait(60)
    tracer.stop()
    assert answers == [None]
    assert isinstance(tracer.failure, SystemExit if fault else ValueError)


def test_uploads_cover_every_change_and_little_else():
    random = np.random.default_rng(0)
    values = random.integers(0, 1 << 32, 1_000_000, np.uint32)
    buffer, device = updated(None, values), np.resize(values, 2_000_000)
    for changes, growth in (3, 0), (0, 0), (20, 1001), (500, 0), (1, -5000):
        uploaded_at = buffer.version
        for _ in range(2):  # the window may skip a version
            values = np.resize(values, len(values) + growth)
            values[random.integers(0, len(values), changes)] += 1
            buffer = updated(buffer, values)
        ranges = list(buffer.changes_since(uploaded_at))
        for start, stop in ranges:
            device[start:stop] = buffer.words[start:stop]
        assert np.array_equal(device[: len(values)], values)
        assert len(ranges) <= 64
        if changes <= 20:
            assert sum(stop - start for start, stop in ranges) <= 512 * changes + 3 * abs(growth)


def test_the_copy_measures_walls_and_the_inspector_finds_the_removed_samples():
    camera = tapestry.Camera((0, 0, 2), (0, 0, -4), size=(400, 240))
    walk = tapestry.Walkthrough(Room(), camera)
    walk.step(camera, 20_000)
    engine = stepper_of(walk).engine
    inspector, before = Inspector(engine, 1.0), walk.mesh.snapshot()
    directions = camera.directions([40, 150, 270], [100, 200, 148])
    origins = np.tile(camera.eye, (3, 1))
    felt = MeshCopy.of(engine.state).distances(origins, directions)
    assert felt == pytest.approx(room_distances(origins, directions), rel=0.01)

    inspector.before_move()
    engine._scattered = 2 * len(walk.mesh)
    engine._tidy(0)  # so that the next move sorts some slots
    inspector.after_move(walk.mesh.move_to((0.1, 0, 2)))
    kept = set(map(tuple, walk.mesh.snapshot().points))
    gone = set(map(tuple, before.points[~before.is_base])) - kept
    assert gone
    assert set(map(tuple, inspector._removed)) == gone
    tints = inspector.tints("work", MeshCopy.of(engine.state))
    assert 0 < (tints == REMOVED).all(axis=1).sum() <= len(gone)


def test_a_recording_has_sixty_poses_a_second_at_any_frame_rate():
    def at(x):
        return tapestry.Camera((x, 0, 0), (x, 0, -1))

    recording = Recording(at(0), 100.0)
    for second in 0.001, 0.002, 0.4, 1.001:
        recording.add(at(second), 100 + second)
    assert [pose.eye[0] for pose in recording.poses] == pytest.approx(np.arange(61) / 60)


def test_every_binding_has_an_action_and_a_row_in_the_manual():
    for action in set(ACTIONS.values()) - HELD:
        assert callable(getattr(Viewer, action.split()[0]))
    manual = (Path(__file__).parents[2] / "docs" / "controls.md").read_text(encoding="utf-8")
    labels = set(re.findall(r"^\| (.+?) \|", manual, re.MULTILINE))
    assert {binding.label for group in BINDINGS.values() for binding in group} <= labels
    keys = [key for group in BINDINGS.values() for binding in group for key in binding.keys]
    assert len(keys) == len(set(keys))


def test_toning_on_the_cpu_is_tone_map():
    image = np.float32(10 ** np.random.default_rng(0).uniform(-5, 8, (40, 50, 3)))
    image[0, 0] = np.nan, -1, np.inf
    assert np.abs(toned(image, 0.7)[..., :3] - tapestry.tone_map(image, 0.7).astype(int)).max() <= 1
