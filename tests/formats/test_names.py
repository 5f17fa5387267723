"""Names in a scene find local files, open no address, and stay text wherever they go."""

import json
import os
import socket
import struct
import unicodedata
import warnings

import numpy as np
import pytest
from formats.samples import TRIANGLE, Gltf, ply, png

from raytracer import Material, Scene, Texture
from tapestry.files.finding import find_file
from tapestry.formats import FormatError, FormatWarning, load_scene, write_mesh

FACE = "v 0 0 0\nv 1 0 0\nv 0 1 0\nusemtl m\nf 1 2 3\n"
RED = png([[(255, 0, 0)]])
HOSTILE = [
    "a\nv 9 9 9\nf 1 2 -1",
    "a\rmap_Kd /secret.png",
    "a\\",
    "a # b",
    "../../escaped",
    "\x1b]0;title\x07\x9b2J\0",
    "a\u2028b\u202e\x85",
    "half a pair \ud83d",
    '"}, {"name": "',
    "",
]


@pytest.mark.parametrize(
    ("on_disk", "written"),
    [
        ("source/Tür.png", unicodedata.normalize("NFD", "tür.png").encode()),
        ("source/дерево.png", "дерево.png".encode("cp1251")),
        ("source/木头.png", "木头.png".encode("gbk")),
        ("source/レンガ.png", "レンガ.png".encode("cp932")),
        ("source/old brick.png", b"file:///home/someone/old%20brick.png"),
        ("textures/wall.png", b"D:\\work\\wall.png"),
        ("textures/wall.jpeg", b"wall.jpg"),
        ("source/wall.png", b"wall.tga"),
    ],
)
def test_a_texture_is_found_on_another_machine(write, on_disk, written):
    write(on_disk, RED)
    write("source/a.mtl", b"newmtl m\nmap_Kd " + written)
    scene = load_scene(write("source/a.obj", f"mtllib a.mtl\n{FACE}"))
    assert scene.materials[0].base_color_texture.pixels.tolist() == [[[255, 0, 0]]]


def test_no_format_opens_an_address(write):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}"
        write("a.mtl", f"newmtl m\nmap_Kd {address}/a.png\n")
        gltf = Gltf()
        gltf.root |= {"images": [{"uri": f"{address}/a.png"}], "textures": [{"source": 0}]}
        gltf.set_material(emissiveTexture={"index": 0})
        scan = ply("ascii").replace(b"made for a test", f"TextureFile {address}/a.png".encode())
        files = {
            "a.obj": f"mtllib a.mtl\n{FACE}",
            "b.obj": f"mtllib {address}/b.mtl\n{FACE}",
            "a.glb": gltf.binary(),
            "a.ply": scan.replace(b"green", b"s").replace(b"blue", b"t"),
        }
        for name, content in files.items():
            with pytest.warns(FormatWarning, match="is not on this disk"):
                load_scene(write(name, content))
        with pytest.raises(FormatError, match="is not on this disk"):
            load_scene(write("a.gltf", Gltf().text(f"{address}/a.bin")))
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    "name",
    ["\\\\host\\a.png", "//host/a.png", "\\??\\UNC\\host\\a.png", "%2F%2Fhost/a.png", " //host/a"],
)
def test_a_network_share_is_not_even_looked_at(tmp_path, monkeypatch, name):
    asked = []
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "isfile", asked.append)
        patch.setattr(os, "listdir", lambda path: asked.append(path) or [])
        assert find_file(name, tmp_path) is None
    assert all(path.is_relative_to(tmp_path) for path in asked)


@pytest.mark.parametrize("suffix", ["obj", "ply", "glb"])
def test_names_stay_text_in_what_is_written(tmp_path, suffix):
    texture = Texture(np.zeros((1, 1, 3), np.uint8))
    count = len(HOSTILE)
    scene = Scene(
        TRIANGLE,
        np.tile([0, 1, 2], (count, 1)),
        uvs=TRIANGLE[:, :2],
        materials=[Material(name, base_color_texture=texture) for name in HOSTILE],
        material_indices=np.arange(count),
    )
    folder = tmp_path / "in" / "here"
    folder.mkdir(parents=True)
    path = folder / (f"-s 9 #\n\x1b\\.{suffix}" if os.name == "posix" else f"-s 9 #.{suffix}")
    write_mesh(path, scene)
    back = load_scene(path)
    assert np.array_equal(back.vertices[back.triangles], [TRIANGLE] * count)
    assert [bool(material.base_color_texture) for material in back.materials] == [True] * count
    assert {file.parent for file in tmp_path.rglob("*") if file.is_file()} == {folder}
    if suffix == "glb":
        data = path.read_bytes()
        root = json.loads(data[20 : 20 + struct.unpack_from("<I", data, 12)[0]])
        assert [material["name"] for material in root["materials"]] == HOSTILE
    for file in set(folder.iterdir()) - set(folder.glob("*.png")) - set(folder.glob("*.glb")):
        text = file.read_bytes().partition(b"end_header")[0].decode()
        assert text.replace("\n", "").isprintable()


@pytest.mark.parametrize("name", HOSTILE[:-1], ids=range(len(HOSTILE) - 1))
def test_names_stay_text_in_messages(write, name):
    gltf = Gltf()
    gltf.root |= {"images": [{"uri": name}], "textures": [{"source": 0}]}
    gltf.root["extensionsRequired"] = [f"KHR_materials_{name}"]
    gltf.set_material(name=name, emissiveTexture={"index": 0}, emissiveFactor=[1, 1, 1])
    gltf.root["materials"][0]["extensions"] = {"KHR_materials_ior": {"ior": name}}
    path = write("\x1b[2J.glb" if os.name == "posix" else "a.glb", gltf.binary())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        load_scene(path)
    gltf.node["mesh"] = name
    with pytest.warns(FormatWarning), pytest.raises(FormatError) as refused:
        load_scene(write(path.name, gltf.binary()))
    messages = [str(refused.value), *(str(warning.message) for warning in caught)]
    assert [message.isprintable() for message in messages] == [True] * 4
