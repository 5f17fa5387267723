import struct

import numpy as np
import pytest
from formats.samples import (
    HOUSE_POINTS,
    TRIANGLE,
    U_OUTLINE,
    area,
    area_vectors,
    binary_stl,
    corners,
    ply,
    png,
    text_stl,
)

from tapestry.formats import FormatError, FormatWarning, load_scene

ENCODINGS = ["ascii", "binary_little_endian", "binary_big_endian"]
PLY_POINTS = "ply\nformat ascii 1.0\nelement vertex 5\n" + "".join(
    f"property float {axis}\n" for axis in "xyz"
)
HOUSE_ROWS = "".join(f"{x} {y} {z}\n" for x, y, z in HOUSE_POINTS)
OFF_BODY = HOUSE_ROWS + "4 0 1 2 3\n3 3 2 4\n"


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("count", [("uchar", "B"), ("int32", "i")])
def test_ply_with_mixed_faces_and_extra_properties(write, encoding, newline, count):
    scene = load_scene(write("a.ply", ply(encoding, newline=newline, count=count)))
    assert np.array_equal(scene.vertices, HOUSE_POINTS)
    assert area_vectors(scene)[:, 2].tolist() == [1, 1, 1]
    assert np.allclose(scene.colors, (1, 0, 0))


def test_a_concave_ply_face(write):
    data = ply("binary_big_endian", [(x, y, 0) for x, y in U_OUTLINE], [range(8)])
    assert area(load_scene(write("a.ply", data))) == pytest.approx(7)


def test_a_concave_ply_face_keeps_its_normals_and_uvs(write):
    header = PLY_POINTS.replace("vertex 5", "vertex 8")
    header += "".join(f"property float n{axis}\n" for axis in "xyz") + "element face 1\n"
    header += "property list uchar int vertex_indices\nproperty list uchar float texcoord\n"
    rows = "".join(f"{x} {y} 0 {x} {y} 1\n" for x, y in U_OUTLINE)
    face = "8 0 1 2 3 4 5 6 7 16" + "".join(f" {x / 4} {y / 4}" for x, y in U_OUTLINE)
    scene = load_scene(write("a.ply", f"{header}end_header\n{rows}{face}\n"))
    assert area(scene) == pytest.approx(7)
    assert np.array_equal(scene.normals[..., :2], corners(scene)[..., :2])
    assert np.allclose(scene.uvs, corners(scene)[..., :2] / (4, -4) + (0, 1))


def test_ply_with_a_texture_and_uvs_per_corner(write):
    write("skin.png", png([[(1, 2, 3)]]))
    lists = "property list uchar int vertex_index\nproperty list uchar float texcoord\n"
    header = f"{PLY_POINTS}comment TextureFile skin.png\nelement face 2\n{lists}end_header\n"
    scene = load_scene(write("a.ply", f"{header}{HOUSE_ROWS}2 0 1 0\n3 3 2 4 6 0 0 1 0 .5 .25\n"))
    assert scene.uvs.tolist() == [[[0, 1], [1, 1], [0.5, 0.75]]]
    assert scene.materials[0].base_color_texture.pixels.tolist() == [[[1, 2, 3]]]


def test_ply_strips(write):
    header = f"{PLY_POINTS}element tristrips 1\nproperty list int int vertex_indices\nend_header\n"
    scene = load_scene(write("a.ply", f"{header}{HOUSE_ROWS}8 0 1 3 2 -1 3 2 4\n"))
    assert area_vectors(scene)[:, 2].tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("content", "count"),
    [
        (binary_stl(), 2),
        (binary_stl(b"solid and yet binary"), 2),
        (binary_stl(b"solid and padded") + b"\n", 2),
        (text_stl(), 1),
        (text_stl("padded".ljust(74, "\0")), 1),
        (text_stl().upper().replace("\n", "\r\n"), 1),
        (text_stl().encode("utf-16"), 1),
        (text_stl("vertex") + "solid empty\nendsolid\n" + text_stl("#2"), 2),
    ],
    ids=range(8),
)
def test_stl(write, content, count):
    assert np.array_equal(corners(load_scene(write("PART.STL", content))), [TRIANGLE] * count)


@pytest.mark.parametrize(
    "header", ["OFF\n5 2 0\n", "OFF5 2 0\n", "5 2\n", "# made by hand\nOFF # a\n\n# b\n5 2 6 # c\n"]
)
def test_off_headers(write, header):
    scene = load_scene(write("a.off", header + OFF_BODY))
    assert area_vectors(scene)[:, 2].tolist() == [1, 1, 1]


