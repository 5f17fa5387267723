"""Make a station, or sharpen one, by splitting the cells that differ from their neighbours."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from raytracer.compiled import inline, kernel
from raytracer.vectors import Vector, add, dot, luminance, scale, squared_distance, subtract, unit
from tapestry.camera.pinhole import Camera, pixel_pitch
from tapestry.camera.wide import WideCamera
from tapestry.geometry.arrays import Floats, Floats32, Ints
from tapestry.loop.samples.shorts import Words
from tapestry.loop.stations.station import (
    ALBEDO,
    DEEPEST,
    DEPTH,
    EMISSION,
    LAYER_WORDS,
    NOTHING,
    Cells,
    Station,
    layer_words,
)
from tapestry.loop.stations.tree import Tree, cell_along, depth_at, normal_at, three_at, within
from tapestry.samplers.protocol import Surfaces, checked_surfaces

Source = Callable[[Floats, Floats], Surfaces]

_FIRST_LEVEL = 4
_MOST_CELLS = 2_500_000  # a picture needs several stations unpacked at once
# A cell is split while (_FLAT + its difference from a neighbour) × its width in pixels is over
# _NOTICED. _FLAT has plain regions searched for small things.
_NOTICED, _FLAT, _FINEST = 0.06, 0.01, 0.95
_EDGE, _CREASE = 0.7, 0.15  # the differences of a jump in depth, and of normals a radian apart
_ASIDE = 0.2  # the sharpness outside the views
_OVERHEAD = 0.4  # that of a panorama straight up and down, where people seldom look
# Half widths beyond a view over which it falls to that. The eye will not be quite at the station.
_MARGINS = 0.1, 0.6
_ROUGH_BITS = 4  # of the colours of cells about a pixel wide, whose errors average out
_MOST_PASSES = 24  # beyond the levels, each follows a thin thing a little farther
_RAYS_AT_ONCE = 1 << 15


def survey(
    source: Source, eye: Floats, views: Sequence[Camera], rays: float, earlier: Station | None
) -> tuple[Station, bool]:
    """Spend about `rays` on what `views` would show from `eye`. Say too if that is now sharp."""
    cells = earlier.cells() if earlier else Cells.unknown(_FIRST_LEVEL)
    count = len(cells.levels)
    fresh, contrast, zoom = np.arange(count), np.zeros(count, np.float32), np.empty(count, "f4")
    is_sharp, is_traced = False, earlier is not None
    for remaining in range(_MOST_PASSES, -1, -1):
        tree = Tree(eye, cells)
        directions = tree.directions(fresh)
        zoom[fresh] = _pixels_a_unit(directions, views)
        pixels = np.ldexp(2 * zoom, -cells.levels.astype(np.int32))
        if not is_traced:
            cells = _traced(source, eye, cells, fresh, directions, pixels[fresh])
            rays -= len(fresh)
        _compare(tree, cells.words, fresh, contrast)
        gains = (contrast + _FLAT) * pixels
        split = np.flatnonzero((gains > _NOTICED) & (pixels > _FINEST) & (cells.levels < DEEPEST))
        is_sharp = len(split) <= len(gains) // 500
        # A part at a time, or coarse cells would use up what their children deserve more.
        room = min(rays / 4, (_MOST_CELLS - len(gains)) / 3)
        most = int(min(room, max(room / 2, len(gains) / 8)))
        if is_sharp or most <= len(gains) // 500 or not remaining:
            break
        if len(split) > most:
            split = split[np.argpartition(-gains[split] * zoom[split] ** 0.75, most)[:most]]
        copies = np.ones(len(gains), np.int64)
        copies[split], contrast[split], is_traced = 4, 0.0, False
        cells = Cells((cells.levels + (copies > 1)).repeat(copies), cells.words.repeat(copies, 0))
        fresh = np.flatnonzero(copies.repeat(copies) > 1)
        contrast, zoom = contrast.repeat(copies), zoom.repeat(copies)
    return Station.of(eye, cells), is_sharp or len(cells.levels) > 0.99 * _MOST_CELLS


def _pixels_a_unit(directions: Floats, views: Sequence[Camera]) -> Floats:
    """How many pixels of the views a unit of a cube's face takes, in some directions."""
    zoom = np.zeros(len(directions))
    for view in views:
        if isinstance(view, WideCamera):
            steepness = np.abs(directions @ view.up) / np.linalg.norm(view.up)
            sharpness = 1 - (1 - _OVERHEAD) * steepness**3 * (view.projection == "panorama")
            zoom = np.maximum(zoom, sharpness * view.size[0] / math.radians(view.fov))
            continue
        pitch, (x, y, z) = pixel_pitch(view), view.axes @ directions.T
        half_width, half_height = (pitch * side / 2 for side in view.size)
        beyond = np.maximum(np.abs(x) - half_width * z, np.abs(y) - half_height * z)
        beyond /= half_width * np.maximum(z, 1e-6)
        zoom = np.maximum(zoom, np.interp(beyond, _MARGINS, (1 / pitch, min(_ASIDE / pitch, 200))))
    return zoom


