"""The window on other renderers and on saved walkthroughs."""

import signal

import numpy as np
import psutil
import pytest
from house import house
from window.desktop import wait_for

from tapestry.cli import main
from tapestry.formats import load_walkthrough, read_image, read_view, write_mesh
from tapestry.loop.record import take_record

FLOOR = """
void glow sky 0 0 4 .4 .6 1 0
sky source dome 0 0 4 0 0 1 180
void plastic red 0 0 5 .8 .1 .1 0 0
red ring floor 0 0 8  0 0 0  0 0 1  0 30
red sphere ball 0 0 4  0 4 1 1
"""
VIEW = "-vp 0 0 1.6 -vd 0 1 0 -vh 70 -vv 45 --size 400x240 --scale 1 --max-samples 4000"


def kill_a_worker_while_walking(program, is_worker):
    family = psutil.Process(program.process.pid).children(recursive=True)
    start = program.ask("camera.eye")
    program.do("keydown", "w")
    program.until(f"np.linalg.norm(camera.eye - {start}) > 0.2")
    next(filter(is_worker, family)).kill()
    rays = program.ask("frame.rays")
    program.until(f"frame.rays > {rays + 2000}")
    program.do("keyup", "w")
    program.settle()
    assert program.ask("[app.trouble, viewer.mesh_thread.walk.mesh.validate()]") == ["", []]
    family += psutil.Process(program.process.pid).children(recursive=True)
    program.do("key", "Escape")
    assert program.process.wait(60) == 0

    def is_gone(process):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE

    wait_for(lambda: all(map(is_gone, family)), "every process to end")


def test_radiance_is_read_in_candelas_reloaded_and_outlives_a_process(start, tmp_path):
    pytest.importorskip("pyradiance")
    (tmp_path / "floor.rad").write_text(FLOOR)
    program = start("cli", "walk", "floor.rad", "-ab", 1, "--workers", 2, *VIEW.split())
    program.point(30, 20)
    program.do("key", "i")
    program.until("viewer.reading and viewer.cursor[1] < 30")
    sky = 179 * (0.265 * 0.4 + 0.670 * 0.6 + 0.065)
    assert program.ask("viewer.reading.luminance") == pytest.approx(sky, rel=2e-3)
    (tmp_path / "floor.rad").write_text(FLOOR.replace(".4 .6 1", ".8 1.2 2"))
    program.until(f"viewer.reading and viewer.reading.luminance > {1.9 * sky}")
    program.settle()
    program.do("key", "ctrl+p")
    wait_for(lambda: "saved floor-001.hdr" in program.stderr, "the picture")
    assert read_image(tmp_path / "floor-001.hdr")[5, 5] == pytest.approx([0.8, 1.2, 2], rel=0.02)
    assert read_view(tmp_path / "floor-001.hdr").eye == (0, 0, 1.6)
    kill_a_worker_while_walking(program, lambda process: "-af" in process.cmdline())


def test_a_cluster_streams_into_the_window_and_outlives_a_worker(start):
    pytest.importorskip("distributed")
    program = start(
        "cli", "walk", "box", "--size", "400x240", "--max-samples", 4000, "--workers", 2
    )
    assert program.ask("viewer.mesh_thread.sampler_thread.workers") == 2
    kill_a_worker_while_walking(program, lambda process: "embree" in str(process.memory_maps()))


def test_a_walk_is_saved_looked_around_in_and_resumed(start, tmp_path):
    flags = "--size", "400x300", "--max-samples", 3000
    program = start("cli", "walk", "box", *flags, "--save", "a.tapestry")
    program.do("key", "k")
    wait_for(lambda: "saved box-001.tapestry" in program.stderr, "the file")
    samples, rays = program.ask("[frame.samples, frame.rays]")
    program.process.send_signal(signal.SIGTERM)
    assert program.process.wait(60) == 130
    kept, saved = (load_walkthrough(tmp_path / name) for name in ("box-001.tapestry", "a.tapestry"))
    assert (len(saved.mesh), saved.rays_traced) == (samples, rays)
    assert np.array_equal(kept.render(), saved.render()) and take_record(saved).stored

    program = start("cli", "walk", "a.tapestry")
    program.until("camera.size == (400, 300)")
    first = program.ask("camera.eye")
    program.settle()
    picture = program.screenshot()[:250]
    program.hold("w", f"np.linalg.norm(camera.eye - {first}) > 1")
    program.settle()
    assert program.ask("frame.rays") == rays
    program.do("key", "0")  # back, where all that the walk had hidden is there again
    program.until(f"camera.eye.tolist() == {first}")
    program.sees(lambda shot: np.abs(shot[:250] - picture).mean() < 3, "the first picture")
    program.do("key", "Escape")
    assert program.process.wait(60) == 0

    program = start("cli", "walk", "box", "--resume", "a.tapestry", "--max-samples", 5000)
    program.do("key", "Escape")
    assert program.process.wait(60) == 0
    assert "warning" not in program.stderr
    assert len(load_walkthrough(tmp_path / "a.tapestry").mesh) > 4500


def test_a_baked_building_is_walked_without_its_scene(start, tmp_path):
    write_mesh(tmp_path / "house.glb", house())
    flags = "--eye 6 1.6 1 --target 6 1.2 4 --size 320x200 --quality direct --rays 20000"
    files = str(tmp_path / "house.glb"), "-o", str(tmp_path / "a.tapestry")
    assert main(["bake", *files, *flags.split()]) == 0
    (tmp_path / "house.glb").unlink()
    program = start("cli", "walk", "a.tapestry")
    program.hold("w", "camera.eye[2] > 3.5")
    program.hold("w", "walker.distances(camera.eye[None], camera.axes[2:])[0] < 0.3")
    program.settle()
    assert 3.5 < program.ask("float(camera.eye[2])") < 3.9  # the stored wall has stopped it
    red, green, blue = np.median(program.screenshot(), axis=(0, 1))
    assert green > red + 30 and green > blue + 30
    assert program.ask("len(frame.sampler)") > 5 and "error" not in program.stderr.lower()
