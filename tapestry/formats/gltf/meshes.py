"""glTF's primitives as triangles, morphed, skinned and placed in the world."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raytracer.checks import Floats
from tapestry.formats.gltf.document import Document, Json
from tapestry.formats.gltf.materials import Materials
from tapestry.formats.polygons import find_bad_corner, finite, unstrip

_TRIANGLES, _STRIP, _FAN = 4, 5, 6


@dataclass(frozen=True, eq=False)
class Part:
    """Triangles of one material, with attributes per vertex."""

    vertices: Floats
    triangles: NDArray[np.int64]
    normals: NDArray[Any] | None
    uvs: NDArray[Any] | None
    colors: NDArray[Any] | None
    material: int


def surfaces_of(mesh: Json) -> list[Json]:
    """The primitives that have an area: not points, and not lines."""
    return [
        primitive
        for primitive in mesh["primitives"]
        if primitive.get("mode", _TRIANGLES) in (_TRIANGLES, _STRIP, _FAN)
        and "POSITION" in primitive["attributes"]
    ]


def claimed_size(document: Document, primitive: Json) -> tuple[int, int]:
    """How many vertices and triangles a primitive says that it has."""
    positions = primitive["attributes"]["POSITION"]
    vertices = document.item("accessors", positions)["count"]
    corners = document.item("accessors", primitive.get("indices", positions))["count"]
    is_list = primitive.get("mode", _TRIANGLES) == _TRIANGLES
    return max(vertices, 0), max(corners // 3 if is_list else corners - 2, 0)


def read_part(
    document: Document, primitive: Json, morph_weights: tuple[float, ...], materials: Materials
) -> Part:
    attributes = primitive["attributes"]
    positions = document.item("accessors", attributes["POSITION"])
    if not positions.keys() & {"bufferView", "sparse"}:
        names = ", ".join(map(repr, primitive.get("extensions", {})))
        raise ValueError(f"its vertices need the unsupported {names}" if names else "it is empty")

    def attribute(name: str, *widths: int) -> NDArray[Any] | None:
        if name not in attributes:
            return None
        values = document.accessor(attributes[name], *widths)
        if len(values) != positions["count"]:
            raise ValueError(f"it has {positions['count']} vertices but {len(values)} of {name}")
        for weight, target in zip(morph_weights, primitive.get("targets", []), strict=False):
            if weight and name in target:
                values = values + float(weight) * document.accessor(target[name], *widths)
        return values

    vertices = np.asarray(attribute("POSITION", 3), np.float64)
    if "indices" in primitive:
        corners = document.accessor(primitive["indices"], 1)[:, 0].astype(np.int64)
    else:
        corners = np.arange(len(vertices))
    if bad := find_bad_corner(vertices, corners):
        raise ValueError(bad[1])
    colors = attribute("COLOR_0", 3, 4)
    material, uv_set = materials.slot(primitive.get("material"), colors is not None)
    return Part(
        np.nan_to_num(vertices, posinf=0, neginf=0),
        _triangles(corners, primitive.get("mode", _TRIANGLES)),
        attribute("NORMAL", 3),
        attribute(f"TEXCOORD_{uv_set}", 2),
        None if colors is None else np.clip(finite(colors[:, :3]), 0, 1),
        material,
    )


def _triangles(corners: NDArray[np.int64], mode: int) -> NDArray[np.int64]:
    if mode == _TRIANGLES:
        if len(corners) % 3:
            raise ValueError(f"{len(corners)} corners do not make whole triangles")
        return corners.reshape(-1, 3)
    if mode == _STRIP:
        return unstrip(corners)
    second = np.arange(1, len(corners) - 1)
    return corners[np.column_stack([np.zeros_like(second), second, second + 1])]


def place(part: Part, matrices: Floats) -> Part:
    """One copy of a part for each matrix (n, 4, 4)."""
    linear = matrices[:, :3, :3]
    vertices = part.vertices @ linear.transpose(0, 2, 1) + matrices[:, None, :3, 3]
    triangles = part.triangles + len(part.vertices) * np.arange(len(matrices))[:, None, None]
    mirrored = np.linalg.det(linear) < 0
    triangles[mirrored] = triangles[mirrored][..., [0, 2, 1]]
    normals = part.normals
    if normals is not None:
        normals = _unit(normals @ _normal_matrices(linear).transpose(0, 2, 1)).reshape(-1, 3)
    uvs, colors = (
        None if values is None else np.tile(values, (len(matrices), 1))
        for values in (part.uvs, part.colors)
    )
    return Part(
        vertices.reshape(-1, 3), triangles.reshape(-1, 3), normals, uvs, colors, part.material
    )


def skin(
    document: Document, part: Part, primitive: Json, index: int, worlds: dict[int, Floats]
) -> Part:
    """A part in the pose that the joints of its skin have before any animation."""
    source = document.item("skins", index)
    joints = np.array([worlds.get(joint, np.eye(4)) for joint in source["joints"]])
    if "inverseBindMatrices" in source:
        inverses = document.accessor(source["inverseBindMatrices"], 16)[: len(joints)]
        joints = joints @ inverses.reshape(-1, 4, 4).transpose(0, 2, 1)
    blend = np.zeros((len(part.vertices), 4, 4))
    attributes = primitive["attributes"]
    for name in (name for name in attributes if name.startswith("JOINTS_")):
        chosen = document.accessor(attributes[name], 4)
        weights = document.accessor(attributes[name.replace("JOINTS", "WEIGHTS")], 4)
        for column in range(4):
            blend += weights[:, column, None, None] * joints[chosen[:, column]]
    blend[blend[:, 3, 3] == 0] = np.eye(4)
    blend /= blend[:, 3:, 3:]
    linear = blend[:, :3, :3]
    normals = part.normals
    if normals is not None:
        normals = _unit(np.einsum("vij,vj->vi", _normal_matrices(linear), normals))
    vertices = np.einsum("vij,vj->vi", linear, part.vertices) + blend[:, :3, 3]
    return replace(part, vertices=vertices, normals=normals)


def _normal_matrices(linear: Floats) -> Floats:
    """Inverse transposes up to a positive factor; as cofactors they exist for flat scales too."""
    cofactors = np.cross(linear[:, [1, 2, 0]], linear[:, [2, 0, 1]])
    return cofactors * np.where(np.linalg.det(linear) < 0, -1, 1)[:, None, None]


def _unit(vectors: NDArray[Any]) -> NDArray[np.float32]:
    return finite(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))