def _traced(
    source: Source, eye: Floats, cells: Cells, fresh: Ints, directions: Floats, pixels: Floats32
) -> Cells:
    words = cells.words
    for start in range(0, len(fresh), _RAYS_AT_ONCE):
        run = slice(start, start + _RAYS_AT_ONCE)
        count, bits = len(fresh[run]), np.where(pixels[run] < 1.5, _ROUGH_BITS, 7)[:, None]
        layers = checked_surfaces(source(np.tile(eye, (count, 1)), directions[run]), count)
        if len(layers) * LAYER_WORDS > words.shape[1]:
            words = np.hstack([words, np.zeros_like(words)])
        found = np.zeros((count, words.shape[1]), np.uint16)
        found[:, : len(layers) * LAYER_WORDS] = np.hstack([layer_words(f, bits) for f in layers])
        words[fresh[run]] = found
    return Cells(cells.levels, words)


@kernel
def _compare(tree: Tree, words: Words, cells: Ints, contrast: Floats32) -> None:
    """Raise the `contrast` of some cells and of their neighbours to their differences."""
    for cell in cells:
        along = unit(within(tree, cell, 0.5, 0.5))
        for right, up in ((-0.01, 0.5), (1.01, 0.5), (0.5, -0.01), (0.5, 1.01)):
            other = cell_along(tree, within(tree, cell, right, up))
            others = unit(within(tree, other, 0.5, 0.5))
            difference = _difference(words, cell, other, 0, along, others)
            if words.shape[1] > LAYER_WORDS:
                weight = max(_share_reflected(words, cell), _share_reflected(words, other))
                mirrored = _difference(words, cell, other, LAYER_WORDS, along, others)
                difference = max(difference, weight * mirrored)
            contrast[cell] = max(contrast[cell], difference)
            contrast[other] = max(contrast[other], difference)


@inline
def _share_reflected(words: Words, cell: int) -> float:
    if luminance(three_at(words, cell, LAYER_WORDS + EMISSION)) > 0:
        return 0.5
    reflected = luminance(three_at(words, cell, LAYER_WORDS + ALBEDO))
    return reflected / (reflected + luminance(three_at(words, cell, ALBEDO)) + 0.01)


@inline
def _difference(
    words: Words, one: int, other: int, layer: int, along: Vector, others: Vector
) -> float:
    if words[one, layer + DEPTH] == NOTHING or words[other, layer + DEPTH] == NOTHING:
        return _EDGE * (words[one, layer + DEPTH] != words[other, layer + DEPTH])
    near, far = depth_at(words, one, layer), depth_at(words, other, layer)
    first, second = normal_at(words, one, layer, along), normal_at(words, other, layer, others)
    step = abs(dot(add(first, second), subtract(scale(along, near), scale(others, far))))
    if step > min(near, far) * (0.004 + math.sqrt(squared_distance(along, others))):
        return _EDGE
    difference = _CREASE * math.sqrt(squared_distance(first, second))
    for color, dark in ((ALBEDO, 0.05), (EMISSION, 1e-30)):
        ours, theirs = three_at(words, one, layer + color), three_at(words, other, layer + color)
        total = add(ours, theirs)
        relative = math.sqrt(squared_distance(ours, theirs) / (dot(total, total) + dark**2))
        difference = max(difference, relative)
    return difference
