"""Rewrite the tags of Mitsuba 0.6 that Mitsuba 3's parser refuses. Every line keeps its number."""

import re

import numpy as np

from raytracer.colors import from_srgb
from tapestry.samplers.mitsuba.references import attributes_of

_IS_OLD = re.compile(r"""<scene\s[^>]*\bversion\s*=\s*["']0\.""")
_COLOR = re.compile(r"<(srgb|rgb|spectrum|blackbody)(\s[^<>]*?)(?:/>|>\s*</\1>)")
_ANIMATION = re.compile(
    r"<animation(\s[^>]*)>.*?<transform\b[^>]*?(?:/>|>(.*?)</transform>).*?</animation>", re.DOTALL
)
_WAVELENGTHS = np.arange(360, 831, 10)  # nanometres


def modernised(text: str) -> str:
    if not _IS_OLD.search(text):
        return text
    text = _COLOR.sub(lambda tag: _in_place_of(tag, _color(tag)), text)
    # Of an animation, the first key stands.
    text = _ANIMATION.sub(
        lambda tag: _in_place_of(tag, f"<transform{tag[1]}>{tag[2] or ''}</transform>"), text
    )
    # Any kind of plugin would do. It parses, can be referred to, and is then left out by name.
    text = re.sub(r"<(/?)subsurface\b", r"<\1phase", text)
    return re.sub(r"<(/?)lookAt\b", r"<\1lookat", text)


def _in_place_of(tag: re.Match[str], text: str) -> str:
    return text + "\n" * (tag[0].count("\n") - text.count("\n"))


def _color(tag: re.Match[str]) -> str:
    kind, given = tag[1], attributes_of(tag[2])
    value, has_intent = given.get("value", "").strip(), given.pop("intent", None) is not None
    try:
        if kind == "blackbody":
            kelvin = float(given.pop("temperature").strip().rstrip("Kk"))
            kind, value = "spectrum", _planck(kelvin, float(given.pop("scale", 1)))
        elif kind == "srgb" or value.startswith("#"):
            rgb = _channels(value)
            kind, value = "rgb", " ".join(map(str, from_srgb(rgb) if kind == "srgb" else rgb))
        elif kind == "spectrum" and ":" not in value and len(_channels(value)) == 3:
            kind = "rgb"
        elif not has_intent:
            return tag[0]
    except (KeyError, ValueError):  # Mitsuba will name the line
        return tag[0]
    written = given | ({"value": value} if value else {})
    return f"<{kind}" + "".join(f' {name}="{text}"' for name, text in written.items()) + "/>"


def _channels(value: str) -> np.ndarray:
    if value.startswith("#"):
        return np.array(list(bytes.fromhex(value[1:]))) / 255
    return np.array(value.replace(",", " ").split(), float)


def _planck(kelvin: float, scale: float) -> str:
    """Spectral radiance in W/(m² sr nm), as wavelength:value pairs."""
    with np.errstate(all="ignore"):
        radiance = 1.191043e20 / _WAVELENGTHS**5.0 / np.expm1(1.438777e7 / (_WAVELENGTHS * kelvin))
    return ", ".join(
        f"{at}:{scale * value:.6g}" for at, value in zip(_WAVELENGTHS, radiance, strict=True)
    )
