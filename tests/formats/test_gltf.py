import base64
import io
import json
import math

import numpy as np
import pytest
from formats.samples import TRIANGLE, Gltf, area_vectors, corners, old_gltf, png
from PIL import Image

from raytracer import PointLight, SpotLight, SunLight
from tapestry.formats import FormatError, FormatWarning, load_scene

QUARTER_ABOUT_Y = [0, math.sqrt(0.5), 0, math.sqrt(0.5)]
CLEAR_RED = png([[(255, 0, 0, 9)]])


@pytest.fixture
def load(write):
    return lambda gltf: load_scene(write("a.glb", gltf.binary()))


def test_each_place_for_the_data(write):
    gltf = Gltf()
    write("my data.bin", gltf.data)
    files = {"a.glb": gltf.binary(), "b.GLTF": gltf.text(), "c.gltf": gltf.text("my%20data.bin")}
    for name, content in files.items():
        scene = load_scene(write(name, content))
        assert np.array_equal(corners(scene), [TRIANGLE])
        assert not scene.has_light


def test_transforms_compose_from_the_parent_down(load):
    gltf = Gltf()
    gltf.node |= {"translation": [0, 0, 1], "rotation": QUARTER_ABOUT_Y, "scale": [2, 3, 1]}
    shift = [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 10, 0, 0, 1]
    gltf.root["nodes"] += [{"matrix": shift, "children": [0]}, {"mesh": 0, "name": "in no scene"}]
    gltf.root["scenes"] = [{"nodes": [1]}]
    assert np.allclose(corners(load(gltf)), [[(10, 0, 1), (10, 0, -1), (10, 3, 1)]])


@pytest.mark.parametrize("scale", [(2, 1, 5), (-2, 1, 5), (-2, -1, 5), (1, 1, -1)])
def test_normals_and_winding_agree_under_any_scale(load, scale):
    gltf = Gltf(np.eye(3))
    gltf.attributes["NORMAL"] = gltf.accessor(np.full((3, 3), 3**-0.5, np.float32))
    gltf.node["scale"] = scale
    scene = load(gltf)
    outward = 1 / np.array(scale) / np.linalg.norm(1 / np.array(scale))
    assert np.allclose(scene.normals, outward)
    assert np.allclose(area_vectors(scene) / np.linalg.norm(area_vectors(scene)), outward)


def test_instances_by_node_and_by_extension(load):
    gltf = Gltf()
    copies = {"TRANSLATION": gltf.accessor(np.float32([(0, 0, 1), (0, 0, 2)]))}
    extensions = {"EXT_mesh_gpu_instancing": {"attributes": copies}}
    gltf.add_node(mesh=0, scale=[1, 1, 10], extensions=extensions)
    assert np.array_equal(corners(load(gltf)), [np.add(TRIANGLE, (0, 0, z)) for z in (0, 10, 20)])


@pytest.mark.parametrize(
    ("mode", "indices"), [(4, [0, 1, 2, 0, 2, 3]), (5, [0, 1, 3, 2, 2]), (6, None)]
)
def test_lists_strips_and_fans(load, mode, indices):
    gltf = Gltf([(0, 0, 0), (2, 0, 0), (2, 1, 0), (0, 1, 0)])
    gltf.root["meshes"][0]["primitives"].append({"attributes": gltf.attributes, "mode": 1})
    gltf.primitive["mode"] = mode
    if indices:
        gltf.primitive["indices"] = gltf.accessor(np.uint8(indices))
    scene = load(gltf)
    assert area_vectors(scene)[:, 2].tolist() == [1, 1]
    assert set(scene.triangles.ravel()) == {0, 1, 2, 3}


