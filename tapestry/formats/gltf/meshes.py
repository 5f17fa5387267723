"""Skin glTF's primitives, or place copies of them in the world."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raytracer.checks import Floats
from tapestry.formats.gltf.document import Document
from tapestry.formats.gltf.primitives import Primitive
from tapestry.formats.polygons import finite, unit


@dataclass(frozen=True, eq=False)
class Part:
    """Triangles of one material, with attributes per vertex."""

    vertices: NDArray[Any]
    triangles: NDArray[np.int32]
    normals: NDArray[Any] | None
    uvs: NDArray[Any] | None
    colors: NDArray[Any] | None
    material: int


def read_part(primitive: Primitive, material: int, uv_set: int, is_opaque: bool) -> Part:
    vertices = np.asarray(primitive.attribute("POSITION", 3), np.float64)
    uvs = primitive.attribute(f"TEXCOORD_{uv_set}", 2, 3)  # converters pass on 3ds Max's UVW
    colors = primitive.attribute("COLOR_0", 3, 4)
    if colors is not None and (is_opaque or not (colors[:, 3:] < 1).any()):
        colors = colors[:, :3]
    return Part(
        vertices,
        primitive.triangles,
        primitive.attribute("NORMAL", 3),
        None if uvs is None else uvs[:, :2],
        None if colors is None else np.clip(finite(colors), 0, 1),
        material,
    )


def place(part: Part, matrices: Floats) -> Part:
    """One copy of a part for each matrix (n, 4, 4)."""
    linear = matrices[:, :3, :3]
    vertices = part.vertices @ linear.transpose(0, 2, 1) + matrices[:, None, :3, 3]
    offsets = len(part.vertices) * np.arange(len(matrices), dtype=np.int32)
    triangles = part.triangles + offsets[:, None, None]
    for_normals, mirrored = _normal_matrices(linear)
    if mirrored.any():
        triangles[mirrored] = triangles[mirrored][..., [0, 2, 1]]
    normals = part.normals
    if normals is not None:
        normals = unit(normals @ for_normals.transpose(0, 2, 1)).reshape(-1, 3)
    uvs, colors = (
        values if values is None or len(matrices) == 1 else np.tile(values, (len(matrices), 1))
        for values in (part.uvs, part.colors)
    )
    return Part(
        vertices.reshape(-1, 3), triangles.reshape(-1, 3), normals, uvs, colors, part.material
    )


def joint_matrices(document: Document, skin: int, worlds: dict[int, Floats]) -> Floats:
    """What each joint (j, 4, 4) does to a vertex before any animation."""
    source = document.item("skins", skin)
    joints = np.array([worlds.get(joint, np.eye(4)) for joint in source["joints"]])
    if "inverseBindMatrices" not in source:
        return joints
    inverses = document.accessor(source["inverseBindMatrices"], 16, rows=slice(len(joints)))
    return joints @ inverses.reshape(-1, 4, 4).transpose(0, 2, 1)


def skin(part: Part, primitive: Primitive, joints: Floats) -> Part:
    blend = np.zeros((len(part.vertices), 4, 4))
    for name in (name for name in primitive.attributes if name.startswith("JOINTS_")):
        chosen = primitive.attribute(name, 4)
        weights = primitive.attribute(name.replace("JOINTS", "WEIGHTS"), 4)
        if chosen is None or weights is None:
            raise ValueError("it has joints but no weights")
        chosen = np.where(weights > 0, chosen, 0).astype(np.int64)  # unused places hold anything
        if chosen.max(initial=0) >= len(joints):
            raise ValueError(f"its skin has {len(joints)} joints, and none is {chosen.max()}")
        for column in range(4):
            blend += weights[:, column, None, None] * joints[chosen[:, column]]
    blend[blend[:, 3, 3] == 0] = np.eye(4)
    blend /= blend[:, 3:, 3:]
    linear = blend[:, :3, :3]
    normals = part.normals
    if normals is not None:
        normals = unit(np.einsum("vij,vj->vi", _normal_matrices(linear)[0], normals))
    vertices = np.einsum("vij,vj->vi", linear, part.vertices) + blend[:, :3, 3]
    return replace(part, vertices=vertices, normals=normals)


def _normal_matrices(linear: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Inverse transposes up to a positive factor, and which of the matrices mirror.

    As cofactors they exist for flat scales too.
    """
    a, b = linear[:, [1, 2, 0]], linear[:, [2, 0, 1]]
    cofactors = a[..., [1, 2, 0]] * b[..., [2, 0, 1]] - a[..., [2, 0, 1]] * b[..., [1, 2, 0]]
    mirrored = (cofactors[:, 0] * linear[:, 0]).sum(axis=1) < 0
    return np.where(mirrored[:, None, None], -cofactors, cofactors), mirrored
