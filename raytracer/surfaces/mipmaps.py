"""Smaller copies of colour textures, so that far ones neither sparkle nor miss the cache.

L. Williams, "Pyramidal Parametrics", 1983. A texture's copies are further rows of `Textures`.
"""

import numpy as np

from raytracer.colors import SRGB_CODES, SRGB_STEPS
from raytracer.compiled import inline, kernel
from raytracer.surfaces.textures import NO_TEXTURE, Textures, look_up

_SMALLEST = 8  # texels along the longer side
_MOST_TEXELS = 2.0  # under one ray, before the next copy is used


def add_mipmaps(textures: Textures, wanted: set[int]) -> None:
    """Give these 8-bit textures their chains of copies, each half as wide as the last."""
    layout, sources, end = (
        textures.layout.tolist(),
        list(range(len(textures.layout))),
        len(textures.codes),
    )
    smaller, starts, halvings = [NO_TEXTURE] * len(layout), {}, []
    for index in sorted(wanted):
        while not layout[index][0] and max(layout[index][2:4]) > _SMALLEST:
            _, start, width, height, *wraps = layout[index]
            size = (width + 1) // 2, (height + 1) // 2
            if start not in starts:  # textures may share their pixels
                starts[start], end = end, end + size[0] * size[1]
                halvings.append((index, len(layout)))
            smaller[index] = len(layout)
            layout, smaller = [*layout, [0, starts[start], *size, *wraps]], [*smaller, NO_TEXTURE]
            sources.append(sources[index])
            index = len(layout) - 1
    textures.layout, textures.smaller = (
        np.array(layout, np.int64).reshape(-1, 6),
        np.array(smaller, np.int64),
    )
    if halvings:
        placed, nearest = textures.transforms[sources], textures.nearest
        textures.nearest = np.zeros(len(layout), np.bool_)  # copies are averages, and stay smooth
        textures.codes = np.concatenate(
            [textures.codes, np.empty((end - len(textures.codes), 4), np.uint8)]
        )
        textures.transforms = np.tile([1.0, 0, 0, 0, 1, 0], (len(layout), 1))
        for larger, copy in halvings:
            _halve(textures, larger, copy)
        textures.transforms, textures.nearest[: len(nearest)] = placed, nearest


@kernel
def _halve(textures: Textures, larger: int, copy: int) -> None:
    start, width, height = (
        textures.layout[copy, 1],
        textures.layout[copy, 2],
        textures.layout[copy, 3],
    )
    for row in range(height):
        for column in range(width):
            middle = (column + 0.5) / width, (row + 0.5) / height, 0.0
            color, texel = look_up(textures, larger, middle, True)[0], start + row * width + column
            for k in range(3):
                textures.codes[texel, k] = SRGB_CODES[int(color[k] * SRGB_STEPS + 0.5)]
            textures.codes[texel, 3] = 255


@inline
def copy_for(textures: Textures, index: int, area: float) -> int:
    """Return the copy of a texture that suits a ray which covers such an area in u and v."""
    matrix = textures.transforms
    area *= abs(matrix[index, 0] * matrix[index, 4] - matrix[index, 1] * matrix[index, 3])
    texels = area * textures.layout[index, 2] * textures.layout[index, 3]
    while texels > _MOST_TEXELS and textures.smaller[index] != NO_TEXTURE:
        index, texels = textures.smaller[index], texels / 4
    return index
