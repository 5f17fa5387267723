"""Write binary glTF: one mesh with a primitive for each material, the lights and the camera."""

import json
import math
import struct
from collections import defaultdict
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from raytracer.scene import (
    TEXTURE_FIELDS,
    Material,
    PointLight,
    Scene,
    SpotLight,
    SunLight,
    Texture,
    Viewpoint,
)
from tapestry.files.errors import refusal
from tapestry.formats.gltf.container import Json
from tapestry.formats.gltf.fixtures import ASSUMED_ASPECT
from tapestry.formats.writers import parts
from tapestry.formats.writers.parts import Array

_FLOAT, _UNSIGNED_INT, _VERTICES, _INDICES = 5126, 5125, 34962, 34963
_WRAPS = {"repeat": 10497, "clamp": 33071, "mirror": 33648}
_NEAREST = 9728
_NARROWEST_FADE = 1e-4  # radians; glTF has no spot light with a hard edge


class _Document:
    def __init__(self) -> None:
        self.lists: dict[str, list[Json]] = defaultdict(list)
        self.data = bytearray()
        self.extensions: set[str] = set()
        self.images: dict[tuple[int, bool], int] = {}

    def add(self, kind: str, item: Json) -> int:
        self.lists[kind].append(item)
        return len(self.lists[kind]) - 1

    def extend(self, item: Json, name: str, **values: Any) -> Json:
        self.extensions.add(name)
        item.setdefault("extensions", {})[name] = values
        return item

    def view(self, data: bytes, **more: int) -> int:
        view = {"buffer": 0, "byteOffset": len(self.data), "byteLength": len(data), **more}
        self.data += data + bytes(-len(data) % 4)
        return self.add("bufferViews", view)

    def accessor(self, values: Array) -> int:
        is_index = values.ndim == 1
        values = values.astype("<u4" if is_index else "<f4")
        accessor = {
            "bufferView": self.view(values.tobytes(), target=_INDICES if is_index else _VERTICES),
            "componentType": _UNSIGNED_INT if is_index else _FLOAT,
            "type": "SCALAR" if is_index else f"VEC{values.shape[1]}",
            "count": len(values),
        }
        if not is_index:
            accessor |= {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}
        return self.add("accessors", accessor)