def test_off_colours_of_faces(write):
    faces = "4 0 1 2 3 255 0 0\n3 3 2 4 0 0 255 255\n"
    scene = load_scene(write("a.off", f"OFF\n5 2 0\n{HOUSE_ROWS}{faces}"))
    assert np.allclose(scene.colors[:, 0], [(1, 0, 0), (1, 0, 0), (0, 0, 1)])


def test_off_attributes_of_vertices(write):
    rows = HOUSE_ROWS.replace("\n", " 0 0 1  0 1 0 1  0.5 0.25\n")
    scene = load_scene(write("a.off", f"STCNOFF\n5 1 0\n{rows}3 3 2 4\n"))
    assert np.allclose(scene.normals, (0, 0, 1))
    assert np.allclose(scene.colors, (0, 1, 0))
    assert np.allclose(scene.uvs, (0.5, 0.75))


@pytest.mark.parametrize(
    ("header", "codes", "expected"),
    [
        (b"", (0xFC00, 0), [(1, 0, 0), (0.8, 0.8, 0.8)]),
        (b"COLOR=\0\xff\0\xff", (0x001F, 0x8000), [(1, 0, 0), (0, 1, 0)]),
        (b"COLOR=\0\xff\0\xff", (0, 0), [(0, 1, 0), (0, 1, 0)]),
        (b"", (0x2020, 0x2020), None),
        (b"", (0x8000, 0x8000), None),
    ],
)
def test_stl_colours(write, header, codes, expected):
    data = bytearray(binary_stl(header))
    data[132:134], data[182:184] = (struct.pack("<H", code) for code in codes)
    colors = load_scene(write("a.stl", data)).colors
    assert colors is None if expected is None else np.allclose(colors[:, 0], expected)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.off", "OFF\n5 1 0\n" + OFF_BODY, "line 9: the header does not count"),
        ("a.ply", ply("ascii").replace(b"edge 1", b"edge 0").replace(b"face 2", b"face 1"), "25"),
        ("a.stl", binary_stl() + bytes(50), "what follows the 2 triangles"),
        ("a.stl", text_stl().partition("endsolid")[0], "may be cut short"),
    ],
    ids=range(4),
)
def test_faces_are_not_lost_in_silence(write, name, content, message):
    with pytest.warns(FormatWarning, match=message):
        load_scene(write(name, content))


REFUSALS = [
    ("a.ply", ply("ascii", faces=[(0, 1, 5)]), "line 24: a face uses vertex 5"),
    ("a.ply", ply("binary_big_endian", faces=[(0, 1, -1)]), "face 0: a face uses vertex -1"),
    ("a.ply", ply("binary_little_endian")[:-35], "cut short"),
    ("a.ply", ply("ascii").replace(b"vertex 5", b"vertex 9000000"), "cut short"),
    ("a.ply", ply("ascii").replace(b"7 3 3 2 4", b"7 9 3 2 4"), "line 25: .* as declared"),
    ("a.ply", ply("ascii").replace(b"short", b"half"), "line 13: 'property half flags'"),
    ("a.ply", ply("ascii", faces=[]), "no faces, only 5 points"),
    ("a.ply", "solid", "not PLY"),
    ("a.stl", binary_stl(b"solid")[:-51], "holds 0 triangles, and its header claims 2"),
    ("a.stl", text_stl().partition("  endloop")[0], "line 6: the file ends in the middle"),
    ("a.stl", text_stl().replace("1.0", "inf"), "line 5: .* infinite"),
    ("a.stl", "STL", "cut short"),
    ("a.off", "OFF\n5 3 0\n" + HOUSE_ROWS, "line 7: the file ends here"),
    ("a.off", "OFF\n5 1 0\n" + HOUSE_ROWS + "3 0 1 5", "line 8: a face uses vertex 5"),
    ("a.off", "OFF\n5 1 0\n" + HOUSE_ROWS + "4 0 1 2", "line 8: a face is a count"),
    ("a.off", "4OFF\n5 2 0\n", "line 1: expected OFF"),
]


@pytest.mark.parametrize(("name", "content", "message"), REFUSALS, ids=range(len(REFUSALS)))
def test_refusals(write, name, content, message):
    with pytest.raises(FormatError, match=f"{name}.*{message}"):
        load_scene(write(name, content))
