"""glTF materials and their textures."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from raytracer.scene import MAX_NORMAL_SCALE, Material, Texture, Wrap
from tapestry.files.errors import FormatError, warn
from tapestry.formats.flaws import tolerate
from tapestry.formats.gltf.container import Json, data_of, extension
from tapestry.formats.gltf.document import Damage, Document
from tapestry.formats.gltf.extensions import OTHER_IMAGES
from tapestry.formats.polygons import plain_material
from tapestry.formats.textures import Pixels, Source, load_textures, named_source

_WRAPS: dict[int, Wrap] = {33071: "clamp", 33648: "mirror"}
_NEAREST = 9728


def _share(value: Any) -> Any:
    """Exporters round a little past 0 and 1."""
    return np.clip(np.array(value, float), 0, 1).tolist()


class Materials:
    """The materials of these primitives. Images that they do not use are never decoded."""

    def __init__(self, document: Document, primitives: list[Json]) -> None:
        self.used: list[Material] = []
        self._document = document
        self._slots: dict[tuple[int | None, bool], tuple[int, int]] = {}
        self._opaque_images: dict[int, Pixels] = {}
        self._with_alpha: set[int] = set()
        sources = {}
        for index in dict.fromkeys(one["material"] for one in primitives if "material" in one):
            # Damage is reported when the material is converted.
            with suppress(Damage), document.reading(f"material {index}"):
                for reference in _references(document.item("materials", index)).values():
                    image = _image_of(document.item("textures", reference["index"]))
                    if image is not None and image not in sources:
                        sources[image] = _source(document, image)
        self._images = load_textures(document.path, sources)

    def slot(self, primitive: Json) -> tuple[int, int]:
        """Its material's place in `used`, and the number of the TEXCOORD set that this needs."""
        index, has_colors = primitive.get("material"), "COLOR_0" in primitive["attributes"]
        key = index, has_colors and index is None
        if key not in self._slots:
            # The standard's default is a rough metal, which no author of a bare mesh means.
            material = replace(plain_material(has_colors), double_sided=index is not None)
            uv_set = 0
            if index is not None:
                try:
                    with self._document.reading(f"material {index}"):
                        source = self._document.item("materials", index)
                        material, uv_set = self._convert(source, index)
                except Damage as flaw:
                    tolerate(flaw, "a plain material stands in")
            self._slots[key] = len(self.used), uv_set
            self.used.append(material)
        return self._slots[key]

    def is_opaque(self, primitive: Json) -> bool:
        """Ask `slot` first."""
        return primitive.get("material") not in self._with_alpha

    def _convert(self, source: Json, index: int) -> tuple[Material, int]:
        surface = _surface(source)
        mode = source.get("alphaMode", "OPAQUE")
        if mode != "OPAQUE":
            self._with_alpha.add(index)
        *color, alpha = _share(surface.get("baseColorFactor", [1, 1, 1, 1]))
        strength = extension(source, "KHR_materials_emissive_strength").get("emissiveStrength", 1)
        unlit = "KHR_materials_unlit" in source.get("extensions", {})
        specular = extension(source, "KHR_materials_specular").get("specularFactor", 1)
        glass = extension(source, "KHR_materials_transmission").get("transmissionFactor", 0)
        fields: dict[str, Any] = {
            "base_color": color,
            "emission": np.array(source.get("emissiveFactor", [0, 0, 0]), float) * strength,
            "emits_both_sides": bool(source.get("doubleSided")),
            "double_sided": bool(source.get("doubleSided")),
            "metallic": 0 if unlit else _share(surface.get("metallicFactor", 1)),
            "roughness": _share(surface.get("roughnessFactor", 1)),
            "specular": 0 if unlit else _share(specular),
            "ior": min(max(extension(source, "KHR_materials_ior").get("ior", 1.5), 1), 10),
            "transmission": _share(glass),
            "thin": not extension(source, "KHR_materials_volume").get("thicknessFactor"),
            "alpha": 1 if mode == "OPAQUE" else alpha,
            "alpha_cutoff": _share(source.get("alphaCutoff", 0.5)) if mode == "MASK" else None,
        }
        references = _references(source)
        uv_set = next(map(_uv_set, references.values()), 0)
        for name, reference in references.items():
            if _uv_set(reference) == uv_set:
                fields[name] = self._texture(reference, opaque=mode == "OPAQUE")
            else:
                cause = f"the {name.replace('_', ' ')} of material {index} needs a second UV set"
                warn(self._document.path, f"{cause}; left out")
        if fields.get("normal_texture"):
            scale = references["normal_texture"].get("scale", 1)
            fields["normal_scale"] = min(max(scale, -MAX_NORMAL_SCALE), MAX_NORMAL_SCALE)
        # A factor that was meant for a lost texture would make all of it shine, or all metal.
        for name, factor in ("emission", "emission"), ("metallic_roughness", "metallic"):
            if f"{name}_texture" in references and not fields.get(f"{name}_texture"):
                fields[factor] = 0
        return Material(str(source.get("name", "")), **fields), uv_set

    def _texture(self, reference: Json, opaque: bool) -> Texture | None:
        texture = self._document.item("textures", reference["index"])
        image = _image_of(texture)
        if image is None:
            if not texture.get("extensions"):  # one that is required has been named already
                warn(self._document.path, f"texture {reference['index']} has no image; left out")
            return None
        if (pixels := self._images[image]) is None:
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
        return Texture(pixels, wrap_u, wrap_v, matrix, sampler.get("magFilter") == _NEAREST)


