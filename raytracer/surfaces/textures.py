"""All of a scene's images in two flat arrays, and look-ups in them."""

import math
from collections.abc import Sequence

import numpy as np

from raytracer.colors import from_srgb
from raytracer.compiled import Struct, array, inline, subroutine
from raytracer.scene import Texture
from raytracer.vectors import BLACK, Array, Vector, add_scaled, load

NO_TEXTURE = -1
_REPEAT, _CLAMP, _MIRROR = range(3)
_WRAPS = {"repeat": _REPEAT, "clamp": _CLAMP, "mirror": _MIRROR}

_CODES = np.arange(256) / 255
_FROM_SRGB = from_srgb(_CODES)


class Textures(Struct):
    codes: Array = array(np.uint8, 4)  # 8-bit images stay so: floats would take four times as much
    floats: Array = array(np.float32, 4)
    layout: Array = array(np.int64, 6)  # is float, first texel, width, height, wrap u, wrap v
    nearest: Array = array(np.bool_)  # otherwise bilinear
    transforms: Array = array(np.float64, 6)
    smaller: Array = array(np.int64)  # its next copy, or NO_TEXTURE; see mipmaps.py


def build_textures(textures: Sequence[Texture]) -> Textures:
    images = {id(texture.pixels): texture.pixels for texture in textures}
    starts, totals = {}, [0, 0]
    for key, pixels in images.items():
        is_float = int(pixels.dtype != np.uint8)
        starts[key] = is_float, totals[is_float]
        totals[is_float] += pixels.shape[0] * pixels.shape[1]
    stores = np.full((totals[0], 4), 255, np.uint8), np.ones((totals[1], 4), np.float32)
    for key, (is_float, start) in starts.items():
        texels = images[key].reshape(-1, images[key].shape[2])
        stores[is_float][start : start + len(texels), : texels.shape[1]] = texels
    layout = [
        (*starts[id(t.pixels)], *t.pixels.shape[1::-1], _WRAPS[t.wrap_u], _WRAPS[t.wrap_v])
        for t in textures
    ]
    return Textures(
        codes=stores[0],
        floats=stores[1],
        layout=np.array(layout, np.int64).reshape(-1, 6),
        nearest=np.array([t.nearest for t in textures], np.bool_),
        transforms=np.array([t.transform for t in textures], np.float64).reshape(-1, 6),
    )


def mean_color(texture: Texture | None) -> Array:
    """Return about the mean linear colour; no texture is white."""
    if texture is None:
        return np.ones(3)
    step = 1 + max(texture.pixels.shape) // 512
    rgb = texture.pixels[::step, ::step, :3]
    return (_FROM_SRGB[rgb] if rgb.dtype == np.uint8 else rgb).mean(axis=(0, 1), dtype=np.float64)


def has_alpha(texture: Texture | None) -> bool:
    if texture is None or texture.pixels.shape[2] == 3:
        return False
    return bool(texture.pixels[..., 3].min() < (255 if texture.pixels.dtype == np.uint8 else 1))


@inline
def _neighbours(coordinate: float, size: int, wrap: int) -> tuple[int, int, float]:
    """Return the two texels around a coordinate, and the weight of the second."""
    if wrap == _REPEAT:
        coordinate -= np.floor(coordinate)
    elif wrap == _MIRROR:
        coordinate = abs(coordinate - 2 * np.floor(coordinate / 2 + 0.5))
    position = (min(coordinate, 1.0) if coordinate > 0 else 0.0) * size - 0.5
    first = math.floor(position)
    before, after = (size - 1, 0) if wrap == _REPEAT else (0, size - 1)
    return (
        first if first >= 0 else before,
        first + 1 if first + 1 < size else after,
        position - first,
    )


@inline
def transformed(textures: Textures, index: int, uv: Vector) -> tuple[float, float]:
    matrix = textures.transforms
    return (
        matrix[index, 0] * uv[0] + matrix[index, 1] * uv[1] + matrix[index, 2],
        matrix[index, 3] * uv[0] + matrix[index, 4] * uv[1] + matrix[index, 5],
    )


@subroutine
def look_up(textures: Textures, index: int, uv: Vector, is_color: bool) -> tuple[Vector, float]:
    """Return linear RGB and alpha."""
    layout = textures.layout
    u, v = transformed(textures, index, uv)
    left, right, across = _neighbours(u, layout[index, 2], layout[index, 4])
    top, bottom, down = _neighbours(v, layout[index, 3], layout[index, 5])
    if textures.nearest[index]:
        across, down = np.floor(across + 0.5), np.floor(down + 0.5)
    color, clear = BLACK, 0.0  # summing 1 − alpha keeps opaque texels exactly opaque
    for corner in range(4):
        column, weight = (right, across) if corner & 1 else (left, 1 - across)
        row, share = (bottom, down) if corner & 2 else (top, 1 - down)
        texel, weight = layout[index, 1] + row * layout[index, 2] + column, weight * share
        if layout[index, 0]:
            color = add_scaled(color, load(textures.floats, texel), weight)
            clear += (1.0 - textures.floats[texel, 3]) * weight
        else:
            codes, table = textures.codes, _FROM_SRGB if is_color else _CODES
            rgb = table[codes[texel, 0]], table[codes[texel, 1]], table[codes[texel, 2]]
            color = add_scaled(color, rgb, weight)
            clear += (1.0 - _CODES[codes[texel, 3]]) * weight
    return color, 1 - clear if clear < 1 - 1e-9 else 0.0
