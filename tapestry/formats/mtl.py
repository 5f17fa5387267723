"""Read MTL material libraries, and express their Phong terms as metallic and rough."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from raytracer.checks import Triple
from raytracer.scene import Material, Texture, Wrap
from tapestry.files.errors import quoted, refusal, warn
from tapestry.files.reading import read_text
from tapestry.formats.textures import Pixels, TextureLoader

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_MAP_OPTION = re.compile(
    rf"-(?:(o|s|t|mm)((?:\s+{_NUMBER}){{1,3}})"
    r"|(blendu|blendv|bm|boost|cc|clamp|colorspace|imfchan|texres|type)\s+(\S+))\s+",
    re.IGNORECASE,
)
_POLISHED_EXPONENT = 1000  # the top of Ns's range


def without_comment(text: str) -> str:
    """Cut a trailing comment from a name, but spare the likes of `Material #25`."""
    return re.split(r"\s+#(?!\d)", text, maxsplit=1)[0].strip()


def material_key(name: str) -> str:
    return " ".join(without_comment(name).strip('"').split())


@dataclass
class Definition:
    """One `newmtl` block: each lower-case keyword with its line number and its arguments."""

    path: Path
    name: str
    statements: dict[str, tuple[int, str]] = field(default_factory=dict)

    def numbers(self, keyword: str) -> list[float] | None:
        if keyword not in self.statements:
            return None
        line, text = self.statements[keyword]
        words = re.sub(r"[,;](?=\s|$)", " ", text.partition("#")[0]).lower().split()
        if words[:1] in (["spectral"], ["xyz"]):
            warn(self.path, f"{words[0]} colours are not supported; left out", line)
            return None
        try:
            values = [float(word.replace(",", ".")) for word in words if word != "-halo"]
        except ValueError:
            values = [math.nan]
        if not all(map(math.isfinite, values)):
            raise refusal(self.path, f"expected numbers after {keyword}, not {quoted(text)}", line)
        return values or None

    def number(self, keyword: str, default: float, low: float = 0, high: float = 1) -> float:
        values = self.numbers(keyword)
        return min(max(values[0], low), high) if values else default

    def color(self, keyword: str, default: float, high: float = 1) -> Triple:
        values = self.numbers(keyword) or [default]
        if len(values) == 2:
            line, text = self.statements[keyword]
            raise refusal(self.path, f"a colour is one number or three, not {quoted(text)}", line)
        red, green, blue = (min(max(value, 0.0), high) for value in (values * 3)[:3])
        return red, green, blue


def read_mtl(path: Path) -> dict[str, Definition]:
    definitions: dict[str, Definition] = {}
    current = Definition(path, "")  # takes whatever precedes the first material
    joined = ""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        line = joined + line.strip()
        if line.endswith("\\") and "#" not in line:
            joined = line[:-1] + " "
            continue
        joined = ""
        keyword, arguments = [*line.split(None, 1), "", ""][:2]
        if keyword.lower() == "newmtl":
            name = material_key(arguments)
            current = definitions[name] = Definition(path, name)
        else:
            current.statements[keyword.lower()] = number, arguments
    return definitions


def make_material(definition: Definition, loader: TextureLoader) -> Material:
    texture = _with_mask(_map(definition, "map_kd", loader), _map(definition, "map_d", loader))
    glow = _map(definition, "map_ke", loader)
    diffuse = definition.color("kd", 1.0 if texture else 0.8)
    if "map_kd" in definition.statements and max(diffuse) == 0:
        # Maya writes black where a texture takes the place of the colour.
        diffuse = (1.0, 1.0, 1.0) if texture else (0.8, 0.8, 0.8)
    fields: dict[str, Any] = {
        "base_color": diffuse,
        "base_color_texture": texture,
        "emission": definition.color("ke", 1.0 if glow else 0.0, high=1e30),
        "emission_texture": glow,
    }
    fields |= _reflection(definition, diffuse)
    fields |= _transparency(definition)
    return Material(definition.name, **fields)


def _reflection(definition: Definition, diffuse: Triple) -> dict[str, Any]:
    model = definition.number("illum", 2, high=10)
    highlight = definition.color("ks", 0)
    exponent = definition.number("ns", 10, high=_POLISHED_EXPONENT)
    # GGX's α ≈ sqrt(2 / (Ns + 2)) gives a highlight as wide as Phong's, and α is roughness².
    roughness = 0.0 if exponent == _POLISHED_EXPONENT else (2 / (exponent + 2)) ** 0.25
    if definition.statements.keys() & {"pr", "pm"}:
        return {
            "roughness": definition.number("pr", roughness),
            "metallic": definition.number("pm", 0),
            "specular": 1.0,
        }
    if model < 2 or max(highlight) == 0:
        return {}
    if model in (3, 5, 8) and max(highlight) > max(diffuse):
        roughness = roughness if "ns" in definition.statements else 0.0
        return {"base_color": highlight, "metallic": 1.0, "roughness": roughness}
    return {"specular": min(max(highlight) / 0.04, 1.0), "roughness": roughness}


def _transparency(definition: Definition) -> dict[str, Any]:
    model = definition.number("illum", 2, high=10)
    opacity = definition.number("d", 1 - definition.number("tr", 0))
    if model in (6, 7) or (model in (4, 9) and opacity == 0):
        index = definition.number("ni", 1.5, low=1, high=10)
        tint = definition.color("tf", 1)
        return {
            "base_color": tint if max(tint) > 0 else (1.0, 1.0, 1.0),
            "transmission": 1.0,
            "metallic": 0.0,
            "roughness": definition.number("pr", 0),
            "ior": index if index > 1 else 1.5,
            "thin": index == 1 or model in (4, 9),
        }
    # Exporters disagree on which way d and Tr run, and none means a model to be invisible.
    return {"alpha": opacity or 1.0}


def _map(definition: Definition, keyword: str, loader: TextureLoader) -> Texture | None:
    text = without_comment(definition.statements.get(keyword, (0, ""))[1])
    options = {}
    while match := _MAP_OPTION.match(text):
        options[(match[1] or match[3]).lower()] = (match[2] or match[4]).lower().split()
        text = text[match.end() :]
    pixels = loader.from_file(text, definition.path.parent) if text.strip(".\\/") else None
    if pixels is None:
        return None
    scale_u, scale_v = [*map(float, options.get("s", [])), 1.0, 1.0][:2]
    shift_u, shift_v = [*map(float, options.get("o", [])), 0.0, 0.0][:2]
    wrap: Wrap = "clamp" if options.get("clamp") == ["on"] else "repeat"
    # The options are meant for a v that runs up the image, and ours runs down.
    transform = (scale_u, 0.0, shift_u), (0.0, scale_v, 1 - scale_v - shift_v)
    return Texture(pixels, wrap, wrap, transform)


def _with_mask(color: Texture | None, mask: Texture | None) -> Texture | None:
    """Put a `map_d` into the fourth channel of the colour."""
    if mask is None or (color and color.pixels is mask.pixels):
        return color
    alpha: Pixels = mask.pixels[..., 3 if mask.pixels.shape[2] == 4 else 1]
    if color is None:
        rgb = np.full((*alpha.shape, 3), 255, np.uint8)
    else:
        size = np.maximum(color.pixels.shape[1::-1], alpha.shape[::-1]).tolist()
        rgb = np.asarray(Image.fromarray(color.pixels[..., :3]).resize(size))
        alpha = np.asarray(Image.fromarray(alpha).resize(size))
    like = color or mask
    return Texture(np.dstack([rgb, alpha]), like.wrap_u, like.wrap_v, like.transform)
