"""A model with one flaw loads without the part that has it, and says so once."""

import struct

import numpy as np
import pytest
from formats.samples import Gltf, area, ply

from tapestry.formats import FormatError, FormatWarning, load_scene

POINTS = np.indices((2, 2, 2)).reshape(3, -1).T.tolist()
QUADS = np.array(
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
)
FACES = QUADS[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3).tolist()


def rows(pattern, table):
    return "".join(pattern.format(" ".join(map(str, row))) + "\n" for row in table)


def obj(points=POINTS, faces=FACES):
    return rows("v {}", points) + rows("f {}", np.add(faces, 1))


def off(points=POINTS, faces=FACES):
    return f"OFF\n{len(points)} {len(faces)} 0\n" + rows("{}", points) + rows("3 {}", faces)


def text_stl(points=POINTS, faces=FACES):
    facets = (rows("vertex {}", [points[n] for n in face]) for face in faces)
    body = "".join(f"facet normal 0 0 0\nouter loop\n{f}endloop\nendfacet\n" for f in facets)
    return f"solid a\n{body}endsolid a\n"


def binary_stl(points=POINTS, faces=FACES, count=None, header=b""):
    facets = (struct.pack("<12fH", 0, 0, 0, *np.ravel([points[n] for n in f]), 0) for f in faces)
    return header.ljust(80) + struct.pack("<I", count or len(faces)) + b"".join(facets)


def gltf(points=POINTS, faces=FACES):
    model = Gltf(points)
    model.primitive["indices"] = model.accessor(np.uint8(faces).ravel())
    return model


WRITERS = {
    "a.obj": obj,
    "a.off": off,
    "text.ply": lambda points=POINTS, faces=FACES: ply("ascii", points, faces).decode(),
    "text.stl": text_stl,
    "binary.ply": lambda points=POINTS, faces=FACES: ply("binary_big_endian", points, faces),
    "binary.stl": binary_stl,
    "a.glb": lambda *mesh: gltf(*mesh).binary(),
}
TEXTS = list(WRITERS)[:4]


@pytest.fixture
def load(write):
    def load_with_warning(name, content, message, warnings=1):
        with pytest.warns(FormatWarning) as said:
            scene = load_scene(write(name, content))
        assert len(said) == warnings and message in str(said[0].message)
        return scene

    return load_with_warning


def assert_cube(scene):
    assert len(scene.triangles) == 12 and area(scene) == 6
    assert scene.bounds.tolist() == [[0, 0, 0], [1, 1, 1]]


def with_point(name, point):
    return WRITERS[name]([*POINTS, point], [*FACES[:5], (0, 1, 8), *FACES[5:]])


@pytest.mark.parametrize("value", [np.nan, -np.inf, 3.4e38])
@pytest.mark.parametrize("name", WRITERS)
def test_a_face_at_a_vertex_that_is_nowhere(load, name, value):
    assert_cube(load(name, with_point(name, (0, value, 0)), "NaN or infinite; 1 face is left out"))


@pytest.mark.parametrize("word", ["-nan(ind)", "1.#INF00", "NaN", "Infinity", "1e999"])
@pytest.mark.parametrize("name", TEXTS)
def test_each_spelling_of_nan(load, name, word):
    assert_cube(load(name, with_point(name, (0, word, 0)), "NaN or infinite"))


@pytest.mark.parametrize("point", [(0, "***", 0), (0, "", "")], ids=["garbled", "short"])
@pytest.mark.parametrize("name", TEXTS)
def test_a_vertex_that_cannot_be_read(load, name, point):
    assert_cube(load(name, with_point(name, point), "line", warnings=2))


@pytest.mark.parametrize("name", [name for name in WRITERS if "stl" not in name])
def test_a_face_at_a_vertex_that_does_not_exist(load, name):
    assert_cube(load(name, WRITERS[name](POINTS, [*FACES, (0, 1, 99)]), "1 face is left out"))


@pytest.mark.parametrize(("name", "shift"), [("a.obj", -1), ("a.off", 1), ("binary.ply", 1)])
def test_a_file_that_counts_from_the_wrong_number_is_refused(write, name, shift):
    points = np.random.default_rng(0).random((40, 3)).tolist()
    faces = (np.arange(38)[:, None] + np.arange(3) + shift).tolist()
    with pytest.raises(FormatError, match="numbered from"):
        load_scene(write(name, WRITERS[name](points, faces)))


