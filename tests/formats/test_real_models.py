"""The exports in Debian's assimp-testmodels, against what the `assimp` command reads of them."""

import os
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
import trimesh
from formats.samples import area

from tapestry.formats import FormatError, FormatWarning, load_scene

MODELS = Path(os.environ.get("TAPESTRY_ASSIMP_MODELS", "/usr/share/assimp/models"))
NAMES = [
    path.relative_to(MODELS).as_posix()
    for path in sorted(MODELS.rglob("*"))
    if path.suffix.lower() in (".obj", ".gltf", ".glb", ".ply", ".stl", ".off")
    and not {"invalid", "fuzzer_data"} & set(path.parts)
]
pytestmark = pytest.mark.skipif(
    not (NAMES and shutil.which("assimp")), reason="needs assimp-testmodels and assimp-utils"
)

# None of these is an ordinary model: they have no surface, or were damaged on purpose.
REFUSED = {
    "has no faces": "point_cloud testline testpoints issue623 points pond.0",
    "only points or lines": " ".join(
        f"Mesh_PrimitiveMode_{n:02}" for n in (0, 1, 2, 3, 7, 8, 9, 10)
    ),
    "has no triangles": "NoScene SceneWithoutNodes",
    r"expected numbers in .*3\.1\+e2": "number_formats",
    "a face is a count": "invalid",
    "NaN or infinite": "BoxWithInfinites",
    "a face uses vertex": "AllIndicesOutOfRange",
    "not on this disk": "MissingBin",
    "its own ancestor": "RecursiveNodes",
    "wrong kind|none is number": "sceneWrongType badArray",
}
CUBE = 6, [(-0.5, -0.5, -0.5), (0.5, 0.5, 0.5)]
TWO_CUBES = 48, [(-3.5, -1, -1), (1, 1, 3.5)]
# Area and bounds where assimp 5.2 fails or is wrong.
KNOWN = {
    "OBJ/box_UTF16BE.obj": CUBE,
    "OBJ/testmixed.obj": CUBE,  # it writes lines and points as facets
    "glTF/BoxTextured-glTF-Binary/BoxTextured.glb": CUBE,
    "glTF2/IndexOutOfRange/IndexOutOfRange.gltf": (5.5, CUBE[1]),  # less the one bad triangle
    # Two of the four cubes lack a corner, and are left out.
    "glTF/IncorrectVertexArrays/Cube_v1.gltf": TWO_CUBES,
    "glTF2/IncorrectVertexArrays/Cube.gltf": TWO_CUBES,
    "glTF2/wrongTypes/badExtension.gltf": CUBE,
    "glTF2/wrongTypes/badNumber.gltf": CUBE,
    "glTF2/wrongTypes/badObject.gltf": CUBE,
    "glTF2/wrongTypes/badUint.gltf": CUBE,
    "glTF2/wrongTypes/badString.gltf": CUBE,
    "glTF2/issue_3269/texcoord_crash.gltf": (8, [(-1.2, -1.2, -0.05259), (1.2, 1.2, 0)]),
    "glTF2/simple_skin/simple_skin.gltf": (2, [(-0.5, 0, 0), (0.5, 2, 0)]),  # it ignores skins
    # It sinks the wheels into the road. This is the model after gltf-pipeline's upgrade.
    "glTF/CesiumMilkTruck/CesiumMilkTruck.gltf": (
        64.8164,
        [(-2.4309, 0.0015, -1.396), (2.438, 2.5844, 1.396)],
    ),
}


def read_by_assimp(path, copy):
    command = ["assimp", "export", path, copy, "-fstlb", "-tri", "-ptv"]
    subprocess.run(command, check=True, capture_output=True)
    mesh = trimesh.load_mesh(copy, process=False)
    return mesh.area, mesh.bounds


@pytest.mark.parametrize("name", NAMES)
def test_a_real_export(name, tmp_path):
    warnings.simplefilter("ignore", FormatWarning)
    path = MODELS / name
    for cause, stems in REFUSED.items():
        if {path.stem, path.parent.name} & set(stems.split()):
            with pytest.raises(FormatError, match=cause):
                load_scene(path)
            return
    scene = load_scene(path)
    their_area, their_bounds = KNOWN.get(name) or read_by_assimp(path, tmp_path / "copy.stl")
    assert area(scene) == pytest.approx(their_area, rel=1e-4)
    assert np.allclose(scene.bounds, their_bounds, rtol=0, atol=1e-4 * np.ptp(scene.bounds))
