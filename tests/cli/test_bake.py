"""`bake`, and what its files show without their scene."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from house import house, is_magenta, standing_places

from tapestry import Camera, SceneSampler
from tapestry.formats import Pose, load_scene, load_walkthrough, read_image, write_mesh, write_path
from tapestry.formats.saved import walkthroughs

SMALL = "--size 128x72 --quality direct"
START = "--eye 0.8 1.6 0.8 --target 3 1.3 3 --up 0 1 0 --scale 1"
PLAIN = """
import tapestry
from tapestry.formats import load_scene

class Plain:
    def __init__(self):
        self.trace = tapestry.SceneSampler(load_scene("house.glb")).trace
"""


@pytest.fixture(autouse=True)
def model(tmp_path):
    write_mesh(tmp_path / "house.glb", house())
    (tmp_path / "plain.py").write_text(PLAIN)


def truth_of(sampler, camera):
    width, height = camera.size
    rays = camera.directions(*np.meshgrid(np.arange(width) + 0.5, np.arange(height) + 0.5))
    rays = rays.reshape(-1, 3)
    return sampler.trace(np.tile(camera.eye, (len(rays), 1)), rays).color.reshape(height, width, 3)


def wrong_room(image, truth):
    """The share of pixels whose hue is not that of any true pixel beside them."""
    ours, theirs = (one / (one.sum(axis=2, keepdims=True) + 1e-9) for one in (image, truth))
    shifts = [(down, across) for down in (-2, 0, 2) for across in (-2, 0, 2)]
    gaps = [np.abs(ours - np.roll(theirs, shift, (0, 1))).max(axis=2) for shift in shifts]
    return (np.min(gaps, axis=0) > 0.25).mean()


@pytest.mark.parametrize(
    ("scene", "ragged"), [("house.glb --quality direct", 0.002), ("--sampler plain.py:Plain", 0.02)]
)
def test_a_building_is_seen_from_wherever_one_stands_and_never_through_a_wall(run, scene, ragged):
    said = run(f"bake {scene} -o a.tapestry --rays 60000 {START} --size 128x72").err
    assert "one can walk on 43 m²" in said and "60,000 rays" in said
    walk, random = load_walkthrough("a.tapestry"), np.random.default_rng(1)
    assert walk.camera.eye.tolist() == [0.8, 1.6, 0.8]
    assert Path("a.tapestry").stat().st_size < 48 * walk.rays_traced
    sampler = SceneSampler(load_scene("house.glb"))
    for eye in standing_places(random, 16):
        camera = Camera(eye, eye + random.normal(size=3) * (1, 0.3, 1), size=(128, 72))
        walk.step(camera, 0)
        image, truth = walk.render(), truth_of(sampler, camera)
        assert walk.unseen < 0.01
        assert wrong_room(image, truth) < ragged and not is_magenta(image).any()
        assert np.median(np.abs(image / (truth + 1e-9) - 1)) < 0.08


def test_a_path_is_baked_and_the_rest_is_plainly_unseen_until_it_is_resumed_there(run):
    write_path("a.path", [Pose((x, 1.6, 1.0), (x, 1.2, 4.0)) for x in (4.5, 7.5)])
    run(f"bake house.glb -o a.tapestry --path a.path --rays 10000 {SMALL}")
    beside, sealed = "--eye 6.1 1.7 1.1 --target 6 1.2 4", "--eye 6 1.6 6 --target 6 1.2 4"
    assert "warning" not in run(f"render a.tapestry -o a.exr {beside}").err
    run(f"render house.glb -o truth.exr --reference {beside} {SMALL}")
    assert np.median(np.abs(read_image("a.exr") / read_image("truth.exr") - 1)) < 0.02
    assert json.loads(run("replay a.tapestry --path a.path --check --json").out)["rays"] == 0

    assert "100.0% of the picture was never seen" in run(f"render a.tapestry -o a.exr {sealed}").err
    assert len(np.unique(read_image("a.exr").reshape(-1, 3), axis=0)) == 2
    run(f"render house.glb -o b.exr --resume a.tapestry --rays 2000 {sealed}")
    for view, name in (sealed, "b.exr"), (beside, "truth.exr"):
        assert "warning" not in run(f"render a.tapestry -o a.exr {view}").err
        assert np.median(np.abs(read_image("a.exr") / read_image(name) - 1)) < 0.02


def test_the_same_command_finishes_a_bake_and_nothing_is_baked_over(run):
    bake = f"bake house.glb -o a.tapestry {START} --size 256x144 --quality direct"
    assert "add --sharp" in run(f"{bake} --rays 3000").err
    assert "has 3,000 rays already" in run(f"{bake} --rays 3000").err
    assert "5,000 rays in" in run(f"{bake} --rays 5000").err
    assert "6,000 rays in" in run(f"{bake} --rays 1000 --resume a.tapestry").err
    assert "10 sharp" in run(f"{bake} --rays 6000 --sharp").err
    assert load_walkthrough("a.tapestry").samples_in_reserve > 4000
    kept = Path("a.tapestry").read_bytes()
    for command, cause in [
        (f"bake box -o a.tapestry {SMALL}", "the scene has changed; bake under another name"),
        ("bake a.tapestry -o b.tapestry", "give that, and -o a.tapestry"),
        ("replay house.glb --resume a.tapestry --max-reserve 9", "--max-reserve 9 could lose"),
        ("bake house.glb -o a.tapestry --resume c.tapestry", "leave out --resume"),
        ("bake box -o a.png", "must end in .tapestry"),
        ("bake box -o b.tapestry --save c.tapestry", "--save does not apply"),
        ("bake box -o b.tapestry --max-reserve 0", "must not be 0"),
    ]:
        assert cause in run(command, status=1).err
    changed = (
        "render house.glb -o a.png --quality full --rays 9 --resume a.tapestry --save a.tapestry"
    )
    assert "a-001.tapestry" in run(changed).err
    assert Path("a.tapestry").read_bytes() == kept and not Path("b.tapestry").exists()


def test_a_replay_that_jumps_through_a_wall_takes_no_room_along(run):
    write_path("a.path", [Pose((6, 1.6, z), (6, 0.5, 4)) for z in (6.5, 6.5, 1.5, 1.5)])
    run("replay --sampler plain.py:Plain --path a.path --size 96x54 --rays 500 -o a.exr")
    assert is_magenta(read_image("a-0002.exr")).mean() > 0.9
    assert not is_magenta(read_image("a-0004.exr")).any()


def test_the_smallest_budgets_are_kept_and_still_leave_a_file(run):
    plain = f"bake --sampler plain.py:Plain {START} --size 64x36"
    for rays in 3, 500, 510:
        assert f" {rays} rays in" in run(f"{plain} -o a.tapestry --rays {rays}").err
    run(f"bake house.glb -o b.tapestry --time 0.001 {START} {SMALL}")
    walk = load_walkthrough("b.tapestry")
    assert walk.render().any() and walk.unseen < 0.01


def test_an_interruption_of_the_last_save_waits_for_it(run, monkeypatch):
    write = walkthroughs._write
    monkeypatch.setattr(walkthroughs, "_FIRST_INTERVAL", 1e9)
    monkeypatch.setattr(
        walkthroughs, "_write", lambda *both: (signal.raise_signal(signal.SIGINT), write(*both))
    )
    run(f"bake house.glb -o a.tapestry --rays 900 {START} {SMALL}", status=130)
    assert load_walkthrough("a.tapestry").rays_traced == 900


def test_workers_share_a_bake_that_stops_at_its_time(run):
    pytest.importorskip("distributed")
    run(f"bake house.glb -o a.tapestry --time 4 --workers 2 {START} {SMALL}")
    assert load_walkthrough("a.tapestry").rays_traced > 0


SAVING_OFTEN = """
import sys
from tapestry.cli import main
from tapestry.formats.saved import walkthroughs