def test_what_is_left_of_an_obj_keeps_its_shading(load, write):
    write("a.mtl", "newmtl red\nKd 1 0 0\nnewmtl blue\nKd 0 0 1\n")
    head = "mtllib a.mtl\n" + rows("v {}", [*POINTS, ["nan"] * 3]) + "vt 0 1\nvt 1 0\ns 1\n"
    faces = "usemtl red\nf 1/1 2/1 4/1\nf 1/1 2/1 9/1 3/1\nusemtl blue\nf 1/2 4/2 3/2\n"
    scene = load("a.obj", head + faces, "line 16")
    assert [scene.materials[n].name for n in scene.material_indices] == ["red", "blue"]
    assert scene.uvs[:, 0].tolist() == [[0, 0], [1, 1]] and np.allclose(scene.normals, (-1, 0, 0))


@pytest.mark.parametrize("line", ["f 1 2 x", "f 1 2", "f 1 2 3.5"])
def test_an_obj_face_that_cannot_be_read(load, line):
    assert_cube(load("a.obj", obj() + line, "line 21"))


def test_an_obj_normal_that_does_not_exist(load):
    assert_cube(
        load("a.obj", "vn 0 0 1\n" + obj().replace("f 1 2 4", "f 1//1 2//7 4//1"), "normal 7")
    )


@pytest.mark.parametrize("header", [b"", b"solid a"])
@pytest.mark.parametrize("count", [1, 10, 13, 600, 2**32 - 1, 12 << 24])
def test_an_stl_whose_count_is_wrong(load, count, header):
    assert_cube(load("a.stl", binary_stl(count=count, header=header), "it holds 12 triangles"))


@pytest.mark.parametrize("tail", [bytes(100), b"Made by some program, which adds a line. " * 3])
def test_what_follows_an_stl_is_not_taken_for_triangles(load, tail):
    assert_cube(load("a.stl", binary_stl() + tail, "is not STL"))


@pytest.mark.parametrize(
    "content",
    [np.random.default_rng(0).bytes(5084), b"Some notes, and no model\n" * 99, binary_stl()[7:]],
    ids=["noise", "text", "shifted"],
)
def test_other_data_is_not_taken_for_an_stl_with_a_wrong_count(write, content):
    with pytest.raises(FormatError, match="is not STL"):
        load_scene(write("a.stl", content))


@pytest.mark.filterwarnings("ignore::tapestry.formats.FormatWarning")
@pytest.mark.parametrize(
    ("name", "lost"),
    [
        ("a.obj", 4),
        ("a.off", 4),
        ("text.ply", 10),
        ("text.stl", 35),
        ("binary.ply", 9),
        ("binary.stl", 9),
    ],
)
def test_a_file_that_is_cut_in_its_last_face(write, name, lost):
    with pytest.warns(FormatWarning):
        assert_cube(load_scene(write(name, WRITERS[name](POINTS, [*FACES, (0, 1, 2)])[:-lost])))


def add_primitive(model, **attributes):
    model.root["meshes"][0]["primitives"].append({"attributes": attributes})


GLTF_FLAWS = {
    "node 1: its transform is NaN": lambda g: g.add_node(mesh=0, scale=[np.nan] * 3),
    "4 corners do not": lambda g: add_primitive(g, POSITION=g.accessor(np.ones((4, 3), "f"))),
    "base_color must be finite": lambda g: g.set_material(
        pbrMetallicRoughness={"baseColorFactor": [np.nan] * 4}
    ),
    "there are 0 textures": lambda g: g.set_material(emissiveTexture={"index": 3}),
    "there are 0 materials": lambda g: g.primitive.update(material=0),
    "run past": lambda g: add_primitive(g, POSITION=g.accessor(np.ones((3, 3), "f"), count=6)),
}


@pytest.mark.parametrize("message", GLTF_FLAWS)
def test_a_damaged_part_of_a_gltf(load, message):
    model = gltf()
    GLTF_FLAWS[message](model)
    assert_cube(load("a.glb", model.binary(), message))