def test_interleaved_and_normalised_accessors(load):
    gltf = Gltf()
    rows = np.zeros(3, [("position", "<f4", 3), ("uv", "<u2", 2), ("normal", "i1", 4)])
    rows["position"], rows["uv"], rows["normal"] = 2 * TRIANGLE, (65535, 0), (0, 0, -128, 0)
    shared = {"bufferView": gltf.view(rows.tobytes(), byteStride=20), "normalized": True}
    gltf.attributes |= {
        "POSITION": gltf.accessor(TRIANGLE, bufferView=shared["bufferView"]),
        "TEXCOORD_0": gltf.accessor(np.zeros((3, 2), np.uint16), byteOffset=12, **shared),
        "NORMAL": gltf.accessor(np.zeros((3, 3), np.int8), byteOffset=16, **shared),
        "COLOR_0": gltf.accessor(np.uint8([(51, 0, 255, 255)] * 3), normalized=True),
    }
    scene = load(gltf)
    assert np.array_equal(scene.vertices, 2 * TRIANGLE)
    assert np.allclose(scene.uvs, (1, 0))
    assert np.allclose(scene.normals, (0, 0, -1))
    assert np.allclose(scene.colors, (0.2, 0, 1))


def test_a_sparse_accessor(load):
    gltf = Gltf()
    gltf.root["accessors"][0]["sparse"] = {
        "count": 1,
        "indices": {"bufferView": gltf.view(bytes([2])), "componentType": 5121},
        "values": {"bufferView": gltf.view(np.float32([0, 7, 0]).tobytes())},
    }
    assert load(gltf).vertices.tolist() == [[0, 0, 0], [1, 0, 0], [0, 7, 0]]


def test_the_rest_pose_of_morphs_and_skins(load):
    gltf = Gltf()
    gltf.primitive["targets"] = [{"POSITION": gltf.accessor(np.float32([(0, 0, 4)] * 3))}]
    gltf.node |= {"weights": [0.25], "skin": 0, "translation": [99, 0, 0]}
    gltf.attributes["JOINTS_0"] = gltf.accessor(np.zeros((3, 4), np.uint8))
    gltf.attributes["WEIGHTS_0"] = gltf.accessor(np.float32([(1, 0, 0, 0)] * 3))
    unbind = np.float32([[1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, -2, 0, 1]])
    gltf.root["skins"] = [{"joints": [1], "inverseBindMatrices": gltf.accessor(unbind)}]
    gltf.add_node(translation=[0, 5, 0])
    assert np.allclose(load(gltf).vertices, np.add(TRIANGLE, (0, 3, 1)))


def test_the_camera_and_the_lights(load):
    gltf = Gltf()
    lights = [
        {"type": "point", "color": [1, 0.5, 0], "intensity": 8},
        {"type": "directional"},
        {"type": "spot", "spot": {"innerConeAngle": math.pi / 6}},
    ]
    gltf.root["extensions"] = {"KHR_lights_punctual": {"lights": lights}}
    gltf.root["cameras"] = [{"perspective": {"yfov": 2 * math.atan(0.5), "aspectRatio": 2}}]
    gltf.add_node(camera=0, translation=[1, 2, 3], rotation=QUARTER_ABOUT_Y)
    for n in range(3):
        gltf.add_node(translation=[0, 4, 0], extensions={"KHR_lights_punctual": {"light": n}})
    scene = load(gltf)
    view = scene.viewpoint
    assert np.allclose([view.eye, view.target, view.up], [(1, 2, 3), (0, 2, 3), (0, 1, 0)])
    assert view.fov == pytest.approx(90)
    assert scene.lights == (
        PointLight((0, 4, 0), (8, 4, 0)),
        SunLight((0, 0, -1), (1, 1, 1)),
        SpotLight((0, 4, 0), (0, 0, -1), (1, 1, 1), math.degrees(math.pi / 6), 45),
    )


