import DracoPy
import numpy as np
import pytest
from formats.samples import HOUSE_POINTS, Gltf, area, corners, draco_gltf

from tapestry.formats import FormatError, load_scene

POINTS = np.float32(HOUSE_POINTS)
FACES = np.array([(0, 1, 2), (0, 2, 3), (3, 2, 4)])


@pytest.mark.parametrize("in_order", [False, True])
@pytest.mark.parametrize("metadata", [False, True])
def test_draco(write, in_order, metadata):
    more = {7: POINTS[:, :2] / 2, 8: np.uint8(POINTS * 51)}
    more |= {"named": POINTS} if metadata else {}
    data = DracoPy.encode(
        POINTS,
        FACES,
        16,
        preserve_order=in_order,
        create_metadata=metadata,
        generic_attributes=more,
    )
    gltf = draco_gltf(data, 5, 9)
    gltf.attributes["TEXCOORD_0"] = gltf.accessor(more[7])
    gltf.attributes["COLOR_0"] = gltf.accessor(more[8], normalized=True)
    ids = gltf.primitive["extensions"]["KHR_draco_mesh_compression"]["attributes"]
    mesh = DracoPy.decode(data)
    ids |= {"POSITION": mesh.get_attribute_by_type(0)["unique_id"], "TEXCOORD_0": 7, "COLOR_0": 8}
    scene = load_scene(write("a.glb", gltf.binary()))
    assert area(scene) == pytest.approx(3, abs=1e-3)
    assert np.allclose(scene.uvs, scene.vertices[:, :2] / 2, atol=1e-3)
    assert np.allclose(scene.colors, scene.vertices / 5, atol=1e-3)


def test_damaged_draco(write):
    gltf = draco_gltf(DracoPy.encode(POINTS, FACES)[:20], 5, 9)
    with pytest.raises(FormatError, match="mesh 0: its Draco data is damaged"):
        load_scene(write("a.glb", gltf.binary()))


def meshopt_gltf(name):
    meshopt = pytest.importorskip("meshopt")
    gltf = Gltf(POINTS)
    gltf.primitive["indices"] = gltf.accessor(np.uint16(FACES.ravel()))
    for index, (values, mode) in enumerate(
        [(POINTS, "ATTRIBUTES"), (np.uint16(FACES.ravel()), "TRIANGLES")]
    ):
        packed = gltf.root["bufferViews"][gltf.view(meshopt.encode_gltf_buffer(values, mode))]
        packed |= {"count": len(values), "byteStride": values[0].nbytes, "mode": mode}
        gltf.root["bufferViews"][index] |= {"buffer": 1, "extensions": {name: packed}}
    gltf.root["extensionsRequired"] = [name]
    return gltf


@pytest.mark.parametrize("name", ["EXT_meshopt_compression", "KHR_meshopt_compression"])
def test_meshopt(write, name):
    scene = load_scene(write("a.glb", meshopt_gltf(name).binary()))
    assert np.allclose(corners(scene).sum(axis=1), POINTS[FACES].sum(axis=1))


@pytest.mark.parametrize(
    "change", [{"byteStride": 3}, {"byteLength": 9}, {"filter": "QUATERNION"}, {"count": -1}]
)
def test_damaged_meshopt(write, change):
    gltf = meshopt_gltf("EXT_meshopt_compression")
    gltf.root["bufferViews"][0]["extensions"]["EXT_meshopt_compression"] |= change
    with pytest.raises(FormatError, match="its meshopt data"):
        load_scene(write("a.glb", gltf.binary()))


def test_meshopt_without_its_library(write, monkeypatch):
    gltf = meshopt_gltf("EXT_meshopt_compression")
    monkeypatch.setattr("tapestry.formats.gltf.compression.find_spec", lambda _: None)
    with pytest.raises(FormatError, match=r"EXT_meshopt_compression needs .*\[meshopt\]"):
        load_scene(write("a.glb", gltf.binary()))
