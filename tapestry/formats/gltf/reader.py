"""Gather the meshes, lights and first camera of a glTF scene into one `Scene`."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raytracer.checks import Floats
from raytracer.scene import Scene
from tapestry.files.errors import refusal
from tapestry.formats import limits
from tapestry.formats.gltf import meshes, nodes
from tapestry.formats.gltf.document import Document
from tapestry.formats.gltf.materials import Materials
from tapestry.formats.gltf.meshes import Part
from tapestry.formats.limits import check_limit
from tapestry.formats.lines import starts_of
from tapestry.formats.polygons import finite

# A mesh, its morph weights and its skin: nodes that agree in these share one reading of it.
_Shape = tuple[int, tuple[float, ...], int | None]


def read_gltf(path: Path) -> Scene:
    document = Document(path)
    with document.reading("the scene"):
        worlds = nodes.world_matrices(document)
        lights, viewpoint = [], None
        shown: dict[_Shape, list[int]] = defaultdict(list)
        for index, world in worlds.items():
            with document.reading(f"node {index}"):
                node = document.item("nodes", index)
                viewpoint = viewpoint or nodes.viewpoint_of(document, node, world)
                if light := nodes.light_of(document, node, world):
                    lights.append(light)
                if "mesh" in node:
                    mesh = document.item("meshes", node["mesh"])
                    weights = tuple(node.get("weights") or mesh.get("weights", ()))
                    shown[node["mesh"], weights, node.get("skin")].append(index)
        _check_size(document, shown)
        materials = Materials(document)
        parts = list(_parts(document, shown, worlds, materials))
        sizes = [len(part.triangles) for part in parts]
        if not any(sizes):
            raise refusal(path, "the scene has no triangles")
        offsets = starts_of(np.array([len(part.vertices) for part in parts]))
        triangles = [part.triangles + offset for part, offset in zip(parts, offsets, strict=False)]
        return Scene(
            vertices=np.concatenate([part.vertices for part in parts]),
            triangles=np.concatenate(triangles, dtype=np.int32),
            normals=_joined([part.normals for part in parts], offsets, (0, 0, 0)),
            uvs=_joined([part.uvs for part in parts], offsets, (0, 0)),
            colors=_joined([part.colors for part in parts], offsets, (1, 1, 1)),
            materials=materials.used,
            material_indices=np.repeat([part.material for part in parts], sizes),
            lights=lights,
            viewpoint=viewpoint,
        )


def _check_size(document: Document, shown: dict[_Shape, list[int]]) -> None:
    """Refuse from the counts alone, before instancing has taken the memory."""
    vertices = triangles = 0
    for (mesh, _, _), indices in shown.items():
        with document.reading(f"mesh {mesh}"):
            copies = sum(nodes.instance_count(document, document.item("nodes", n)) for n in indices)
            check_limit(document.path, copies, limits.MAX_INSTANCES, f"instances of mesh {mesh}")
            for primitive in meshes.surfaces_of(document.item("meshes", mesh)):
                vertex_count, triangle_count = meshes.claimed_size(document, primitive)
                vertices += max(copies, 0) * vertex_count
                triangles += max(copies, 0) * triangle_count
    check_limit(document.path, triangles, limits.MAX_TRIANGLES, "triangles")
    check_limit(document.path, vertices, limits.MAX_VERTICES, "vertices")


def _parts(
    document: Document,
    shown: dict[_Shape, list[int]],
    worlds: dict[int, Floats],
    materials: Materials,
) -> Iterator[Part]:
    for (mesh, weights, skin), indices in shown.items():
        with document.reading(f"mesh {mesh}"):
            matrices = np.concatenate(
                [
                    nodes.instance_matrices(document, document.item("nodes", n), worlds[n])
                    for n in indices
                ]
            )
            for primitive in meshes.surfaces_of(document.item("meshes", mesh)):
                part = meshes.read_part(document, primitive, weights, materials)
                if skin is not None and "JOINTS_0" in primitive["attributes"]:
                    yield meshes.skin(document, part, primitive, skin, worlds)
                else:
                    yield meshes.place(part, matrices)


def _joined(
    pieces: list[NDArray[Any] | None], offsets: NDArray[np.int64], default: tuple[float, ...]
) -> NDArray[np.float32] | None:
    if all(piece is None for piece in pieces):
        return None
    values = np.full((offsets[-1], len(default)), default, np.float32)
    for piece, offset in zip(pieces, offsets, strict=False):
        if piece is not None:
            values[offset : offset + len(piece)] = finite(piece)
    return values
