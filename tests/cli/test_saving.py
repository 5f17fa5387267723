"""--save, --resume, saved walkthroughs as scenes, `export`, and --sampler."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tapestry.formats import load_scene, load_walkthrough, read_image

SMALL = "--size 64x36 --quality direct"
WALL = "mtllib wall.mtl\nusemtl glow\nv -9 -9 -2\nv 9 -9 -2\nv 9 9 -2\nv -9 9 -2\nf 1 2 3 4\n"
VIEW = "--eye 0 0 0 --target 0 0 -1 --up 0 1 0"
OWN_SAMPLER = """
import sys
import numpy as np
import tapestry

class Bubble:
    camera = tapestry.Camera((1, 2, 3), (1, 2, 4), size=(120, 80))

    def __init__(self, mood="fine"):
        self.mood, self.calls = mood, 0

    def trace(self, origins, directions):
        self.calls += 1
        if self.calls == 4 and self.mood == "failing":
            raise ValueError("the licence has expired")
        if self.calls == 4 and self.mood == "waiting":
            print("waiting", flush=True)
            sys.stdin.read()
        color = np.abs(np.sin(9 * directions))
        color[::10] *= np.nan if self.mood == "faulty" else 1
        color = color.T if self.mood == "odd" else color
        return tapestry.Samples(np.full(len(origins), 5.0), color)
