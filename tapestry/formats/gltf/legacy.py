"""Rewrite the JSON of glTF 1 as that of glTF 2.

The geometry differs mainly in having names where there are now indices. Materials were
shaders; of those, only the customary `diffuse`, `emission` and `transparency` values are kept,
and whether back faces are drawn.
"""

from typing import Any

from tapestry.formats.gltf.container import Json, extension

_EMBEDDED = ("binary_glTF", "KHR_binary_glTF")
_CULL_FACE = 2884
_ATTRIBUTES = {
    "POSITION": "POSITION",
    "NORMAL": "NORMAL",
    "TEXCOORD": "TEXCOORD_0",
    "TEXCOORD_0": "TEXCOORD_0",
}


def upgraded(old: Json) -> Json:
    return _Upgrade(old).root()


class _Upgrade:
    def __init__(self, old: Json) -> None:
        self._old = old
        self._numbers: dict[str, dict[str, int]] = {}

    def root(self) -> Json:
        def each(kind: str) -> list[Json]:
            return list(self._old.get(kind, {}).values())

        nodes = [self._node(node) for node in each("nodes")]
        for node in list(nodes):  # it may have had several meshes, and so gets a child for each
            for mesh in node.pop("meshes"):
                node["children"].append(len(nodes))
                nodes.append({"mesh": mesh})
        buffers = self._old.get("buffers", {}).items()
        root = {
            "buffers": [{} if name in _EMBEDDED else buffer for name, buffer in buffers],
            "bufferViews": [self._renamed(view, buffer="buffers") for view in each("bufferViews")],
            "accessors": [
                self._renamed(one, bufferView="bufferViews") for one in each("accessors")
            ],
            "images": [self._image(image) for image in each("images")],
            "samplers": each("samplers"),
            "textures": [
                self._renamed(one, source="images", sampler="samplers") for one in each("textures")
            ],
            "materials": [self._material(material) for material in each("materials")],
            "meshes": [
                {"primitives": [self._primitive(one) for one in mesh.get("primitives", [])]}
                for mesh in each("meshes")
            ],
            "cameras": each("cameras"),
            "nodes": nodes,
            "scenes": [{"nodes": self._all("nodes", one, "nodes")} for one in each("scenes")],
            # There was no list of those required. These two change what the vertices mean.
            "extensionsRequired": [
                name
                for name in self._old.get("extensionsUsed", [])
                if "compression" in name or "quantized" in name
            ],
        }
        scene = (
            {"scene": self._number("scenes", self._old["scene"])} if "scene" in self._old else {}
        )
        return root | scene

    def _number(self, kind: str, name: str) -> int:
        if kind not in self._numbers:
            self._numbers[kind] = {key: n for n, key in enumerate(self._old.get(kind, {}))}
        return self._numbers[kind][name]

    def _all(self, kind: str, item: Json, key: str) -> list[int]:
        return [self._number(kind, name) for name in item.get(key, [])]

    def _renamed(self, item: Json, **kinds: str) -> Json:
        return item | {key: self._number(kinds[key], item[key]) for key in kinds if key in item}

    def _node(self, node: Json) -> Json:
        kept = {"matrix", "translation", "rotation", "scale", "camera"} & node.keys()
        return self._renamed({key: node[key] for key in kept}, camera="cameras") | {
            "children": self._all("nodes", node, "children"),
            "meshes": self._all("meshes", node, "meshes"),
        }

    def _primitive(self, primitive: Json) -> Json:
        attributes = {
            _ATTRIBUTES[name]: self._number("accessors", accessor)
            for name, accessor in primitive.get("attributes", {}).items()
            if name in _ATTRIBUTES
        }
        renamed = self._renamed(primitive, indices="accessors", material="materials")
        return renamed | {"attributes": attributes}

    def _image(self, image: Json) -> Json:
        embedded = extension(image, "KHR_binary_glTF")
        return self._renamed(embedded, bufferView="bufferViews") if embedded else image

    def _material(self, material: Json) -> Json:
        common = extension(material, "KHR_materials_common")
        values = (common or material).get("values", {})
        technique = self._old.get("techniques", {}).get(material.get("technique"), {})
        culls = _CULL_FACE in technique.get("states", {}).get("enable", [])
        diffuse, emission = values.get("diffuse", [0.8, 0.8, 0.8]), values.get("emission")
        surface: Json = {"metallicFactor": 0}
        if isinstance(diffuse, str):
            surface["baseColorTexture"] = {"index": self._number("textures", diffuse)}
            diffuse = [1, 1, 1]
        alpha: Any = values.get("transparency", 1)
        surface["baseColorFactor"] = [*diffuse[:3], alpha[0] if isinstance(alpha, list) else alpha]
        return {
            "name": material.get("name", ""),
            "pbrMetallicRoughness": surface,
            "emissiveFactor": emission[:3] if isinstance(emission, list) else [0, 0, 0],
            "alphaMode": "BLEND" if 0 < surface["baseColorFactor"][3] < 1 else "OPAQUE",
            "doubleSided": (common | values).get("doubleSided", not (common or culls)),
        }
