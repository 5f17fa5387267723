"""`tapestry repair`, from file to file, and the stencil shadow example."""

import argparse
import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import trimesh
from PIL import Image
from repair import repair_models as models
from repair.assemblies import assembly

from raytracer import Material, Scene, Tracer
from tapestry.cli.commands import repair as command
from tapestry.formats import load_scene, write_mesh

MODELS = Path(__file__).parent / "models"


@pytest.fixture
def run(capsys):
    def run(*words):
        parser = argparse.ArgumentParser()
        command.add_arguments(parser)
        assert command.run(parser.parse_args(list(map(str, words)))) == 0
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json" in words else printed

    return run


def broken_cube():
    points, quads = models.cube_of_grids((1, 2, 3, 4, 5, 20))
    triangles = np.delete(models.halved(quads), 500, axis=0)
    triangles[:2] = triangles[:2, ::-1]
    materials = [Material("red", (1, 0, 0)), Material("blue", (0, 0, 1))]
    on_top = (points[triangles][..., 2] == 1).all(axis=1).astype(np.int32)
    return Scene(points, triangles, uvs=points[:, :2], materials=materials, material_indices=on_top)


@pytest.mark.parametrize("suffix", ["obj", "ply", "stl", "off", "glb"])
def test_each_format_is_repaired_and_then_needs_nothing_more(run, tmp_path, suffix):
    broken, once, twice = (tmp_path / f"{name}.{suffix}" for name in ("broken", "once", "twice"))
    write_mesh(broken, broken_cube())
    report = run(broken, once, "--json")
    assert report["before"]["t_junctions"] > 0
    assert report["changes"]["holes_filled"] == 1
    assert report["after"]["watertight"]
    theirs = trimesh.load_mesh(once)
    theirs.merge_vertices(merge_tex=True, merge_norm=True)
    assert theirs.is_volume
    assert theirs.volume == pytest.approx(1)
    second = run(once, twice, "--json")
    assert second["before"] == second["after"] == pytest.approx(report["after"])


def assert_needs_nothing_more(run, path, *options):
    again = path.with_stem("again")
    run(path, again, *options)
    once, twice = (scene.vertices[scene.triangles] for scene in map(load_scene, (path, again)))
    assert np.array_equal(once, twice)


@pytest.mark.parametrize("suffix", ["obj", "ply", "stl", "off", "glb"])
@pytest.mark.parametrize("seed", range(12))
def test_an_assembly_needs_nothing_more_once_written(run, tmp_path, suffix, seed):
    given, once = (tmp_path / f"{name}.{suffix}" for name in ("given", "once"))
    write_mesh(given, Scene(*assembly(seed, damaged=seed > 2)))
    options = ["--fill-holes", "all" if seed % 4 == 0 else "auto"]
    run(given, once, *options)
    assert_needs_nothing_more(run, once, *options)


@pytest.mark.parametrize(
    ("name", "options", "triangles", "area", "volume", "characteristic"),
    [
        ("hollow_solid", [], 24, 120, 56, 4),
        ("ring_hole", ["--fill-holes", "all"], 32, 48, 12, 0),
        ("cube_missing_triangle", [], 12, 6, 1, 2),
        ("two_sided_faces", [], 24, 48, 0, 4),
    ],
)
def test_small_solids(run, tmp_path, name, options, triangles, area, volume, characteristic):
    report = run(MODELS / f"{name}.obj", tmp_path / "a.obj", "--json", *options)
    assert report["before"]["inside_out_parts"] == report["changes"]["triangles_flipped"] == 0
    assert report["after"]["watertight"]
    scene = load_scene(tmp_path / "a.obj")
    models.assert_closed(scene.triangles)
    assert (len(scene.triangles), models.euler(scene.triangles)) == (triangles, characteristic)
    assert models.areas(scene.vertices, scene.triangles).sum() == pytest.approx(area)
    assert models.volume(scene.vertices, scene.triangles) == pytest.approx(volume)


def test_each_material_of_two_sided_faces_keeps_its_side(run, tmp_path):
    run(MODELS / "two_sided_faces.obj", tmp_path / "a.obj")
    scene = load_scene(tmp_path / "a.obj")
    for number, material in enumerate(scene.materials):
        own = scene.triangles[scene.material_indices == number]
        expected = {"outside": 8, "inside": -8}[material.name]
        assert models.volume(scene.vertices, own) == pytest.approx(expected)