"""


@pytest.fixture
def bubble(tmp_path):
    (tmp_path / "bubble.py").write_text(OWN_SAMPLER)
    return "--sampler bubble.py:Bubble"


def test_a_saved_render_is_rendered_again_without_its_scene_and_refined_with_it(run):
    run(f"render box -o a.exr --rays 600 --save a.tapestry {SMALL}")
    assert "give box --resume a.tapestry" in run("render a.tapestry -o b.exr").err
    assert np.median(np.abs(read_image("b.exr") / read_image("a.exr") - 1)) < 0.01

    run(f"render box -o truth.exr --reference {SMALL}")
    said = run("render box -o c.exr --rays 2000 --resume a.tapestry").err
    assert "from 2,600 rays" in said
    assert "warning" not in said  # the quality is that of the file
    assert load_walkthrough("a.tapestry").rays_traced == 2600
    before, after = (np.abs(read_image(f"{n}.exr") - read_image("truth.exr")) for n in "ac")
    assert np.median(after) < np.median(before) / 2


def test_saved_work_is_never_replaced_by_less(run):
    run(f"render box -o a.png --rays 2000 --save a.tapestry {SMALL}")
    before = load_walkthrough("a.tapestry")
    assert "--resume" in run("render box -o a.png --save a.tapestry", status=1).err
    run("render box -o a.png --resume a.tapestry --eye 0 1 0 --rays 300")
    run("replay box --frames 3 --rays 20 --resume a.tapestry")
    kept = Path("a.tapestry").read_bytes()
    report = json.loads(run("replay a.tapestry --frames 5 --check --json").out)
    assert (report["rays"], report["moves"] > 0) == (0, True)
    assert Path("a.tapestry").read_bytes() == kept
    run("render box -o a.png --resume a.tapestry --size 16x9 --rays 10")
    after = load_walkthrough("a.tapestry")
    assert len(after.mesh) + after.samples_in_reserve > len(before.mesh) + 300
    for _ in range(2):
        after.step(before.camera, 0)
    assert np.median(np.abs(after.render() / before.render() - 1)) < 0.02
    assert list(Path().glob("*.tapestry")) == [Path("a.tapestry")]


def test_resuming_against_a_changed_scene_says_so_and_shows_the_new_one(run):
    Path("wall.obj").write_text(WALL)
    Path("wall.mtl").write_text("newmtl glow\nKd 0 0 0\nKe 2 1 0.5\n")
    run(f"render wall.obj -o a.exr --save a.tapestry {VIEW} {SMALL}")
    kept = Path("a.tapestry").read_bytes()
    Path("wall.mtl").write_text("newmtl glow\nKd 0 0 0\nKe 1 3 1\n")
    said = run("render wall.obj -o b.exr --resume a.tapestry").err
    assert "warning: a.tapestry: since it was saved, the scene has changed" in said
    assert read_image("b.exr") == pytest.approx(np.broadcast_to([1, 3, 1], (36, 64, 3)), rel=0.02)
    assert Path("a.tapestry").read_bytes() == kept
    assert "warning" not in run("render wall.obj -o b.exr --resume a-001.tapestry").err


def test_export_writes_a_panorama_and_a_mesh_from_a_scene_or_a_saved_file(run, bubble):
    run(f"export {bubble} -o a.exr --size 200x200 --rays 12000 --save a.tapestry")
    # The camera looks along +Z, so −X is to its right.
    longitude = (np.arange(200) + 0.5) / 100 * np.pi - np.pi
    latitude = np.pi / 2 - (np.arange(100)[:, None] + 0.5) / 100 * np.pi
    level = np.cos(latitude)
    rays = np.broadcast_arrays(
        level * np.sin(longitude), np.sin(latitude), level * np.cos(longitude)
    )
    assert np.abs(read_image("a.exr") - np.abs(np.sin(9 * np.stack(rays, -1)))).mean() < 0.03
    for name in "a.ply", "a.glb":
        run(f"export a.tapestry -o {name}")
        points = load_scene(name).vertices
        assert len(points) > 10_000
        assert np.linalg.norm(points - (1, 2, 3), axis=1) == pytest.approx(5, rel=1e-5)


def test_an_own_samplers_faults_are_counted_or_named(run, bubble):
    printed = run(f"replay faulty {bubble} --frames 4 --rays 100 --check --json")
    assert json.loads(printed.out)["dropped"] > 100
    assert "NaN or negative" in printed.err
    assert "of 9,600 rays came back" in run(f"render faulty {bubble} -o a.exr --reference").err
    assert np.isfinite(read_image("a.exr")).all()
    assert "color of shape (3, " in run(f"render odd {bubble} -o a.exr", status=1).err


def test_workers_give_the_same_picture_as_one_process(run, bubble):
    pytest.importorskip("distributed")
    run(f"render {bubble} -o a.exr --reference")
    run(f"render {bubble} -o b.exr --reference --workers 2")
    assert np.array_equal(read_image("a.exr"), read_image("b.exr"))


def test_what_was_traced_is_saved_when_the_sampler_fails(run, bubble):
    said = run(f"render failing {bubble} -o a.png --save a.tapestry", status=1).err
    assert said.endswith("the licence has expired\n")
    assert load_walkthrough("a.tapestry").rays_traced > 1000


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_what_was_traced_is_saved_when_the_run_is_ended(tmp_path, bubble, ending):
    words = f"-m tapestry render waiting {bubble} -o a.png --save a.tapestry".split()
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, *words], cwd=tmp_path, stdin=pipe, stdout=pipe) as job:
        assert job.stdout.readline() == b"waiting\n"
        job.send_signal(ending)
        assert job.wait() == 130
    walk = load_walkthrough(tmp_path / "a.tapestry")
    assert walk.rays_traced > 1000
    assert walk.mesh.validate() == []


def test_a_long_run_saves_as_it_goes(run, bubble, monkeypatch):
    from tapestry.formats.saved import walkthroughs

    saved = []
    monkeypatch.setattr(walkthroughs, "_INTERVAL", 0.0)
    monkeypatch.setattr(walkthroughs, "_SHARE", np.inf)
    monkeypatch.setattr(walkthroughs, "_write", lambda _, w: saved.append(w.rays_traced))
    run(f"render {bubble} -o a.png --rays 2000 --save a.tapestry")
    assert len(saved) > 2
    assert saved[-1] == 2000
