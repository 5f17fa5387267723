"""Written meshes, read back by our readers and by trimesh."""

from dataclasses import asdict, replace

import numpy as np
import pytest
import trimesh

from raytracer import Material, PointLight, Scene, SpotLight, SunLight, Texture, Viewpoint
from tapestry.formats import FormatError, load_scene, write_mesh
from tapestry.formats.writers import parts

SUFFIXES = ["obj", "ply", "stl", "off", "glb"]
RANDOM = np.random.default_rng(0)
BALL = trimesh.creation.icosphere(1)
PLAIN = Scene(np.array(BALL.vertices), np.array(BALL.faces))
PIXELS = RANDOM.integers(0, 256, (4, 6, 4), np.uint8)
UVS = RANDOM.random((80, 3, 2))


def again(scene, path):
    write_mesh(path, scene)
    return load_scene(path)


def corners(scene, name="vertices"):
    return parts.at_corners(scene, getattr(scene, name))


def in_halves(*materials, **more):
    return replace(PLAIN, materials=materials, material_indices=np.arange(80) // 40, **more)


def numbers(item):
    values = [value for value in asdict(item).values() if not isinstance(value, str | None | dict)]
    return np.hstack(values)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("offset", [0, 4e6])
def test_triangles_come_back_near_and_far_from_the_origin(tmp_path, suffix, offset):
    scene, path = replace(PLAIN, vertices=PLAIN.vertices + offset), tmp_path / f"a.{suffix}"
    assert np.abs(corners(again(scene, path)) - corners(scene)).max() < 1e-7
    assert list(tmp_path.iterdir()) == [path]
    theirs = trimesh.load_mesh(path)
    assert theirs.is_watertight
    assert theirs.area == pytest.approx(BALL.area, rel=1e-6)


@pytest.mark.parametrize("suffix", ["obj", "ply", "off", "glb"])
@pytest.mark.parametrize("by", ["vertex", "face", "corner"])
def test_colours_come_back(tmp_path, suffix, by):
    colors = RANDOM.random({"vertex": (42, 3), "face": (80, 1, 3), "corner": (80, 3, 3)}[by])
    colors = colors.repeat(3, axis=1) if by == "face" else colors
    scene = replace(PLAIN, colors=colors, materials=[Material(base_color=(1, 1, 1))])
    back = again(scene, tmp_path / f"a.{suffix}")
    assert np.abs(corners(back, "colors") - corners(scene, "colors")).max() < 0.005
    if by == "vertex" or (by == "face" and suffix in ("ply", "off")):
        assert len(back.vertices) == 42


@pytest.mark.parametrize("suffix", ["obj", "ply", "glb"])
@pytest.mark.parametrize("matrix", [((2, 0, 0.5), (0, 3, 0.25)), ((0, 2, 0), (-1, 0, 0.5))])
def test_textures_are_looked_up_in_the_same_places(tmp_path, suffix, matrix):
    material = Material("a b", (1, 1, 1), Texture(PIXELS, transform=matrix))
    scene = in_halves(material, Material("a b"), uvs=UVS, normals=PLAIN.vertices)
    back = again(scene, tmp_path / f"my model.{suffix}")
    texture = back.materials[back.material_indices[0]].base_color_texture
    assert np.array_equal(texture.pixels, PIXELS)
    assert np.array_equal(back.material_indices, scene.material_indices)
    assert np.allclose(corners(back, "normals"), corners(scene), atol=1e-6)

    def looked_up(uvs, transform):
        return uvs[:40] @ np.array(transform)[:, :2].T + np.array(transform)[:, 2]

    expected = looked_up(UVS, matrix)
    assert np.allclose(looked_up(corners(back, "uvs"), texture.transform), expected, atol=1e-5)


@pytest.mark.parametrize("suffix", ["obj", "glb"])
@pytest.mark.parametrize(
    "material",
    [
        Material("lamp", (0.1, 0.2, 0.3), emission=(20, 10, 5), alpha=0.5),
        Material("metal", metallic=1, roughness=0.3, specular=1),
        Material("satin", roughness=0.5, specular=0.5),
        Material("glass", (1, 0.9, 1), transmission=1, roughness=0, ior=1.33),
    ],
    ids=lambda material: material.name,
)
def test_materials_come_back(tmp_path, suffix, material):
    back = again(in_halves(Material(), material), tmp_path / f"a.{suffix}").materials[1]
    assert back.name == material.name
    assert np.allclose(
        numbers(replace(back, thin=back.thin and back.transmission > 0)), numbers(material)
    )


@pytest.mark.parametrize("suffix", ["ply", "off"])
def test_formats_without_materials_keep_their_colours(tmp_path, suffix):
    scene = in_halves(Material(base_color=(1, 0, 0)), Material(base_color=(0, 0, 1)))
    colors = corners(again(scene, tmp_path / f"a.{suffix}"), "colors")
    assert np.allclose(colors[[0, -1], 0], [(1, 0, 0), (0, 0, 1)])


def test_off_keeps_uvs_that_have_no_seam(tmp_path):
    scene = replace(PLAIN, uvs=PLAIN.vertices[:, :2])
    assert np.allclose(again(scene, tmp_path / "a.off").uvs, corners(scene, "uvs"), atol=1e-6)


def test_glb_keeps_the_lights_and_the_camera(tmp_path):
    lights = [
        PointLight((1, 2, 3), (4, 2, 1)),
        SpotLight((0, 5, 0), (0, -1, 0), (9, 9, 3), 10, 30),
        SunLight((0.6, -0.8, 0), (3, 2, 1)),
    ]
    viewpoint = Viewpoint((0, 1, 5), (1, 1, 5), fov=50)
    back = again(replace(PLAIN, lights=lights, viewpoint=viewpoint), tmp_path / "a.glb")
    for ours, read in zip([*lights, viewpoint], [*back.lights, back.viewpoint], strict=True):
        assert np.allclose(numbers(read), numbers(ours))


def test_a_material_library_that_exists_is_never_replaced(tmp_path):
    (tmp_path / "a.mtl").write_text("newmtl precious")
    for _ in range(2):
        back = again(in_halves(Material("red"), Material("blue")), tmp_path / "a.obj")
    assert back.materials[0].name == "red"
    assert (tmp_path / "a.mtl").read_text() == "newmtl precious"
    assert len(list(tmp_path.iterdir())) == 3


def test_a_write_that_fails_leaves_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(*_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "a.off"
    path.write_text("old")
    monkeypatch.setattr(parts, "write_rows", fill_the_disk)
    with pytest.raises(FormatError, match="No space left"):
        write_mesh(path, PLAIN)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
