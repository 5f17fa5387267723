"""Where glTF's nodes, and the copies of their meshes, are in the world."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from raytracer.checks import Floats
from tapestry.formats import limits
from tapestry.formats.gltf.container import Json, extension
from tapestry.formats.gltf.document import Document
from tapestry.formats.limits import check_limit

_AT_REST = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}
_IDENTITY = (1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1)


def walk(document: Document) -> tuple[dict[int, Floats], list[int]]:
    """The (4, 4) matrix of each node of the file's scene, depth first, and the nodes not hidden."""
    parents: dict[int, int | None] = {}
    placings, visible = [], []
    pending: list[tuple[int, int | None, int, bool]] = [
        (root, None, 1, True) for root in reversed(_roots(document))
    ]
    while pending:
        index, parent, depth, shown = pending.pop()
        node = document.item("nodes", index)
        check_limit(document.path, depth, limits.MAX_NODE_DEPTH, "levels of nodes")
        with document.reading(f"node {index}"):
            # Nodes must form trees. That also keeps a small file from unfolding without end.
            if index in parents:
                raise ValueError("it is its own ancestor, or has two parents")
            parents[index] = parent
            placings.append(_placing(node))
            if shown := shown and extension(node, "KHR_node_visibility").get("visible", True):
                visible.append(index)
            pending += [(n, index, depth + 1, shown) for n in reversed(node.get("children", []))]
    table = np.array(placings, float).reshape(-1, 26)
    local = _compose(table[:, :3], table[:, 3:7], table[:, 7:10])
    local = table[:, 10:].reshape(-1, 4, 4).transpose(0, 2, 1) @ local
    worlds: dict[int, Floats] = {}
    for (index, parent), matrix in zip(parents.items(), local, strict=True):
        worlds[index] = matrix if parent is None else worlds[parent] @ matrix
    return worlds, visible


def _roots(document: Document) -> list[int]:
    if document.root.get("scenes"):
        return document.item("scenes", document.root.get("scene", 0)).get("nodes", [])
    nodes = document.root.get("nodes", [])
    children = {child for node in nodes for child in node.get("children", [])}
    # Where every node is a child there is a cycle, which the walk will name.
    return [n for n in range(len(nodes)) if n not in children] or list(range(len(nodes)))


def _placing(node: Json) -> list[float]:
    """Translation, rotation, scale and matrix in one row, so that all are composed at once."""
    given = {"matrix": node["matrix"]} if "matrix" in node else node
    row: list[float] = []
    for name, default in (*_AT_REST.items(), ("matrix", _IDENTITY)):
        if len(values := given.get(name, default)) != len(default):
            raise ValueError(f"its {name} must be {len(default)} numbers")
        row += map(float, values)
    return row


def _compose(translations: NDArray[Any], quaternions: NDArray[Any], scales: NDArray[Any]) -> Floats:
    """Matrices (n, 4, 4) that scale, then rotate, then translate."""
    x, y, z, w = quaternions.astype(float).T
    zero = np.zeros_like(x)
    cross = np.array([[zero, -z, y], [z, zero, -x], [-y, x, zero]]).transpose(2, 0, 1)
    factor = 2 / np.maximum(x * x + y * y + z * z + w * w, 1e-300)
    rotations = np.eye(3) + factor[:, None, None] * (w[:, None, None] * cross + cross @ cross)
    matrices = np.zeros((len(translations), 4, 4))
    matrices[:, :3, :3] = rotations * scales[:, None, :]
    matrices[:, :3, 3] = translations
    matrices[:, 3, 3] = 1
    return matrices


def _instancing(document: Document, node: int) -> Json:
    return extension(document.item("nodes", node), "EXT_mesh_gpu_instancing").get("attributes", {})


def instance_count(document: Document, node: int) -> int:
    return max(map(document.count, _instancing(document, node).values()), default=1)


def instance_matrices(document: Document, node: int, world: Floats) -> Floats:
    """One matrix (n, 4, 4) for each copy of its mesh that a node shows."""
    attributes = _instancing(document, node)
    if not attributes:
        return world[None]
    parts = [
        document.accessor(attributes[name.upper()], len(default))
        if name.upper() in attributes
        else np.tile(default, (instance_count(document, node), 1))
        for name, default in _AT_REST.items()
    ]
    return world @ _compose(*parts)