def test_emission_and_transmission(load):
    gltf = Gltf()
    extensions = {
        "KHR_materials_emissive_strength": {"emissiveStrength": 10},
        "KHR_materials_transmission": {"transmissionFactor": 0.75},
        "KHR_materials_ior": {"ior": 1.25},
    }
    gltf.set_material(emissiveFactor=[1, 0.5, 0], extensions=extensions)
    found = load(gltf).materials[0]
    assert (found.emission, found.transmission, found.ior) == ((10, 5, 0), 0.75, 1.25)
    assert found.thin
    extensions["KHR_materials_volume"] = {"thicknessFactor": 1}
    assert not load(gltf).materials[0].thin


def textured(image, reference=None, **material):
    gltf = Gltf()
    gltf.root["images"] = [image or {"bufferView": gltf.view(CLEAR_RED)}]
    gltf.root |= {"textures": [{"source": 0, "sampler": 0}], "samplers": [{"wrapS": 33648}]}
    texture = {"index": 0} | (reference or {})
    surface = {"baseColorFactor": [1, 1, 1, 0.25], "baseColorTexture": texture}
    gltf.set_material(pbrMetallicRoughness=surface, **material)
    return gltf


@pytest.mark.parametrize(
    ("mode", "channels", "alpha", "cutoff"),
    [("OPAQUE", 3, 1, None), ("MASK", 4, 0.25, 0.5), ("BLEND", 4, 0.25, None)],
)
def test_alpha_modes(load, mode, channels, alpha, cutoff):
    image = {"uri": "data:image/png;base64," + base64.b64encode(CLEAR_RED).decode()}
    found = load(textured(image, alphaMode=mode)).materials[0]
    assert found.base_color_texture.pixels[0, 0].tolist() == [255, 0, 0, 9][:channels]
    assert (found.alpha, found.alpha_cutoff) == (alpha, cutoff)


def test_a_texture_transform_and_its_uv_set(load):
    transform = {"offset": [0, 1], "rotation": math.pi / 2, "scale": [0.5, 0.25], "texCoord": 1}
    gltf = textured(None, {"extensions": {"KHR_texture_transform": transform}})
    gltf.attributes["TEXCOORD_1"] = gltf.accessor(np.ones((3, 2), np.float32))
    scene = load(gltf)
    texture = scene.materials[0].base_color_texture
    assert np.allclose(np.dot(texture.transform, (*scene.uvs[0], 1)), (0.25, 0.5))
    assert (texture.wrap_u, texture.wrap_v) == ("mirror", "repeat")


def test_texture_coordinates_with_a_third_axis(load):
    gltf = Gltf()
    gltf.attributes["TEXCOORD_0"] = gltf.accessor(TRIANGLE + 2)
    assert load(gltf).uvs.tolist() == [[2, 2], [3, 2], [2, 3]]


@pytest.mark.parametrize("reference", [{"index": 1}, {"index": 0, "texCoord": 1}])
def test_a_lost_texture_does_not_leave_all_glowing_or_metal(load, reference):
    gltf = textured(None, emissiveFactor=[1, 1, 1], emissiveTexture=reference)
    gltf.root["materials"][0]["pbrMetallicRoughness"]["metallicRoughnessTexture"] = reference
    gltf.root["images"].append({"uri": "gone.png"})
    gltf.root["textures"].append({"source": 1})
    with pytest.warns(FormatWarning, match="gone.png|second UV set"):
        found = load(gltf).materials[0]
    assert (found.emission, found.metallic) == ((0, 0, 0), 0)


def test_a_webp_texture(load):
    Image.new("RGB", (1, 1), "red").save(stream := io.BytesIO(), "WEBP", lossless=True)
    gltf = textured(None)
    gltf.root["images"] = [{"bufferView": gltf.view(stream.getvalue())}]
    gltf.root["textures"] = [{"extensions": {"EXT_texture_webp": {"source": 0}}}]
    assert load(gltf).materials[0].base_color_texture.pixels.tolist() == [[[255, 0, 0]]]