write = walkthroughs._write
def write_and_tell(path, walk):
    write(path, walk)
    print(walk.rays_traced, walk.samples_in_reserve, flush=True)
walkthroughs._write = write_and_tell
walkthroughs._FIRST_INTERVAL, walkthroughs._SHARE = 0.0, 10.0
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
def test_a_bake_that_is_killed_leaves_all_that_it_last_saved(tmp_path):
    words = f"bake house.glb -o a.tapestry --time 100 {START} {SMALL}".split()
    random, rays = np.random.default_rng(0), 0
    for ending in signal.SIGKILL, signal.SIGKILL, signal.SIGKILL, signal.SIGINT:
        command = [sys.executable, "-c", SAVING_OFTEN, *words]
        with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as job:
            lines = [job.stdout.readline() for _ in range(2)]
            time.sleep(random.uniform(0, 0.3))
            job.send_signal(ending)
            saved_rays, saved_samples = map(int, (lines + job.stdout.readlines())[-1].split())
        walk = load_walkthrough(tmp_path / "a.tapestry")
        assert walk.rays_traced >= saved_rays > rays
        assert walk.samples_in_reserve + len(walk.mesh) >= saved_samples
        rays = walk.rays_traced
    assert job.returncode == 130 and not list(tmp_path.glob(".*.tapestry"))