def test_open_blocks_that_overlap_are_not_welded_against_each_other(run, tmp_path):
    report = run(MODELS / "miswound_after_repair.obj", tmp_path / "a.obj", "--json")
    assert report["after"]["miswound_edges"] == report["changes"]["triangles_flipped"] == 0
    assert max(models.directed_edges(load_scene(tmp_path / "a.obj").triangles).values()) == 1
    assert_needs_nothing_more(run, tmp_path / "a.obj")


@pytest.mark.parametrize(("source", "target"), [("obj", "glb"), ("glb", "obj")])
def test_uvs_and_materials_stay_where_they_were(run, tmp_path, source, target):
    write_mesh(tmp_path / f"in.{source}", broken_cube())
    run(tmp_path / f"in.{source}", tmp_path / f"out.{target}")
    scene = load_scene(tmp_path / f"out.{target}")
    corners = scene.vertices[scene.triangles]
    uvs = scene.uvs if scene.uvs.ndim == 3 else scene.uvs[scene.triangles]
    assert np.allclose(uvs, corners[..., :2], atol=1e-6)
    is_blue = np.array([material.name == "blue" for material in scene.materials])
    assert np.array_equal(is_blue[scene.material_indices], (corners[..., 2] == 1).all(axis=1))


def test_the_table_says_what_was_done_and_what_was_left(run, tmp_path):
    write_mesh(tmp_path / "a.off", broken_cube())
    printed = run(tmp_path / "a.off", tmp_path / "a.off", "--fill-holes", "none")
    rows = {line[:28].strip(): line[28:].split() for line in printed.splitlines()}
    assert rows["border edges"][1] == "3"
    assert rows["holes left open"] == ["1"]
    assert int(rows["T-junctions stitched"][0]) > 0


def test_check_writes_only_the_picture(run, tmp_path):
    write_mesh(tmp_path / "a.stl", broken_cube())
    words = "--check", "--json", "--picture", tmp_path / "a.png"
    assert "after" not in run(tmp_path / "a.stl", tmp_path / "b.stl", *words)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.png", "a.stl"]
    views = np.asarray(Image.open(tmp_path / "a.png"))[:1120]
    assert (views == (0xD5, 0x5E, 0x00)).all(axis=2).sum() > 1000


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["a.off"], "--check"),
        (["a.off", "b.fbx"], "written as one of"),
        (["a.off", "nowhere/b.obj"], "does not exist"),
        (["missing.obj", "b.obj"], "no such file"),
        (["a.off", "b.obj", "--picture", "c.txt"], "png"),
        (["a.off", "b.obj", "--tolerance", "10"], "every face collapses"),
    ],
)
def test_mistakes_get_one_message_and_write_nothing(run, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    write_mesh("a.off", broken_cube())
    with pytest.raises(ValueError, match=message):
        run(*words)
    assert [file.name for file in tmp_path.iterdir()] == ["a.off"]


def test_the_example_draws_the_shadow_that_the_tracer_finds(tmp_path):
    script, output = Path(__file__).parents[2] / "examples/stencil_shadows.py", tmp_path / "a.png"
    done = subprocess.run([sys.executable, script, "-o", output], capture_output=True, text=True)
    if "is not available" in done.stderr:
        pytest.skip(done.stderr)
    assert done.returncode == 0, done.stderr
    example, red = runpy.run_path(str(script)), np.asarray(Image.open(output))[..., 0]
    caster, eye = example["caster_on_the_floor"](None), np.array(example["EYE"])
    tracer = Tracer(Scene(caster.points, caster.triangles))
    floor = np.random.default_rng(0).uniform((-0.9, 0, -1), (0.6, 0, 0.5), (3000, 3))

    def is_hidden_from(point):
        rays = point - floor
        return np.isfinite(tracer.distances(floor, rays / np.linalg.norm(rays, axis=1)[:, None]))

    forward = np.array(example["TARGET"]) - eye
    forward /= np.linalg.norm(forward)
    focal = len(red) / 2 / np.tan(np.radians(example["FOV"] / 2))
    axes = np.array([np.cross(forward, (1, 0, 0)), (1, 0, 0)])
    pixels = focal * (floor - eye) @ axes.T / ((floor - eye) @ forward)[:, None]
    row, column = (pixels + np.array(red.shape) / 2).astype(int).T
    in_shadow, is_seen = is_hidden_from(np.array(example["light_at"](0))), ~is_hidden_from(eye)
    assert in_shadow[is_seen].mean() > 0.05
    assert ((red[row, column] < 100) == in_shadow)[is_seen].mean() > 0.99
