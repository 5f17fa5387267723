"""glTF materials and their textures."""

import math
from typing import Any
from urllib.parse import unquote

import numpy as np

from raytracer.scene import Material, Texture, Wrap
from tapestry.files.errors import warn
from tapestry.files.finding import find_file
from tapestry.formats.gltf.document import Document, Json, data_of, extension
from tapestry.formats.polygons import plain_material
from tapestry.formats.textures import Pixels, TextureLoader

_WRAPS: dict[int, Wrap] = {33071: "clamp", 33648: "mirror"}


def _share(value: Any) -> Any:
    """Exporters round a little past 0 and 1."""
    return np.clip(np.array(value, float), 0, 1).tolist()


class Materials:
    """Converts materials as primitives ask for them, so that unused images are never decoded."""

    def __init__(self, document: Document) -> None:
        self.used: list[Material] = []
        self._document = document
        self._loader = TextureLoader(document.path)
        self._slots: dict[tuple[int | None, bool], tuple[int, int]] = {}
        self._images: dict[int, Pixels | None] = {}
        self._opaque_images: dict[int, Pixels] = {}

    def slot(self, index: int | None, has_colors: bool) -> tuple[int, int]:
        """A material's place in `used`, and the number of the TEXCOORD set that it needs."""
        key = index, has_colors and index is None
        if key not in self._slots:
            if index is None:
                # The standard's default is a rough metal, which no author of a bare mesh means.
                material, uv_set = plain_material(has_colors), 0
            else:
                source = self._document.item("materials", index)
                with self._document.reading(f"material {index}"):
                    material, uv_set = self._convert(source, index)
            self._slots[key] = len(self.used), uv_set
            self.used.append(material)
        return self._slots[key]

    def _convert(self, source: Json, index: int) -> tuple[Material, int]:
        surface = _surface(source)
        mode = source.get("alphaMode", "OPAQUE")
        *color, alpha = _share(surface.get("baseColorFactor", [1, 1, 1, 1]))
        strength = extension(source, "KHR_materials_emissive_strength").get("emissiveStrength", 1)
        unlit = "KHR_materials_unlit" in source.get("extensions", {})
        specular = extension(source, "KHR_materials_specular").get("specularFactor", 1)
        glass = extension(source, "KHR_materials_transmission").get("transmissionFactor", 0)
        fields: dict[str, Any] = {
            "base_color": color,
            "emission": np.array(source.get("emissiveFactor", [0, 0, 0]), float) * strength,
            "emits_both_sides": bool(source.get("doubleSided")),
            "metallic": 0 if unlit else _share(surface.get("metallicFactor", 1)),
            "roughness": _share(surface.get("roughnessFactor", 1)),
            "specular": 0 if unlit else _share(specular),
            "ior": min(max(extension(source, "KHR_materials_ior").get("ior", 1.5), 1), 10),
            "transmission": _share(glass),
            "thin": not extension(source, "KHR_materials_volume").get("thicknessFactor"),
            "alpha": 1 if mode == "OPAQUE" else alpha,
            "alpha_cutoff": _share(source.get("alphaCutoff", 0.5)) if mode == "MASK" else None,
        }
        wanted = {
            "base_color_texture": surface.get("baseColorTexture"),
            "emission_texture": source.get("emissiveTexture"),
            "metallic_roughness_texture": surface.get("metallicRoughnessTexture"),
        }
        references = {name: reference for name, reference in wanted.items() if reference}
        uv_set = next(map(_uv_set, references.values()), 0)
        for name, reference in references.items():
            if _uv_set(reference) == uv_set:
                fields[name] = self._texture(reference, opaque=mode == "OPAQUE")
            else:
                cause = f"the {name.replace('_', ' ')} of material {index} needs a second UV set"
                warn(self._document.path, f"{cause}; left out")
        return Material(str(source.get("name", "")), **fields), uv_set

    def _texture(self, reference: Json, opaque: bool) -> Texture | None:
        texture = self._document.item("textures", reference["index"])
        image = texture.get("source", extension(texture, "EXT_texture_webp").get("source"))
        if image is None:
            warn(self._document.path, f"texture {reference['index']} has no image; left out")
            return None
        if image not in self._images:
            self._images[image] = self._decode(image)
        pixels = self._images[image]
        if pixels is None:
            return None
        if opaque:
            if image not in self._opaque_images:
                self._opaque_images[image] = np.ascontiguousarray(pixels[..., :3])
            pixels = self._opaque_images[image]
        has_sampler = "sampler" in texture
        sampler = self._document.item("samplers", texture["sampler"]) if has_sampler else {}
        wrap_u, wrap_v = (_WRAPS.get(sampler.get(key, 0), "repeat") for key in ("wrapS", "wrapT"))
        transform = extension(reference, "KHR_texture_transform")
        shift_u, shift_v = transform.get("offset", (0, 0))
        scale_u, scale_v = transform.get("scale", (1, 1))
        angle = transform.get("rotation", 0)
        cos, sin = math.cos(angle), math.sin(angle)
        matrix = (cos * scale_u, sin * scale_v, shift_u), (-sin * scale_u, cos * scale_v, shift_v)
        return Texture(pixels, wrap_u, wrap_v, matrix)

    def _decode(self, index: int) -> Pixels | None:
        image = self._document.item("images", index)
        uri, folder = image.get("uri", ""), self._document.path.parent
        data = data_of(uri) if uri else self._document.view(image["bufferView"])
        if data is not None:
            return self._loader.from_bytes(data, f"in image {index}")
        return self._loader.from_file(uri if find_file(uri, folder) else unquote(uri), folder)


def _surface(material: Json) -> Json:
    """The metallic-roughness block; the older specular-glossiness one is taken as plastic."""
    older = extension(material, "KHR_materials_pbrSpecularGlossiness")
    if not older:
        return material.get("pbrMetallicRoughness", {})
    # Glossiness from a texture is not read, and its factor alone would mean polished.
    mapped = "specularGlossinessTexture" in older
    return {
        "baseColorFactor": older.get("diffuseFactor", [1, 1, 1, 1]),
        "baseColorTexture": older.get("diffuseTexture"),
        "metallicFactor": 0,
        "roughnessFactor": 1 - older.get("glossinessFactor", 1) * (0.5 if mapped else 1),
    }


def _uv_set(reference: Json) -> int:
    return (reference | extension(reference, "KHR_texture_transform")).get("texCoord", 0)
