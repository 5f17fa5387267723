import numpy as np
import pytest
from formats.samples import U_OUTLINE, area, area_vectors, corners, png

from tapestry.formats import FormatError, FormatWarning, lines, load_scene, read_polygons

CLEAN = """\
mtllib room.mtl
v 0 0 0
v 1.5 0 0
v 0 1 0
vt 0 0
vt 1 0.25
vn 0 0 1
usemtl grün
f 1/1/1 2/2/1 3/1/1
v 0 0 2
v 1 0 2
v 0 1 2
f 4/1/1 5/2/1 6/1/1
"""
LIBRARY = "newmtl grün\nKd 0.1 0.6 0.2\n"
POINTS = "v 0 0 0\nv 1 0 0\nv 0 1 0\n"
RED = png([[(255, 0, 0)]])

SPELLINGS = {
    "plain": str,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "tabs": lambda text: text.replace(" ", "\t"),
    "indented": lambda text: "  " + text.replace("\n", " \n\n\t "),
    "trailing comments": lambda text: text.replace("\n", " # v 9 9 9\n"),
    "comment ending in a backslash": lambda text: text.replace("\n", "\n# C:\\models\\\n"),
    "continuations": lambda text: text.replace(" ", " \\\n"),
    "upper case": str.upper,
    "decimal commas": lambda text: text.replace("1.5", "1,5").replace("0.", "0,"),
    "spaces in names": lambda text: text.replace("grün", "Material #25 a"),
    "points and lines": lambda text: text + "p 1\nl 1 2 3\ng a b\ns off\n",
    "negative indices": lambda text: text.replace(
        "f 1/1/1 2/2/1 3/1/1", "f -3/-2/-1 -2/-1/-1 -1/-2/-1"
    ).replace("f 4/1/1 5/2/1 6/1/1", "f -3/1/1 -2/2/1 -1/1/1"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_scene(write, spelling):
    write("room.mtl", SPELLINGS[spelling](LIBRARY))
    scene = load_scene(write("room.obj", SPELLINGS[spelling](CLEAN)))
    assert corners(scene).tolist() == [
        [[0, 0, 0], [1.5, 0, 0], [0, 1, 0]],
        [[0, 0, 2], [1, 0, 2], [0, 1, 2]],
    ]
    assert scene.uvs.tolist() == 2 * [[[0, 1], [1, 0.75], [0, 1]]]
    assert (scene.normals == (0, 0, 1)).all()
    assert [material.base_color for material in scene.materials] == [(0.1, 0.6, 0.2)]
    assert not scene.has_light


def test_a_concave_face_keeps_its_area_and_its_corners(write):
    rows = [f"v {x} {y} 0\nvt {x / 4} {y / 4}\nvn {x} {y} 1" for x, y in U_OUTLINE]
    path = write("u.obj", "\n".join(rows) + "\nf" + "".join(f" {n}/{n}/{n}" for n in range(1, 9)))
    scene = load_scene(path)
    assert area(scene) == pytest.approx(7)
    assert (area_vectors(scene)[:, 2] > 0).all()
    assert np.array_equal(scene.normals[..., :2], corners(scene)[..., :2])
    assert np.allclose(scene.uvs, corners(scene)[..., :2] / (4, -4) + (0, 1))
    assert read_polygons(path).starts.tolist() == [0, 8]


def test_corners_may_differ_in_what_they_give(write):
    text = POINTS + "vt 0.5\nvn 1 0 0\nvn -1.#IND00 nan 0\nf 1//1 2/1 3\nf 1/1/ 2// 3/1/2\n"
    scene = load_scene(write("a.obj", text))
    assert scene.normals[..., 0].tolist() == [[1, 0, 0], [0, 0, 0]]
    assert scene.uvs[..., 0].tolist() == [[0, 0.5, 0], [0.5, 0, 0.5]]


@pytest.mark.parametrize("white", [1, 255])
def test_vertex_colours_become_linear(write, white):
    text = f"v 0 0 0 {white} 0 0\nv 1 0 0 0 {white / 2} 0\nv 0 1 0 1.0\nf 1 2 3\n"
    scene = load_scene(write("a.obj", text))
    assert np.allclose(scene.colors[0], [(1, 0, 0), (0, 0.214, 0), (1, 1, 1)], atol=1e-3)
    assert scene.materials[0].base_color == (1, 1, 1)


def test_far_coordinates_keep_their_digits(write):
    scene = load_scene(write("a.obj", POINTS + "v 6000000.001 0 0\nf 2 3 4\n"))
    assert scene.bounds[1, 0] == 6000000.001


@pytest.mark.parametrize("statement", ["mtllib a b.mtl\nmtllib c.mtl", "mtllib a b.mtl c.mtl"])
def test_two_libraries(write, statement):
    write("a b.mtl", "newmtl one\nKd 0.1\n")
    write("c.mtl", "newmtl two\nKd 0.2\n")
    faces = "f 1 2 3\nusemtl two\nf 1 2 3\nusemtl one\nf 1 2 3\nusemtl two\nf 1 2 3\n"
    scene = load_scene(write("a.obj", f"{statement}\n{POINTS}{faces}"))
    greys = [scene.materials[n].base_color[2] for n in scene.material_indices]
    assert greys == [0.8, 0.2, 0.1, 0.2]


@pytest.fixture
def material(write):
    def load(statements, header=""):
        write("a.mtl", f"{header}\nnewmtl m\n{statements}\n")
        return load_scene(write("a.obj", f"mtllib a.mtl\n{POINTS}usemtl m\nf 1 2 3\n")).materials[0]

    return load


@pytest.mark.parametrize(
    "name",
    [
        "Maps/old brick.png",
        "maps\\OLD BRICK.PNG",
        '"Maps/old brick.png"',
        "C:\\Users\\someone\\Maps\\old brick.png",
        "-bm 0.5 -blendu on -mm 0 1 -t 0 0 0 Maps/old brick.png # a comment",
    ],
)
def test_textures_are_found(write, material, name):
    write("Maps/old brick.png", RED)
    found = material(f"Kd 0 0 0\nmap_Kd {name}")
    assert found.base_color_texture.pixels.tolist() == [[[255, 0, 0]]]
    assert found.base_color == (1, 1, 1)


def test_texture_options_move_the_image(write, material):
    write("1.png", RED)
    texture = material("map_Kd -s 2 3 1 -o 0.25 0.5 -clamp on 1.png").base_color_texture
    u, v = 0.125, 0.0625  # as in the file, with v running up
    assert np.allclose(np.dot(texture.transform, (u, 1 - v, 1)), (2 * u + 0.25, 0.5 - 3 * v))
    assert texture.wrap_u == "clamp"


def test_a_mask_becomes_alpha(write, material):
    write("red.png", RED)
    write("mask.png", png([[0, 32768, 65535]], np.uint16))
    pixels = material("map_Kd red.png\nmap_d mask.png").base_color_texture.pixels
    assert pixels.tolist() == [[[255, 0, 0, 0], [255, 0, 0, 128], [255, 0, 0, 255]]]


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("Ke 4 3 2", {"emission": (4, 3, 2)}),
        ("Kd 0\nKs .9\nNs 1000\nillum 3", {"metallic": 1, "roughness": 0}),
        ("Ks .5\nNs 30\nillum 2", {"metallic": 0, "specular": 1, "roughness": 0.5}),
        ("Ks .5\nillum 1", {"specular": 0}),
        ("Ni 1.33\nd 0.1\nillum 7", {"transmission": 1, "ior": 1.33, "alpha": 1, "thin": False}),
        ("Tf 1 1 1\nNi 1\nillum 4", {"transmission": 0, "alpha": 1}),
        ("Kd 1 0 0\nKs 1 1 1\nillum 7", {"transmission": 0, "base_color": (1, 0, 0)}),
        ("map_Kd .\\\nKd 0.5", {"base_color": (0.5, 0.5, 0.5)}),
        ("Tr 0.25", {"alpha": 0.75}),
        ("d 0.25\nTr 0", {"alpha": 0.25}),
        ("Pm 1\nPr 0.3", {"metallic": 1, "roughness": 0.3}),
    ],
)
def test_phong_terms(material, statements, expected):
    found = material(statements)
    assert {name: getattr(found, name) for name in expected} == expected


