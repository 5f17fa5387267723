"""Our GLB is what glTF allows, by Khronos' validator if Node finds `gltf-validator`."""

import json
import math
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from raytracer import Material, PointLight, Scene, SpotLight, SunLight, Texture, Viewpoint
from tapestry import Camera, SceneSampler, Walkthrough
from tapestry.formats import builtin_scenes, load_scene, write_depth_mesh, write_mesh

RANDOM = np.random.default_rng(0)
SQUARE = Scene([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], [(0, 1, 2), (0, 2, 3)])
PAINT = Texture(RANDOM.integers(0, 256, (4, 4, 4), np.uint8))
CONES = [(0, 0), (30, 30), (0, 90), (90, 90), (20, 120), (170, 180)]
SPOTS = [SpotLight((0, 0, 1), (0, 0, -1), 2, *cone) for cone in CONES]
EVERY_MAP = Material("all", (1, 1, 1), PAINT, (9, 1, 0), PAINT, metallic_roughness_texture=PAINT)
VALIDATE = """
const validator = require("gltf-validator"), fs = require("fs");
(async () => {
  for (const file of process.argv.slice(1)) {
    const report = await validator.validateBytes(new Uint8Array(fs.readFileSync(file)));
    for (const one of report.issues.messages)
      if (one.severity == 0) console.log(file, one.code, one.pointer);
  }
})().catch(error => { console.log(error); process.exit(1); });
"""
SCENES = {
    "plain": SQUARE,
    "far": replace(SQUARE, vertices=SQUARE.vertices + 4e6 + 0.1),
    "spots": replace(SQUARE, lights=SPOTS),
    "lights": replace(SQUARE, lights=[PointLight((0, 0, 0), 0), SunLight((1e-9, 1, 0), 1e5)]),
    "camera along up": replace(SQUARE, viewpoint=Viewpoint((0, 0, 0), (1, 2, 3), (1, 2, 3), 179)),
    "no uvs": replace(SQUARE, materials=[replace(EVERY_MAP, normal_texture=PAINT)]),
    "hard texels": replace(
        SQUARE,
        uvs=SQUARE.vertices[:, :2],
        materials=[Material(base_color_texture=replace(PAINT, nearest=True), double_sided=False)],
    ),
    "vertex alpha": replace(SQUARE, colors=RANDOM.random((4, 4))),
    "collapsed": replace(SQUARE, triangles=[(0, 1, 2), (0, 0, 1)], normals=np.eye(4, 3) * 1e-30),
    "glass": replace(SQUARE, materials=[Material(transmission=1, ior=1, alpha_cutoff=0)]),
}


def written(scene, path):
    write_mesh(path, scene)
    data = path.read_bytes()
    return json.loads(data[20 : 20 + int.from_bytes(data[12:16], "little")])


def node(*words):
    return subprocess.run(["node", "-e", *words], capture_output=True, text=True)


def test_khronos_validator_finds_no_error(tmp_path):
    if not shutil.which("node") or node('require.resolve("gltf-validator")').returncode:
        pytest.skip("needs node, and npm's gltf-validator in NODE_PATH")
    for name, scene in (SCENES | {name: load_scene(name) for name in builtin_scenes()}).items():
        write_mesh(tmp_path / f"{name}.glb", scene)
    camera = Camera((0.5, 0.5, 1), (0.5, 0.5, 0), size=(32, 18))
    walk = Walkthrough(SceneSampler(SQUARE), camera)
    walk.step(camera, 200)
    write_depth_mesh(tmp_path / "depths.glb", walk)
    # One that must fail, to show that errors are found at all.
    spoilt = (tmp_path / "plain.glb").read_bytes().replace(b'"mesh":0', b'"mesh":7')
    (tmp_path / "spoilt.glb").write_bytes(spoilt)
    result = node(VALIDATE, *map(str, tmp_path.iterdir()))
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout == f"{tmp_path / 'spoilt.glb'} UNRESOLVED_REFERENCE /nodes/0/mesh\n"


def test_every_spot_light_gets_a_cone_that_gltf_allows(tmp_path):
    root = written(SCENES["spots"], tmp_path / "a.glb")
    *spots, widest = root["extensions"]["KHR_lights_punctual"]["lights"]
    assert widest["type"] == "point"
    for light, (_, outer) in zip(spots, CONES, strict=False):
        cone = light["spot"]
        assert 0 <= cone["innerConeAngle"] < cone["outerConeAngle"] <= math.pi / 2
        assert math.degrees(cone["outerConeAngle"]) == pytest.approx(min(outer, 90), abs=0.01)


def test_a_textured_primitive_always_has_uvs(tmp_path):
    (primitive,) = written(SCENES["no uvs"], tmp_path / "a.glb")["meshes"][0]["primitives"]
    assert "TEXCOORD_0" in primitive["attributes"]


def test_sides_texels_and_vertex_alpha_come_back(tmp_path):
    def again(name, suffix="glb"):
        write_mesh(tmp_path / f"a.{suffix}", SCENES[name])
        return load_scene(tmp_path / f"a.{suffix}")

    (hard,) = again("hard texels").materials
    assert hard.base_color_texture.nearest and not hard.double_sided
    assert again("plain").materials[0].double_sided
    assert np.array_equal(again("vertex alpha").colors, SCENES["vertex alpha"].colors)
    for suffix in "obj", "ply", "off":
        assert again("vertex alpha", suffix).colors.shape[-1] == 3
