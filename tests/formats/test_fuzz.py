"""Damaged files either load or raise FormatError.

TAPESTRY_FUZZ_ROUNDS makes the search longer, and TAPESTRY_FUZZ_SEED makes it another one.
"""

import contextlib
import gzip
import json
import os
import random
import re
import warnings

import DracoPy
import numpy as np
import pytest
from formats.samples import TRIANGLE, Gltf, binary_stl, draco_gltf, old_gltf, ply, png, text_stl

from tapestry.formats import (
    FormatError,
    FormatWarning,
    load_scene,
    read_image,
    read_path,
    read_view,
    write_image,
)
from tapestry.samplers.radiance.options import parse

ROUNDS = int(os.environ.get("TAPESTRY_FUZZ_ROUNDS", 200))
SEED = int(os.environ.get("TAPESTRY_FUZZ_SEED", 0))
WORDS = b'-1 0 2 1.5 1e308 1e999 NaN 99999999999999999999 null [] {} "" true / # \\ , -'.split()
OBJ = "mtllib a.mtl\nv 0 0 0 1 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvt 0 1\nvn 0 0 1\n"
OBJ += "usemtl m\ns 1\nf 1/1/1 2//1 3/1 -1\ns 2\nf 1 2 3 4 2\n"
MTL = "newmtl m\nKd 1 0 0\nKs 1 1 1\nNs 9\nillum 7\nNi 2\nd 1\nmap_Kd -s 1 2 a.png\nmap_d a.png\n"


def rich_gltf():
    gltf = Gltf()
    gltf.attributes["NORMAL"] = gltf.accessor(TRIANGLE)
    gltf.primitive |= {"indices": gltf.accessor(np.uint8([0, 1, 2])), "mode": 5}
    gltf.node |= {"rotation": [0, 0, 0, 1], "scale": [1, 1, 1], "children": [1]}
    gltf.root["nodes"].append({"camera": 0, "extensions": {"KHR_lights_punctual": {"light": 0}}})
    gltf.root["cameras"] = [{"perspective": {"yfov": 1}}]
    gltf.root["extensions"] = {"KHR_lights_punctual": {"lights": [{"type": "spot"}]}}
    gltf.root |= {"images": [{"uri": "a.png"}], "textures": [{"source": 0}]}
    gltf.set_material(emissiveFactor=[1, 1, 1], emissiveTexture={"index": 0})
    sparse = {"count": 1, "indices": {"bufferView": 2, "componentType": 5121}}
    gltf.root["accessors"][1]["sparse"] = sparse | {"values": {"bufferView": 0}}
    gltf.primitive["targets"] = [{"POSITION": 1}]
    gltf.attributes["JOINTS_0"] = gltf.accessor(np.zeros((3, 4), np.uint8))
    gltf.attributes["WEIGHTS_0"] = gltf.accessor(np.ones((3, 4), np.uint8), normalized=True)
    gltf.root["skins"] = [{"joints": [1]}]
    gltf.add_node(mesh=0, skin=0, weights=[1])
    gltf.add_node(mesh=0, extensions={"EXT_mesh_gpu_instancing": {"attributes": {"SCALE": 0}}})
    return gltf


