"""Gather the meshes, lights and first camera of a glTF scene into one `Scene`."""

from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from raytracer.checks import Floats
from raytracer.scene import Scene
from tapestry.files.errors import FormatError, refusal
from tapestry.formats import limits
from tapestry.formats.flaws import Bools, left_out, tolerate, usable_faces
from tapestry.formats.gltf import meshes, nodes
from tapestry.formats.gltf.container import Json
from tapestry.formats.gltf.document import Damage, Document
from tapestry.formats.gltf.fixtures import first_viewpoint, lights_of
from tapestry.formats.gltf.materials import Materials
from tapestry.formats.gltf.meshes import Part
from tapestry.formats.gltf.primitives import Primitive, claimed_size, surfaces_of
from tapestry.formats.limits import check_limit
from tapestry.formats.polygons import finite
from tapestry.formats.runs import Integers, starts_of


class _Shape(NamedTuple):
    """Nodes that agree in their mesh, its morph weights and its skin share one reading of it."""

    mesh: int
    weights: tuple[float, ...]
    skin: int | None
    surfaces: list[Json]
    nodes: list[int]


def read_gltf(path: Path) -> Scene:
    document = Document(path)
    with document.reading("the scene"), np.errstate(all="ignore"):
        worlds, visible = nodes.walk(document)
        visible = _placed(document, worlds, visible)
        shapes = _shapes(document, visible)
        _check_size(document, shapes)
        materials = Materials(document, [one for shape in shapes for one in shape.surfaces])
        parts = _parts(document, shapes, worlds, materials)
        sizes = [len(part.triangles) for part in parts]
        if not any(sizes):
            has_meshes = any("mesh" in document.item("nodes", index) for index in visible)
            only = ", only points or lines" if has_meshes and not shapes else ""
            raise refusal(path, f"the scene has no triangles{only}")
        offsets = starts_of(np.array([len(part.vertices) for part in parts])).astype(np.int32)
        triangles = np.concatenate(
            [part.triangles + offset for part, offset in zip(parts, offsets, strict=False)]
        )
        vertices = np.concatenate([part.vertices for part in parts])
        slots = np.repeat(np.array([part.material for part in parts], "i4"), sizes)
        kept = _usable(path, vertices, triangles)
        return Scene(
            vertices=finite(vertices, np.float64),
            triangles=triangles[kept],
            normals=_joined([part.normals for part in parts], offsets, 0),
            uvs=_joined([part.uvs for part in parts], offsets, 0),
            colors=_joined([part.colors for part in parts], offsets, 1),
            materials=materials.used,
            material_indices=slots[kept],
            lights=lights_of(document, {index: worlds[index] for index in visible}),
            viewpoint=first_viewpoint(document, worlds),
        )


def _placed(document: Document, worlds: dict[int, Floats], visible: list[int]) -> list[int]:
    """Leave out the nodes that are nowhere."""
    placed = [index for index in visible if np.isfinite(worlds[index]).all()]
    if len(placed) < len(visible):
        cause = f"node {min(set(visible) - set(placed))}: its transform is NaN or infinite"
        if not any("mesh" in document.item("nodes", index) for index in placed):
            raise refusal(document.path, cause)
        tolerate(refusal(document.path, cause), left_out(len(visible) - len(placed), "node"))
    return placed


def _shapes(document: Document, visible: list[int]) -> list[_Shape]:
    shown: dict[tuple[int, tuple[float, ...], int | None], list[int]] = defaultdict(list)
    for index in visible:
        if "mesh" in (node := document.item("nodes", index)):
            with document.reading(f"node {index}"):
                mesh = document.item("meshes", node["mesh"])
                weights = tuple(node.get("weights") or mesh.get("weights", ()))
                shown[node["mesh"], weights, node.get("skin")].append(index)
    shapes = []
    for key, indices in shown.items():
        with document.reading(f"mesh {key[0]}"):
            if surfaces := surfaces_of(document.item("meshes", key[0])):
                shapes.append(_Shape(*key, surfaces, indices))
    return shapes


def _check_size(document: Document, shapes: list[_Shape]) -> None:
    """Refuse from the counts alone, before instancing has taken the memory."""
    instances = vertices = triangles = 0
    for shape in shapes:
        with document.reading(f"mesh {shape.mesh}"):
            copies = sum(nodes.instance_count(document, index) for index in shape.nodes)
            instances += copies
            for surface in shape.surfaces:
                vertex_count, triangle_count = claimed_size(document, surface)
                vertices += max(copies, 1) * vertex_count
                triangles += max(copies, 1) * triangle_count
    check_limit(document.path, instances, limits.MAX_INSTANCES, "instances")
    check_limit(document.path, triangles, limits.MAX_TRIANGLES, "triangles")
    check_limit(document.path, vertices, limits.MAX_VERTICES, "vertices")


def _parts(
    document: Document, shapes: list[_Shape], worlds: dict[int, Floats], materials: Materials
) -> list[Part]:
    """A damaged primitive is left out, unless none is sound."""
    parts, flaws = [], []
    for shape in shapes:
        with document.reading(f"mesh {shape.mesh}"):
            copies = [nodes.instance_matrices(document, n, worlds[n]) for n in shape.nodes]
            matrices = np.concatenate(copies)
        for surface in shape.surfaces:
            try:
                with document.reading(f"mesh {shape.mesh}"):
                    parts.append(_part(document, shape, surface, matrices, worlds, materials))
            except Damage as flaw:
                flaws.append(flaw)
    if flaws and not parts:
        raise flaws[0]
    if flaws:
        tolerate(flaws[0], left_out(len(flaws), "primitive"))
    return parts


def _part(
    document: Document,
    shape: _Shape,
    surface: Json,
    matrices: Floats,
    worlds: dict[int, Floats],
    materials: Materials,
) -> Part:
    def blame(_: int, cause: str) -> FormatError:
        return document.damage(f"mesh {shape.mesh}: {cause}")

    primitive = Primitive(document, surface, shape.weights, blame)
    part = meshes.read_part(primitive, *materials.slot(surface), materials.is_opaque(surface))
    if shape.skin is not None and "JOINTS_0" in primitive.attributes:
        return meshes.skin(part, primitive, meshes.joint_matrices(document, shape.skin, worlds))
    return meshes.place(part, matrices)


def _usable(path: Path, vertices: Floats, triangles: Integers) -> Bools | slice:
    """Judged in the world, since a NaN may come from a morph, a joint or an instance too."""
    starts = np.arange(0, triangles.size + 1, 3)
    kept = usable_faces(vertices, triangles.ravel(), starts, lambda _, why: refusal(path, why))
    return slice(None) if kept is None else kept


def _joined(
    pieces: list[NDArray[Any] | None], offsets: Integers, default: float
) -> NDArray[Any] | None:
    widths = [piece.shape[1] for piece in pieces if piece is not None]
    if not widths:
        return None
    values = np.full((offsets[-1], max(widths)), default, np.float32)
    for piece, offset in zip(pieces, offsets, strict=False):
        if piece is not None:
            values[offset : offset + len(piece), : piece.shape[1]] = piece
    return finite(values)