def write_glb(stream: BinaryIO, scene: Scene, path: Path, unlit: bool = False) -> None:
    """`unlit` tells a viewer to show the colours as they are, in place of the materials."""
    document, bounds = _Document(), scene.bounds
    if np.ptp(bounds, axis=0).max() > 1e38:
        raise refusal(path, "the model is too large for glTF's float32")
    # Far from the origin, float32 keeps its precision only about a node of its own.
    is_near = parts.fits_float32(scene.vertices[np.unique(scene.triangles)])
    centre = np.zeros(3) if is_near else bounds.mean(axis=0)
    mesh = document.add("meshes", {"primitives": _primitives(document, scene, centre, unlit)})
    document.add("nodes", {"mesh": mesh} | ({} if is_near else {"translation": centre.tolist()}))
    if scene.viewpoint:
        _add_camera(document, scene.viewpoint, float(np.linalg.norm(bounds[1] - bounds[0])))
    root: Json = {"asset": {"version": "2.0", "generator": "Tapestry"}, "scene": 0}
    punctual = [one for one in scene.lights if isinstance(one, PointLight | SpotLight | SunLight)]
    if punctual:
        lights = [_add_light(document, light, number) for number, light in enumerate(punctual)]
        document.extend(root, "KHR_lights_punctual", lights=lights)
    document.add("scenes", {"nodes": list(range(len(document.lists["nodes"])))})
    document.add("buffers", {"byteLength": len(document.data)})
    if document.extensions:
        root["extensionsUsed"] = sorted(document.extensions)

    text = json.dumps(root | document.lists, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    size = 28 + len(text) + len(document.data)
    if size >= 2**32:
        raise refusal(path, "the model is larger than the 4 GiB that GLB can hold")
    stream.write(struct.pack("<4sIII4s", b"glTF", 2, size, len(text), b"JSON") + text)
    stream.write(struct.pack("<I4s", len(document.data), b"BIN\0"))
    stream.write(document.data)


def _primitives(document: _Document, scene: Scene, centre: Array, unlit: bool) -> list[Json]:
    shading = {
        "NORMAL": parts.corner_normals(scene),
        "TEXCOORD_0": parts.at_corners(scene, scene.uvs),
        "COLOR_0": parts.at_corners(scene, scene.colors),
    }
    materials, primitives = parts.material_indices(scene), []
    order = np.argsort(materials, kind="stable")
    for chosen in np.split(order, np.flatnonzero(np.diff(materials[order])) + 1):
        given = {name: values[chosen] for name, values in shading.items() if values is not None}
        material = scene.materials[materials[chosen[0]]]
        if scene.uvs is None and any(getattr(material, name) for name in TEXTURE_FIELDS):
            given["TEXCOORD_0"] = np.zeros((len(chosen), 3, 2))  # where our tracer looks too
        corners, triangles = parts.distinct(scene.triangles[chosen], *given.values())
        columns = {"POSITION": scene.vertices[scene.triangles[chosen].ravel()[corners]] - centre}
        columns |= {name: parts.rows_at(values, corners) for name, values in given.items()}
        primitive = {
            "attributes": {name: document.accessor(rows) for name, rows in columns.items()},
            "indices": document.accessor(triangles.ravel()),
        }
        if unlit:
            matte = {"pbrMetallicRoughness": {"metallicFactor": 0}}  # for viewers that lack it
            item = document.extend(matte, "KHR_materials_unlit")
        else:  # a plain one too, since glTF's default is a single-sided metal
            fades = "COLOR_0" in columns and bool((columns["COLOR_0"][:, 3:] < 1).any())
            item = _material(document, material, fades)
        primitives.append(primitive | {"material": document.add("materials", item)})
    return primitives


def _material(document: _Document, material: Material, fades: bool) -> Json:
    """`fades` says that its vertices have an alpha."""
    surface: Json = {
        "baseColorFactor": [*material.base_color, material.alpha],
        "metallicFactor": material.metallic,
        "roughnessFactor": material.roughness,
    }
    strength = max(1.0, *material.emission)
    item: Json = {
        "name": material.name,
        "pbrMetallicRoughness": surface,
        "emissiveFactor": [share / strength for share in material.emission],
        "doubleSided": material.double_sided and material.emits_both_sides,
    }
    color = material.base_color_texture
    if material.alpha_cutoff is not None:
        item |= {"alphaMode": "MASK", "alphaCutoff": material.alpha_cutoff}
    elif fades or material.alpha < 1 or (color and color.pixels.shape[2] == 4):
        item["alphaMode"] = "BLEND"
    for owner, key, texture, is_color in (
        (surface, "baseColorTexture", color, True),
        (surface, "metallicRoughnessTexture", material.metallic_roughness_texture, False),
        (item, "emissiveTexture", material.emission_texture, True),
        (item, "normalTexture", material.normal_texture, False),
    ):
        if texture:
            owner[key] = _texture(document, texture, is_color)
    if material.normal_texture and material.normal_scale != 1:
        item["normalTexture"]["scale"] = material.normal_scale
    for name, key, value, default in (
        ("emissive_strength", "emissiveStrength", strength, 1),
        ("specular", "specularFactor", material.specular, 1),
        ("ior", "ior", material.ior, 1.5),
        ("transmission", "transmissionFactor", material.transmission, 0),
        ("volume", "thicknessFactor", int(material.transmission > 0 and not material.thin), 0),
    ):
        if value != default:
            document.extend(item, f"KHR_materials_{name}", **{key: value})
    return item


def _texture(document: _Document, texture: Texture, is_color: bool) -> Json:
    key = id(texture.pixels), is_color
    if key not in document.images:
        view = document.view(parts.png(texture.pixels, is_color))
        document.images[key] = document.add("images", {"bufferView": view, "mimeType": "image/png"})
    sampler = {"wrapS": _WRAPS[texture.wrap_u], "wrapT": _WRAPS[texture.wrap_v]}
    sampler |= {"magFilter": _NEAREST} if texture.nearest else {}
    item = {"source": document.images[key], "sampler": document.add("samplers", sampler)}
    reference = {"index": document.add("textures", item)}
    (a, b, shift_u), (c, d, shift_v) = texture.transform
    if texture.transform != ((1, 0, 0), (0, 1, 0)):
        angle = math.atan2(-c, a)
        scale = [math.hypot(a, c), b * math.sin(angle) + d * math.cos(angle)]
        placing = {"offset": [shift_u, shift_v], "rotation": angle, "scale": scale}
        document.extend(reference, "KHR_texture_transform", **placing)
    return reference


def _add_light(document: _Document, light: PointLight | SpotLight | SunLight, number: int) -> Json:
    power = light.irradiance if isinstance(light, SunLight) else light.intensity
    kind = {PointLight: "point", SpotLight: "spot", SunLight: "directional"}[type(light)]
    item: Json = {"type": kind, "intensity": max(power)}
    item["color"] = [share / (max(power) or 1) for share in power]
    if isinstance(light, SpotLight) and light.inner_angle + light.outer_angle > 270:
        item["type"] = "point"  # nearer than glTF's widest cone, which is a half space
    elif isinstance(light, SpotLight):
        outer = min(max(math.radians(light.outer_angle), _NARROWEST_FADE), math.pi / 2)
        inner = min(math.radians(light.inner_angle), outer - _NARROWEST_FADE)
        item["spot"] = {"innerConeAngle": inner, "outerConeAngle": outer}
    forward = np.array(getattr(light, "direction", (0.0, 0.0, -1.0)))
    node = _placed(getattr(light, "position", (0, 0, 0)), forward, np.zeros(3))
    document.add("nodes", document.extend(node, "KHR_lights_punctual", light=number))
    return item


def _add_camera(document: _Document, view: Viewpoint, size: float) -> None:
    height = 2 * math.atan(math.tan(math.radians(view.fov) / 2) / ASSUMED_ASPECT)
    lens = {"yfov": height, "aspectRatio": ASSUMED_ASPECT, "znear": 1e-4 * size or 1e-4}
    camera = document.add("cameras", {"type": "perspective", "perspective": lens})
    node = _placed(view.eye, np.subtract(view.target, view.eye), np.array(view.up))
    document.add("nodes", node | {"camera": camera})


def _placed(position: tuple[float, ...], forward: Array, up: Array) -> Json:
    """A node whose −Z is `forward`. Any `up` is taken where this one says nothing."""
    right = np.cross(forward, up)
    if not right.any():
        right = np.cross(forward, np.eye(3)[np.abs(forward).argmin()])
    columns = np.eye(4)
    columns[:3, :3] = [
        axis / np.linalg.norm(axis) for axis in (right, np.cross(right, forward), -forward)
    ]
    columns[3, :3] = position
    return {"matrix": columns.ravel().tolist()}