SEEDS = [
    ("a.obj", OBJ),
    ("a.mtl", MTL),
    ("a.png", png([[(1, 2, 3, 4)]])),
    ("a.gltf", rich_gltf().text()),
    ("a.glb", rich_gltf().binary()),
    ("a.glb", old_gltf()),
    ("a.glb", draco_gltf(DracoPy.encode(TRIANGLE, np.array([[0, 1, 2]])), 3, 3).binary()),
    ("a.gz.obj", gzip.compress(OBJ.encode(), mtime=0)),
    ("a.ply", ply("ascii")),
    ("a.ply", ply("binary_big_endian", count=("int", "i"))),
    ("a.stl", text_stl()),
    ("a.stl", binary_stl(b"COLOR=abcd")),
    ("a.off", "COFF\n3 1 0\n0 0 0 1 0 0\n1 0 0 1 0 0\n0 1 0 1 0 0\n3 0 1 2 9 9 9\n"),
    ("a.txt", 'Title\neye target fov\n0,1,2,"3",4,5,60\n0 1 2; 3 4 5; -\n'),
    ("a.txt", "0 1 2 3 4 5\n1 1 2 3 4 5\n"),
    ("a.vf", "rvu -vtv -vp 1 2 3 -vd 0 1 0 -vu 0 0 1 -vh 60 -vv 40 -vo 0\n"),
    ("a.hdr", b"#?RADIANCE\nEXPOSURE=2\n\n-Y 2 +X 8\n" + (b"\2\2\0\x08" + b"\x87\x80\1a" * 4) * 2),
]


def damage(data, rng):
    for _ in range(rng.randint(1, 3)):
        words = list(re.finditer(rb"[\w.]+", data))
        at = rng.randrange(len(data) + 1)
        kind = rng.randrange(6)
        if kind < 3 and words:
            word = rng.choice(words)
            data = data[: word.start()] + rng.choice(WORDS) + data[word.end() :]
        elif kind == 3:
            data = data[:at] + rng.randbytes(1) + data[at + 1 :]
        elif kind == 4:
            data = data[:at] + data[at + rng.randint(1, 12) :]
        else:
            data = data[:at]
    return data


@pytest.mark.parametrize(("name", "content"), SEEDS, ids=[name for name, _ in SEEDS])
def test_damage_is_survived(write, name, content):
    model, _, _ = (write(*seed) for seed in SEEDS[:3])
    path = write(name, content)
    read = {".txt": read_path, ".vf": read_view, ".hdr": read_image}.get(path.suffix, load_scene)
    opened = model if path.suffix in (".mtl", ".png") else path
    read(opened)
    whole, rng = path.read_bytes(), random.Random(SEED)
    warnings.simplefilter("ignore", FormatWarning)
    for _ in range(ROUNDS):
        path.write_bytes(damage(whole, rng))
        with contextlib.suppress(FormatError):
            read(opened)


def test_a_damaged_exr_is_survived(tmp_path):
    write_image(path := tmp_path / "a.exr", np.ones((20, 3, 3)))
    whole, rng = path.read_bytes(), random.Random(SEED)
    for _ in range(ROUNDS):
        path.write_bytes(damage(whole, rng))
        with contextlib.suppress(FormatError):
            read_image(path)


def test_a_damaged_option_file_is_named(write):
    whole = b"Title\nrtrace -AB 2, -av 0,1;.2;1 -bv- # note\n-ap 'a b.pm' 50 -ae m -af a.amb\n"
    rng = random.Random(SEED)
    for _ in range(ROUNDS):
        path = write("a.opt", damage(whole, rng))
        try:
            parse([f"@{path}"], "low")
        except ValueError as error:
            assert isinstance(error, FormatError) or "@" in str(error)


def places(value):
    """Every container within some JSON, with each of its keys."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def test_gltf_of_the_wrong_shape_is_survived(write):
    write(*SEEDS[2])
    whole, rng = rich_gltf().text(), random.Random(SEED)
    values = [-1, 0, 1, 2, 4, 6, 0.5, 1e39, 1e308, 10**400, 5122, 5125, 5126, "VEC4", "", "a", None]
    values += [True, [], [0], [[0]], [0, 0, 0], {}, {"index": 0}, float("nan")]
    warnings.simplefilter("ignore", FormatWarning)
    for _ in range(2 * ROUNDS):
        root = json.loads(whole)
        for container, key in rng.sample(list(places(root)), rng.randint(1, 2)):
            container[key] = rng.choice(values)
        with contextlib.suppress(FormatError):
            load_scene(write("a.gltf", json.dumps(root)))