@pytest.mark.parametrize("name", ["KHR_texture_basisu", "KHR_materials_sheen"])
def test_an_extension_for_looks_alone_gives_one_warning(load, name):
    gltf = textured(None)
    gltf.root |= {"textures": [{"extensions": {name: {"source": 0}}}], "extensionsRequired": [name]}
    with pytest.warns(FormatWarning, match=name) as caught:
        assert np.array_equal(corners(load(gltf)), [TRIANGLE])
    assert len(caught) == 1


def test_a_glossy_metal_of_the_older_model(load):
    gltf = Gltf()
    gold = {"diffuseFactor": [0, 0, 0, 1], "specularFactor": [1, 0.75, 0.25]}
    gltf.set_material(extensions={"KHR_materials_pbrSpecularGlossiness": gold})
    found = load(gltf).materials[0]
    assert (found.base_color, found.metallic) == ((1, 0.75, 0.25), 1)


@pytest.mark.parametrize(
    ("size", "strength", "lights"), [(0.01, 1, False), (0.01, 9, True), (1, 1, True)]
)
def test_a_small_glow_is_not_the_light_of_a_model(load, size, strength, lights):
    gltf = Gltf()
    gltf.root["meshes"].append({"primitives": [gltf.primitive | {"material": 0}]})
    extensions = {"KHR_materials_emissive_strength": {"emissiveStrength": strength}}
    gltf.root["materials"] = [{"emissiveFactor": [1, 0, 0], "extensions": extensions}]
    gltf.add_node(mesh=1, scale=[size] * 3)
    assert load(gltf).has_light == lights
    assert not load(textured(None, emissiveFactor=[1] * 3, emissiveTexture={"index": 0})).has_light


def test_hidden_nodes_hide_their_children(load):
    gltf = Gltf()
    gltf.add_node(mesh=0, children=[2], extensions={"KHR_node_visibility": {"visible": False}})
    gltf.root["nodes"].append({"mesh": 0})
    assert len(load(gltf).triangles) == 1


def test_a_senseless_camera_does_not_cost_the_model(load):
    gltf = Gltf()
    gltf.root["cameras"] = [{"perspective": {"yfov": 0}}, {"perspective": {"yfov": 1}}]
    gltf.add_node(camera=0)
    gltf.add_node(camera=1, translation=[0, 0, 5])
    with pytest.warns(FormatWarning, match="camera of node 1 is left out"):
        assert load(gltf).viewpoint.eye == (0, 0, 5)


def test_primitives_that_share_a_pool_take_only_their_own_vertices(load):
    points = np.random.default_rng(0).random((90, 3), np.float32)
    gltf = Gltf(points)
    gltf.attributes["COLOR_0"] = gltf.attributes["POSITION"]
    faces = np.arange(90, dtype=np.uint8)[::-1].reshape(30, 3)
    primitives = [gltf.primitive | {"indices": gltf.accessor(face)} for face in faces]
    gltf.root["meshes"] = [{"primitives": primitives}]
    scene = load(gltf)
    assert np.array_equal(corners(scene), points[faces])
    assert np.array_equal(scene.colors, scene.vertices)
    assert len(scene.vertices) == 90


def test_quantized_positions_far_from_the_origin(load):
    gltf = Gltf()
    gltf.attributes["POSITION"] = gltf.accessor(np.int16(1000 * TRIANGLE))
    gltf.node |= {"translation": [6e6, 0, 0], "scale": [1e-6] * 3}
    gltf.root["extensionsRequired"] = ["KHR_mesh_quantization"]
    assert np.allclose(load(gltf).vertices - (6e6, 0, 0), TRIANGLE / 1000, atol=1e-9)


def test_whole_numbers_may_have_a_decimal_point(write):
    text = json.dumps(json.loads(Gltf().text(), parse_int=float))
    assert np.array_equal(corners(load_scene(write("a.gltf", text))), [TRIANGLE])