@pytest.mark.parametrize(
    ("library", "named"),
    [
        (None, "room.mtl"),
        ("newmtl other\n", "grün"),
        (LIBRARY + "map_Kd gone.png\nmap_Ke gone.png\n", "gone.png"),
        (LIBRARY + "map_Kd room.obj\n", "damaged"),
    ],
)
def test_what_is_missing_gives_one_warning(write, library, named):
    if library:
        write("room.mtl", library)
    with pytest.warns(FormatWarning, match=named) as caught:
        scene = load_scene(write("room.obj", CLEAN))
    assert len(caught) == 1
    assert len(scene.triangles) == 2


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("f 1 2 4", "line 5: a face uses vertex 4, but there are 3"),
        ("f 0 1 2", "line 5: a face uses vertex 0"),
        ("f -1 -2 -4\nv 1 1 1", "line 5: a face uses vertex -4"),
        ("f 1 \\\n 2 3\nf 1 2 3.5", "line 7: '3.5' is not a corner"),
        ("f 1 2 3 \x01 x", "line 5: 'x' is not a corner"),
        ("f 1 2 3/1/1/1", "line 5: '3/1/1/1' is not a corner"),
        ("v 1 2\nf 1 2 3", "line 5: a vertex needs three"),
        ("v 1 2 x\nf 1 2 3", "line 5: expected numbers in 'v 1 2 x'"),
        ("v 1 2 nan\nf 1 2 4", "line 6: .* NaN"),
        ("f 1 2", "line 5: a face needs three corners, not 'f 1 2'"),
        ("f 1 2 4294967299", "line 5: '4294967299' is not a corner"),
        ("surf 0 1 0 1 1 2 3", "line 5: free-form .* polygon mesh"),
        ("l 1 2", "no faces, only 3 points"),
    ],
)
def test_refusals_name_the_line(write, rows, message):
    with pytest.raises(FormatError, match=f"bad.obj.*{message}"):
        load_scene(write("bad.obj", f"# a comment\n{POINTS}{rows}\n"))


