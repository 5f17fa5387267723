"""Input just past each real limit is refused, by a process that has little memory and time."""

import gzip
import os
import struct
import subprocess
import sys
import zlib

import DracoPy
import numpy as np
import pytest
from formats.samples import TRIANGLE, Gltf, draco_gltf, ply, png

from tapestry.files.reading import MAX_FILE_BYTES
from tapestry.formats import FormatError, limits, load_scene, write_image

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps are those of Linux")

CAPS = """
import resource, sys, warnings
resource.setrlimit(resource.RLIMIT_AS, (1000 << 20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
"""
READ = """
from tapestry import formats
warnings.showwarning = lambda message, *_: print("warning:", message)
try:
    getattr(formats, sys.argv[1])(sys.argv[2])
    print("loaded")
except formats.FormatError as error:
    print(error)
"""
FACE = "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n"


def outcome(path, reader="load_scene"):
    return capped(READ, reader, path)


def capped(code, *arguments):
    command = [sys.executable, "-c", CAPS + code, *arguments]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each thread reserves memory
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def past(limit, things, by=1):
    return f"{limit + by:,} {things} are more than the limit of {limit:,}"


def png_claiming(width, height):
    data = png([[0]])
    header = b"IHDR" + struct.pack(">II", width, height) + data[24:29]
    return data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:]


def with_maps(write, names):
    write("a.mtl", "".join(f"newmtl {n}\nmap_Kd {name}\n" for n, name in enumerate(names)))
    uses = "".join(f"usemtl {n}\n{FACE}" for n in range(len(names)))
    return write("a.obj", f"mtllib a.mtl\n{uses}")


def instanced(gltf, count):
    copies = {"SCALE": gltf.accessor(TRIANGLE, count=count)}
    del gltf.root["accessors"][-1]["bufferView"]
    gltf.add_node(mesh=0, extensions={"EXT_mesh_gpu_instancing": {"attributes": copies}})
    return gltf.binary()


