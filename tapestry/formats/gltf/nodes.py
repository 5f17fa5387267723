"""Where glTF's nodes are in the world, and the cameras and lights that hang on them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raytracer.checks import Floats
from raytracer.scene import Light, PointLight, SpotLight, SunLight, Viewpoint
from tapestry.files.errors import quoted
from tapestry.formats.gltf.document import Document, Json, extension

_ASSUMED_ASPECT = 16 / 9


def world_matrices(document: Document) -> dict[int, Floats]:
    """The (4, 4) matrix of each node of the file's scene, in the order of a depth-first walk."""
    matrices: dict[int, Floats] = {}
    pending = [(root, np.eye(4)) for root in reversed(_roots(document))]
    while pending:
        index, parent = pending.pop()
        node = document.item("nodes", index)
        with document.reading(f"node {index}"):
            # Nodes must form trees. That also keeps a small file from unfolding without end.
            if index in matrices:
                raise ValueError("it is its own ancestor, or has two parents")
            matrices[index] = matrix = parent @ _local_matrix(node)
            if not np.isfinite(matrix).all():
                raise ValueError("its transform is NaN or infinite")
            pending += [(child, matrix) for child in reversed(node.get("children", []))]
    return matrices


def _roots(document: Document) -> list[int]:
    if document.root.get("scenes"):
        return document.item("scenes", document.root.get("scene", 0)).get("nodes", [])
    nodes = document.root.get("nodes", [])
    children = {child for node in nodes for child in node.get("children", [])}
    # Where every node is a child there is a cycle, which the walk will name.
    return [n for n in range(len(nodes)) if n not in children] or list(range(len(nodes)))


def _local_matrix(node: Json) -> Floats:
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    return _compose(
        np.array([node.get("translation", (0, 0, 0))], float),
        np.array([node.get("rotation", (0, 0, 0, 1))], float),
        np.array([node.get("scale", (1, 1, 1))], float),
    )[0]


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


def instance_count(document: Document, node: Json) -> int:
    attributes = extension(node, "EXT_mesh_gpu_instancing").get("attributes", {})
    return max((document.item("accessors", n)["count"] for n in attributes.values()), default=1)


def instance_matrices(document: Document, node: Json, world: Floats) -> Floats:
    """One matrix (n, 4, 4) for each copy of its mesh that a node shows."""
    attributes = extension(node, "EXT_mesh_gpu_instancing").get("attributes")
    if not attributes:
        return world[None]
    count = instance_count(document, node)
    defaults = {"TRANSLATION": (0, 0, 0), "ROTATION": (0, 0, 0, 1), "SCALE": (1, 1, 1)}
    parts = [
        document.accessor(attributes[name], len(default))
        if name in attributes
        else np.tile(default, (count, 1))
        for name, default in defaults.items()
    ]
    return world @ _compose(*parts)


def viewpoint_of(document: Document, node: Json, world: Floats) -> Viewpoint | None:
    """A node's camera, if it has a perspective one."""
    if "camera" not in node:
        return None
    lens = document.item("cameras", node["camera"]).get("perspective")
    if lens is None:
        return None
    half_width = math.tan(lens["yfov"] / 2) * (lens.get("aspectRatio") or _ASSUMED_ASPECT)
    eye, backward = world[:3, 3], world[:3, 2]
    target = eye - backward / np.linalg.norm(backward)
    fov = math.degrees(2 * math.atan(half_width))
    return Viewpoint(tuple(eye), tuple(target), tuple(world[:3, 1]), fov)


def light_of(document: Document, node: Json, world: Floats) -> Light | None:
    """A node's light. Candelas and lux need no factor beside emission in cd/m²."""
    reference = extension(node, "KHR_lights_punctual")
    if not reference:
        return None
    lights = extension(document.root, "KHR_lights_punctual")
    light = document.item("lights", reference["light"], within=lights)
    power = tuple(np.array(light.get("color", (1, 1, 1)), float) * light.get("intensity", 1))
    position, direction = tuple(world[:3, 3]), tuple(-world[:3, 2])
    if not any(power):
        return None
    if light["type"] == "directional":
        return SunLight(direction, power)
    if light["type"] == "point":
        return PointLight(position, power)
    if light["type"] == "spot":
        cone = light.get("spot", {})
        outer = math.degrees(cone.get("outerConeAngle", math.pi / 4))
        inner = min(math.degrees(cone.get("innerConeAngle", 0)), outer)
        return SpotLight(position, direction, power, inner, outer)
    raise ValueError(f"{quoted(light['type'])} is not a type of light")