def test_gltf_1(write):
    scene = load_scene(write("a.glb", old_gltf()))
    assert np.array_equal(corners(scene), [2 * TRIANGLE] * 2)
    assert [(one.base_color, one.metallic) for one in scene.materials] == [((1, 0, 0), 0)]


def compressed_without_fallback(gltf):
    del gltf.root["accessors"][0]["bufferView"]
    gltf.primitive["extensions"] = {"ACME_squeeze": {}}


DAMAGE = {
    "requires .*'ACME_pack'": lambda g: g.root.update(extensionsRequired=["ACME_pack"]),
    "need the unsupported 'ACME_squeeze'": compressed_without_fallback,
    "only 1 and 2": lambda g: g.root.update(asset={"version": "3.0"}),
    "node 0: it is its own ancestor": lambda g: g.node.update(children=[0]),
    "node 0: there are 1 meshes": lambda g: g.node.update(mesh=-1),
    "node 0: its transform is NaN": lambda g: g.node.update(scale=[math.nan] * 3),
    "mesh 0: a face uses vertex 3": lambda g: g.primitive.update(
        indices=g.accessor(np.uint8([0, 1, 3]))
    ),
    "3 vertices but 2 of NORMAL": lambda g: g.attributes.update(NORMAL=g.accessor(TRIANGLE[:2])),
    "accessor 0: .* run past": lambda g: g.root["accessors"][0].update(count=6),
    "buffer view 0 runs past": lambda g: g.root["bufferViews"][0].update(byteLength=999),
    "accessor 0: 'type' is missing": lambda g: g.root["accessors"][0].pop("type"),
    "has the count '-3'": lambda g: g.root["accessors"][0].update(count=-3),
    "no triangles": lambda g: g.primitive.update(mode=0),
}


@pytest.mark.parametrize("message", DAMAGE)
def test_refusals(load, message):
    gltf = Gltf()
    DAMAGE[message](gltf)
    with pytest.raises(FormatError, match=f"a.glb: .*{message}"):
        load(gltf)


def test_truncated_files(write):
    with pytest.raises(FormatError, match="cut short"):
        load_scene(write("a.glb", Gltf().binary()[:-4]))
    with pytest.raises(FormatError, match=r"line 1: .*JSON"):
        load_scene(write("a.gltf", Gltf().text()[:-4]))


@pytest.mark.parametrize("material", [None, {}, {"doubleSided": False}, {"doubleSided": True}])
def test_faces_are_single_sided_unless_their_material_says_otherwise(load, material):
    gltf = Gltf()
    if material is not None:
        gltf.set_material(**material)
    assert load(gltf).materials[0].double_sided == (material == {"doubleSided": True})


@pytest.mark.parametrize(("mode", "width"), [("OPAQUE", 3), ("MASK", 4), ("BLEND", 4)])
def test_the_alpha_of_vertices_counts_unless_the_material_is_opaque(load, mode, width):
    gltf = Gltf()
    gltf.attributes["COLOR_0"] = gltf.accessor(np.uint8([(255, 0, 0, 51)] * 3), normalized=True)
    gltf.set_material(alphaMode=mode)
    gltf.root["meshes"][0]["primitives"].append({"attributes": dict(gltf.attributes)})
    expected = np.repeat([(1, 0, 0, 0.2), (1, 0, 0, 1)], 3, axis=0)[:, :width]
    assert np.allclose(load(gltf).colors, expected)


@pytest.mark.parametrize(
    ("sampler", "nearest"), [({"magFilter": 9728}, 1), ({"minFilter": 9728}, 0)]
)
def test_the_filter_that_magnifies_is_honoured(load, sampler, nearest):
    gltf = Gltf()
    gltf.set_material(emissiveTexture={"index": 0})
    gltf.root["images"] = [{"bufferView": gltf.view(CLEAR_RED)}]
    gltf.root |= {"textures": [{"source": 0, "sampler": 0}], "samplers": [sampler]}
    assert load(gltf).materials[0].emission_texture.nearest == nearest