def _references(material: Json) -> Json:
    """The textures that a material has, by the fields that they go into."""
    surface, relief = _surface(material), material.get("normalTexture") or {}
    wanted = {
        "base_color_texture": surface.get("baseColorTexture"),
        "emission_texture": material.get("emissiveTexture"),
        "metallic_roughness_texture": surface.get("metallicRoughnessTexture"),
        "normal_texture": relief if "index" in relief else None,  # a bare scale has nothing to tilt
    }
    return {name: reference for name, reference in wanted.items() if reference}


def _image_of(texture: Json) -> int | None:
    owners = texture, *(extension(texture, name) for name in OTHER_IMAGES)
    return next((owner["source"] for owner in owners if "source" in owner), None)


def _source(document: Document, index: int) -> Source:
    image = document.item("images", index)
    uri = image.get("uri", "")
    try:
        # Not copied, since any number of images may lie in one large view.
        data = data_of(uri) if uri else document.view(image["bufferView"])
    except FormatError:
        raise
    except ValueError:  # damage that spares the geometry
        data = b""
    if data is None:
        return named_source(uri, document.path.parent)
    return Source(f"in image {index}", data)


def _surface(material: Json) -> Json:
    """The metallic-roughness block; the older specular-glossiness one becomes plastic or metal."""
    older = extension(material, "KHR_materials_pbrSpecularGlossiness")
    if not older:
        return material.get("pbrMetallicRoughness", {})
    # Glossiness from a texture is not read, and its factor alone would mean polished.
    mapped = "specularGlossinessTexture" in older
    *diffuse, alpha = older.get("diffuseFactor", [1, 1, 1, 1])
    specular = older.get("specularFactor", [1, 1, 1])
    is_metal = not mapped and max(specular) > max(*diffuse, 0.2)
    return {
        "baseColorFactor": [*(specular if is_metal else diffuse), alpha],
        "baseColorTexture": older.get("diffuseTexture"),
        "metallicFactor": int(is_metal),
        "roughnessFactor": 1 - older.get("glossinessFactor", 1) * (0.5 if mapped else 1),
    }


def _uv_set(reference: Json) -> int:
    return (reference | extension(reference, "KHR_texture_transform")).get("texCoord", 0)