def test_triangles_of_obj(write):
    path = write("a.obj", FACE + ("f" + " 1" * 1002 + "\n") * (limits.MAX_TRIANGLES // 1000))
    assert past(limits.MAX_TRIANGLES, "triangles") in outcome(path)
    path.unlink()


def test_triangles_of_stl(write):
    path = write("a.stl", bytes(80) + struct.pack("<I", limits.MAX_TRIANGLES + 1))
    assert "cut short" in outcome(path)
    os.truncate(path, 84 + 50 * (limits.MAX_TRIANGLES + 1))  # a hole, which takes no space
    assert past(limits.MAX_TRIANGLES, "triangles") in outcome(path)


@pytest.mark.parametrize(
    ("element", "count", "message"),
    [
        ("face 2", limits.MAX_TRIANGLES + 1, past(limits.MAX_TRIANGLES, "faces")),
        ("vertex 5", limits.MAX_VERTICES + 1, past(limits.MAX_VERTICES, "vertices")),
        ("vertex 5", limits.MAX_VERTICES, "cut short"),
        ("edge 1", 10**30, "cut short"),
    ],
)
def test_claims_of_ply(write, element, count, message):
    claim = f"{element.split()[0]} {count}".encode()
    data = ply("binary_little_endian").replace(element.encode(), claim)
    assert message in outcome(write("a.ply", data))


def test_claims_of_off(write):
    assert "its header claims" in outcome(write("a.off", f"OFF\n{10**17} {10**17} 0\n0 0 0\n"))


def test_triangles_by_instancing(write):
    gltf = Gltf(np.tile(TRIANGLE, (1000, 1)))
    data = instanced(gltf, limits.MAX_TRIANGLES // 1000)
    assert past(limits.MAX_TRIANGLES, "triangles", by=1000) in outcome(write("a.glb", data))


def test_vertices_by_instancing(write):
    gltf = Gltf(TRIANGLE[:2])  # strips too short to count as any triangle
    gltf.root["meshes"][0]["primitives"] = [gltf.primitive | {"mode": 5}] * 1000
    data = instanced(gltf, limits.MAX_VERTICES // 2000)
    assert past(limits.MAX_VERTICES, "vertices", by=2000) in outcome(write("a.glb", data))


def test_instances(write):
    data = instanced(Gltf(), limits.MAX_INSTANCES)
    assert past(limits.MAX_INSTANCES, "instances") in outcome(write("a.glb", data))


def test_the_depth_of_nodes(write):
    gltf = Gltf()
    gltf.root["nodes"] += [{"children": [n]} for n in range(limits.MAX_NODE_DEPTH)]
    for extra, message in enumerate(["loaded", past(limits.MAX_NODE_DEPTH, "levels of nodes")]):
        gltf.root["scenes"] = [{"nodes": [limits.MAX_NODE_DEPTH - 1 + extra]}]
        assert message in outcome(write("a.glb", gltf.binary()))


def test_nodes_that_would_double_at_each_level(write):
    gltf = Gltf()
    gltf.root["nodes"] += [{"children": [n, n]} for n in range(100)]
    gltf.root["scenes"] = [{"nodes": [100]}]
    assert "two parents" in outcome(write("a.glb", gltf.binary()))


def test_a_sparse_accessor_that_claims_much(write):
    gltf = Gltf()
    accessor = gltf.root["accessors"][0]
    indices = {"bufferView": gltf.view(bytes(1)), "componentType": 5121}
    values = {"bufferView": accessor.pop("bufferView")}
    accessor["sparse"] = {"count": 1, "indices": indices, "values": values}
    accessor["count"] = limits.MAX_UNSTORED_VALUES + 1
    message = past(limits.MAX_UNSTORED_VALUES, "values without data in accessor 0")
    assert message in outcome(write("a.glb", gltf.binary()))


@pytest.mark.parametrize(("stride", "message"), [(0, "run past the end"), (1, "too small")])
def test_a_stride_that_would_repeat_the_data(write, stride, message):
    gltf = Gltf()
    gltf.root["bufferViews"][0]["byteStride"] = stride
    gltf.root["accessors"][0]["count"] = limits.MAX_VERTICES
    assert message in outcome(write("a.glb", gltf.binary()))


def test_pixels_of_one_texture(write):
    write("a.png", png_claiming(16384, 16385))
    message = past(limits.MAX_IMAGE_PIXELS, "pixels in texture 'a.png'", by=16384)
    assert message in outcome(with_maps(write, ["a.png"]))


def test_pixels_of_all_textures(write):
    files = [write(f"{n}.png", png_claiming(16384, 16384)) for n in range(8)]
    names = [file.name for file in [*files, write("last.png", png([[0]]))]]
    assert past(limits.MAX_TEXTURE_PIXELS, "texture pixels") in outcome(with_maps(write, names))


def test_many_images_in_one_large_view(write):
    gltf, count = Gltf(), 300
    gltf.root["images"] = [{"bufferView": gltf.view(png([[0]]) + bytes(4 << 20))}] * count
    gltf.root["textures"] = [{"source": n} for n in range(count)]
    gltf.root["materials"] = [{"emissiveTexture": {"index": n}} for n in range(count)]
    gltf.root["meshes"][0]["primitives"] = [gltf.primitive | {"material": n} for n in range(count)]
    assert outcome(write("a.glb", gltf.binary())) == "loaded\n"


def test_a_mask_and_a_colour_that_cross(write):
    write("wide.png", png(np.zeros((1, 60000))))
    write("tall.png", png(np.zeros((60000, 1))))
    assert outcome(with_maps(write, ["wide.png\nmap_d tall.png"])) == "loaded\n"


def test_each_pair_of_a_colour_and_a_mask_counts_as_pixels(write, monkeypatch):
    for name in "abc":
        write(f"{name}.png", png([[0]]))
    path = with_maps(
        write, [f"{color}.png\nmap_d {mask}.png" for color, mask in ["ab", "ba", "ac", "ca"]]
    )
    monkeypatch.setattr(limits, "MAX_TEXTURE_PIXELS", 3)
    with pytest.raises(FormatError, match=past(3, "masked pixels")):
        load_scene(path)


def test_pixels_of_a_picture(write):
    path = write("a.hdr", b"#?RADIANCE\n\n-Y 16385 +X 16384\n")
    assert past(limits.MAX_IMAGE_PIXELS, "pixels", by=16384) in outcome(path, "read_image")


def test_a_picture_that_claims_pixels_and_has_none(write):
    path = write("a.hdr", b"#?RADIANCE\n\n-Y 16384 +X 16384\n")
    assert "cut short" in outcome(path, "read_image")


def test_pixels_of_an_exr(tmp_path):
    write_image(path := tmp_path / "a.exr", np.zeros((1, 1, 3)))
    data = path.read_bytes()
    corner = data.index(b"dataWindow\0box2i\0") + 29
    # Room for the table of scanlines, without which the library sees only a file cut short.
    path.write_bytes(data[:corner] + struct.pack("<2i", 16383, 16384) + data[corner + 8 :])
    os.truncate(path, 1 << 20)
    assert past(limits.MAX_IMAGE_PIXELS, "pixels", by=16384) in outcome(path, "read_image")


def test_pixels_of_a_render(tmp_path):
    render = "from tapestry.cli import main\nsys.stderr = sys.stdout\nprint(main(sys.argv[1:]))"
    said = capped(render, "render", "box", "-o", tmp_path / "a.png", "--size", "16384x16385")
    assert "at most 268,435,456 pixels" in said and not any(tmp_path.iterdir())


def test_the_size_of_a_file(write):
    os.truncate(path := write("a.obj", FACE), MAX_FILE_BYTES + 1)
    assert past(MAX_FILE_BYTES, "bytes") in outcome(path)


def test_a_gzip_bomb(write):
    path = write("a.obj.gz", gzip.compress(bytes(1 << 20)) * 400)
    limit = limits.MAX_EXPANSION * path.stat().st_size
    assert f"unpacks to more than the limit of {limit:,} bytes" in outcome(path)


def test_a_meshopt_bomb(write):
    gltf = Gltf()
    layout = {"count": limits.FREE_EXPANSION // 4 + 1, "byteStride": 4, "mode": "ATTRIBUTES"}
    view = gltf.root["bufferViews"][0]
    view["extensions"] = {"EXT_meshopt_compression": view | layout}
    gltf.root["extensionsRequired"] = ["EXT_meshopt_compression"]
    message = past(limits.FREE_EXPANSION, "bytes of unpacked meshopt data", by=4)
    assert message in outcome(write("a.glb", gltf.binary()))


def test_a_draco_bomb(write):
    data = DracoPy.encode(TRIANGLE, np.array([[0, 1, 2]]), preserve_order=True)
    gltf = draco_gltf(data[:11] + b"\xff\xff\xff\x7f" + data[12:], 3, 3)
    assert "claims 268,435,455 triangles" in outcome(write("a.glb", gltf.binary()))


def test_devices_and_pipes_that_a_scene_names(write, tmp_path):
    os.mkfifo(tmp_path / "pipe.png")
    (tmp_path / "link.png").symlink_to("/dev/zero")
    path = with_maps(write, ["pipe.png", "link.png", "/dev/zero"])
    path.write_text(f"mtllib pipe.png\nmtllib /dev/zero\n{path.read_text()}")
    said = outcome(path)
    assert (said.count("is not on this disk"), said.splitlines()[-1]) == (5, "loaded")
    assert "not on this disk" in outcome(write("a.gltf", Gltf().text("pipe.png")))


def test_a_device_as_the_scene(tmp_path):
    (tmp_path / "a.obj").symlink_to("/dev/zero")
    assert "a device, not a file" in outcome(tmp_path / "a.obj")


def test_a_pipe_that_never_ends(tmp_path):
    os.mkfifo(path := tmp_path / "walk.txt")
    fill = "import sys\npipe = open(sys.argv[1], 'wb')\nwhile True: pipe.write(bytes(1 << 20))"
    with subprocess.Popen([sys.executable, "-c", fill, path], stderr=subprocess.DEVNULL) as writer:
        try:
            assert "more than the limit of 268,435,456 bytes" in outcome(path, "read_path")
        finally:
            writer.kill()