@pytest.mark.parametrize(
    "typed", ["0.5,0.25,1", "0.5;0.25;1;", "0,5; 0,25; 1", "0,5, 0,25, 1", ",5 ,25 1", ".5 .25 1 1"]
)
def test_a_colour_with_any_separator(material, typed):
    assert material(f"Kd {typed}").base_color == (0.5, 0.25, 1)


def test_commas_that_both_separate_and_are_decimal(material):
    with pytest.raises(FormatError, match="line 3: a colour is one number or three"):
        material("Kd 0,5,0,25,1")


def test_a_bad_colour_names_its_library(material):
    with pytest.raises(FormatError, match=r"a\.mtl, line 3: expected numbers after kd"):
        material("Kd red")


def test_a_library_in_unicode_serves_a_model_with_a_legacy_comment(write):
    write("room.mtl", LIBRARY)
    scene = load_scene(write("room.obj", "# café\n".encode("cp1252") + CLEAN.encode()))
    assert scene.materials[0].base_color == (0.1, 0.6, 0.2)


def test_a_library_that_was_renamed_with_its_model(write):
    write("new.mtl", LIBRARY)
    with pytest.warns(FormatWarning, match="'room.mtl' is not on this disk; 'new.mtl' is used"):
        assert load_scene(write("new.obj", CLEAN)).materials[0].base_color == (0.1, 0.6, 0.2)


def test_what_blender_and_sketchup_mean(write, material):
    write("red.png", RED)
    gold = material("Ns 250\nKa 1 1 1\nKd .4 .3 0\nKs .5 .5 .5\nillum 3", "# Blender 4.2 MTL File")
    assert (gold.base_color, gold.metallic, gold.roughness) == ((0.4, 0.3, 0), 1, 0.5)
    brick = "Kd .5 .1 .1\nmap_Kd red.png"
    assert material(brick, "# Exported from SketchUp, (c) Trimble").base_color == (1, 1, 1)
    assert material(brick).base_color == (0.5, 0.1, 0.1)


def test_a_lost_map_does_not_leave_all_glowing(material):
    with pytest.warns(FormatWarning, match="gone.png"):
        assert material("Ke 1 1 1\nmap_Ke gone.png").emission == (0, 0, 0)


def test_vertex_colours_do_not_darken_a_texture(write):
    write("red.png", RED)
    write("a.mtl", "newmtl scan\nmap_Kd red.png\nnewmtl bare\n")
    faces = "vt 0 0\nusemtl scan\nf 1/1 2/1 3/1\nusemtl bare\nf 1 2 3\n"
    scene = load_scene(write("a.obj", "mtllib a.mtl\n" + POINTS.replace("\n", " 1 0 0\n") + faces))
    assert np.allclose(scene.colors[:, 0], [(1, 1, 1), (1, 0, 0)])


@pytest.mark.parametrize(
    ("groups", "rise", "at_ridge"),
    [
        (("1", "1"), 0.25, [(0, 1, 0), (0, 1, 0)]),
        (("1", "2"), 0.75, [(-0.6, 0.8, 0), (0.6, 0.8, 0)]),
        (("1", "off"), 0.75, [(-0.6, 0.8, 0), (0, 0, 0)]),
        (("1", "1"), 1, [(0, 0, 0), (0, 0, 0)]),  # a right angle stays sharp
    ],
)
def test_smoothing_groups(write, groups, rise, at_ridge):
    roof = f"v 0 {rise} 0\nv 0 {rise} 1\nv -1 0 0\nv 1 0 0\n"
    scene = load_scene(write("a.obj", roof + "s {}\nf 1 3 2\ns {}\nf 1 2 4\n".format(*groups)))
    assert np.allclose(scene.normals[:, 0], at_ridge, atol=1e-6)


def test_a_file_of_many_blocks(write, monkeypatch):
    write("room.mtl", LIBRARY)
    path = write("room.obj", CLEAN.replace("v 0 0 2", "v 0 \\\n 0 2 # note"))
    whole = load_scene(path)
    monkeypatch.setattr(lines, "_BYTES_AT_ONCE", 7)
    monkeypatch.setattr(lines, "_ROWS_AT_ONCE", 1)
    assert np.array_equal(corners(load_scene(path)), corners(whole))
    with pytest.raises(FormatError, match="line 14: 'x' is not a corner"):
        load_scene(write("room.obj", CLEAN + "f 1 2 x\n"))
