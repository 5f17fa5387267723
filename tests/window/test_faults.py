"""Samplers that fail or hang, files that change, displays that are missing, and the way out."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from window.desktop import virtual_screen, wait_for
from window.subject import Room

import tapestry
from tapestry.formats import load_walkthrough

WALL = """mtllib wall.mtl
usemtl paint
v -9 -9 -2
v 9 -9 -2
v 9 9 -2
v -9 9 -2
f 1 2 3 4
"""


def test_after_a_sampler_fails_the_picture_stays_and_can_be_turned_and_saved(start, tmp_path):
    program = start("room")
    before = program.screenshot()
    program.ask("setattr(room, 'mood', 'failing')")
    program.hold("Right", "app.trouble")
    assert "RuntimeError: the licence has expired" in program.ask("app.trouble")
    program.do("key", "0")

    def same_but_for_a_message(picture):
        change = np.abs(picture - before)
        return change[80:210].mean() < 8 and change[:20].mean() > 30

    program.sees(same_but_for_a_message, "the old picture under the message")
    program.do("key", "p")
    wait_for(lambda: "saved room-001.png" in program.stderr, "the snapshot")
    program.do("key", "Escape")
    assert json.loads(program.process.stdout.readline()) == {"eye": [0, 0, 2], "threads": []}
    assert program.stderr.count("licence") == 1
    assert "Traceback" not in program.stderr


def test_errors_in_frames_and_keys_neither_freeze_the_window_nor_lose_samples(start, tmp_path):
    size = "--size", "400x240", "--max-samples", 1000
    program = start("cli", "walk", "box", *size, "--save", "kept.tapestry")
    before, samples = program.screenshot(), program.ask("frame.samples")

    def in_window(call):
        program.ask(f"app._inbox.put(lambda: {call})")

    # pyglet on macOS sends keys with no symbol, and on Windows asks for a flip of its own.
    for event in "on_key_press", "on_key_release":
        in_window(f"app.window.dispatch_event('{event}', None, 0)")
    in_window("(app.window.push_handlers(on_draw=lambda: 1 / 0), app.window.draw(0))")
    program.until("app._inbox.empty()")
    program.pass_time(0.01)
    assert program.stderr == ""

    program.ask("setattr(viewer, 'toggle_help', lambda: [][0])")
    program.do("key", "h")
    program.until("'IndexError' in app.notice")
    program.ask("setattr(session, 'paint', lambda: 1 / 0), app.on_expose()")
    program.sees(lambda picture: np.ptp(picture[120:]) < 9 < np.ptp(picture[:20]), "only a message")
    program.pass_time(0.2)
    program.ask("delattr(session, 'paint')")
    program.sees(lambda picture: np.array_equal(picture[120:200], before[120:200]), "the picture")
    assert program.stderr.count("ZeroDivisionError") == 1

    program.ask("setattr(viewer.mesh_thread, '_publish', lambda: {}[0])")
    program.until("'KeyError' in app.trouble")
    program.do("key", "Escape")
    assert program.process.wait(60) == 0 and "Traceback" not in program.stderr
    assert len(load_walkthrough(tmp_path / "kept.tapestry").mesh) == samples


def test_a_sampler_that_never_returns_holds_up_neither_walking_nor_closing(start):
    program = start("room")

    def ball_width(picture):
        return (picture[140:156].min(axis=2) > 200).sum(axis=1).max()

    before = ball_width(program.screenshot())
    program.ask("setattr(room, 'mood', 'stuck'), setattr(walker, 'speed', 0.6)")
    program.hold("w", "room.stuck and camera.eye[2] < 1.2")
    rays = program.ask("room.rays")
    program.sees(lambda picture: ball_width(picture) > 1.1 * before, "the ball to come nearer")
    assert program.ask("room.rays") == rays
    program.do("key", "Escape")
    assert program.process.wait(60) == 0


def test_a_hidden_window_comes_back_and_ctrl_c_ends_it_cleanly(start):
    program = start("cli", "walk", "box", "--size", "400x240", "--max-samples", 1000)
    before = program.screenshot()[:200]
    program.do("windowunmap", "WINDOW")
    program.until("not app._visible")
    program.do("windowmap", "WINDOW")
    program.sees(lambda picture: np.array_equal(picture[:200], before), "the picture again")
    program.process.send_signal(signal.SIGINT)
    assert program.process.wait(60) == 130
    assert program.stderr == "tapestry: interrupted\n"


def test_a_changed_file_is_reloaded_and_a_broken_one_is_not(start, tmp_path):
    scene, paint = tmp_path / "wall.obj", tmp_path / "wall.mtl"
    scene.write_text(WALL)
    paint.write_text("newmtl paint\nKd 0 0 0\nKe 1 0 0\n")
    view = ["--eye", 0, 0, 0, "--target", 0, 0, -1, "--up", 0, 1, 0, "--scale", 1]
    program = start("cli", "walk", scene, *view, "--size", "400x240", "--max-samples", 1000)
    program.hold("d", "camera.eye[0] > 0.1")
    eye = program.ask("camera.eye")

    def is_all(channel):
        return lambda picture: (picture[80:200].argmax(axis=2) == channel).all()

    scene.write_text(WALL[:45])
    program.until("'not reloaded' in app.trouble")
    assert is_all(0)(program.screenshot())

    paint.write_text("newmtl paint\nKd 0 0 0\nKe 0 1 0\n")
    scene.write_text(WALL)
    program.sees(is_all(1), "the new paint")
    assert program.ask("[camera.eye, app.trouble]") == [eye, ""]


def walk_on(display, *arguments, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    environment |= variables | ({"DISPLAY": display} if display else {})
    command = [sys.executable, "-m", "tapestry", "walk", *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=240)


def assert_points_to_render(result):
    assert result.returncode == 3
    assert result.stderr.count("\n") == 1
    assert "tapestry render" in result.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_no_display():
    assert_points_to_render(walk_on(None))


def test_no_opengl_or_an_old_one(display):
    assert_points_to_render(walk_on(display, MESA_GL_VERSION_OVERRIDE="2.1"))
    with virtual_screen("-extension", "GLX") as plain:
        assert_points_to_render(walk_on(plain))


def test_a_scene_that_does_not_load_closes_the_window_with_one_line(display, tmp_path):
    (tmp_path / "bad.obj").write_text("f 1 2 3\n")
    result = walk_on(display, tmp_path / "bad.obj")
    assert result.returncode == 1
    assert result.stderr.count("\n") == 1
    assert "bad.obj" in result.stderr


def test_open_window_checks_its_arguments_before_it_needs_a_display():
    camera = tapestry.Camera((0, 0, 0), (0, 0, 1))
    with pytest.raises(TypeError, match="trace"):
        tapestry.open_window("gallery", camera)
    with pytest.raises(TypeError, match="Camera"):
        tapestry.open_window(Room(), (0, 0, 0))
    with pytest.raises(ValueError, match="scale"):
        tapestry.open_window(Room(), camera, scale=0)
    with pytest.raises(ValueError, match="max_samples"):
        tapestry.open_window(Room(), camera, max_samples=3)
