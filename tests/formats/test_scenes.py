import gzip
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import trimesh
from formats.samples import Gltf, area, binary_stl, ply

from raytracer import Tracer
from tapestry.formats import FormatError, builtin_path, builtin_scenes, load_scene


@pytest.mark.parametrize("name", builtin_scenes())
def test_a_builtin_walk_keeps_its_pace_and_its_distance(name):
    scene, poses = load_scene(name), builtin_path(name)
    eyes = np.array([pose.eye for pose in poses])
    assert scene.has_light
    assert poses[0].eye == scene.viewpoint.eye
    assert len(poses) > 300
    assert np.allclose(np.linalg.norm(np.diff(eyes, axis=0), axis=1), 0.023, rtol=0.01)
    directions = np.random.default_rng(0).normal(size=(64 * len(eyes), 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    assert Tracer(scene, "full").distances(np.repeat(eyes, 64, axis=0), directions).min() > 0.3


def test_the_gallery_has_solid_glass_wound_outward():
    scene = load_scene("gallery")
    is_glass = np.array([material.transmission > 0 for material in scene.materials])
    glass = scene.triangles[is_glass[scene.material_indices]]
    solids = trimesh.Trimesh(scene.vertices, glass).split(only_watertight=False, repair=False)
    assert [solid.is_watertight and solid.volume > 0 for solid in solids] == [True, True]


@pytest.mark.parametrize("ending", ["{}", "{}.GZ"])
@pytest.mark.parametrize(
    ("suffix", "content"),
    [
        ("OBJ", b"v 0 0 0\nv 2 0 0\nv 0 1 0\nf 1 2 3"),
        ("Off", b"OFF 3 1 0\n0 0 0\n2 0 0\n0 1 0\n3 0 1 2"),
        ("PLY", ply("ascii", faces=[(3, 2, 4)])),
        ("STL", binary_stl()),
        ("GLB", Gltf([(0, 0, 0), (2, 0, 0), (0, 1, 0)]).binary()),
    ],
    ids=range(5),
)
def test_gzip_and_any_case_of_suffix(write, ending, suffix, content):
    assert area(load_scene(write("a." + ending.format(suffix), gzip.compress(content)))) == 1


def test_what_cannot_be_opened(tmp_path, write):
    (tmp_path / "folder.obj").mkdir()
    cases = {
        "galery": "no such file.*gallery",
        tmp_path / "gone.glb": "no such file",
        tmp_path / "folder.obj": "a folder",
        write("a.fbx", "FBX"): r"not a kind of scene.*\.obj",
        write("a.zip", "PK"): "an archive; unpack it",
        write("empty.stl", ""): "the file is empty",
        write("page.glb", "\n<!DOCTYPE html>\n<html>"): "a web page",
        write("pointer.obj", "version https://git-lfs.github.com/spec/v1\n"): "git lfs pull",
        write("cut.ply.gz", gzip.compress(ply("ascii"))[:-20]): "damaged or cut short",
        write("package.gltf", '{"name": "a"}'): "JSON, but not glTF",
        write("compiled.obj", b"d\x86\x02\0\0\0\0\0.text"): "not a text file",
    }
    for name, message in cases.items():
        with pytest.raises(FormatError, match=message):
            load_scene(name)
    with pytest.raises(FormatError, match="not a built-in scene"):
        builtin_path("shapes")


def test_importing_the_formats_loads_no_heavy_library():
    heavy = {"numba", "scipy", "PIL", "OpenEXR", "embreex", "pyglet", "DracoPy"}
    code = f"import sys, tapestry.formats; sys.exit(sorted({heavy} & set(sys.modules)) or 0)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    "name",
    [
        "scenes/sponza/sponza.obj",
        "scenes/modern_hall/modern_hall.obj",
        "scenes/grey_white_room/grey_white_room.glb",
        "meshes/pig.stl",
    ],
)
def test_real_files_agree_with_trimesh(name):
    if "TAPESTRY_TEST_DATA" not in os.environ:
        pytest.skip("TAPESTRY_TEST_DATA does not name a folder of test data")
    path = Path(os.environ["TAPESTRY_TEST_DATA"], name)
    ours, theirs = load_scene(path), trimesh.load_scene(path, process=False)
    assert len(ours.triangles) == len(theirs.triangles)
    assert area(ours) == pytest.approx(theirs.area)
    assert np.allclose(ours.bounds, theirs.bounds)
