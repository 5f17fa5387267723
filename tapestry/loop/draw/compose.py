"""The picture for a sampler with surfaces: emission, plus each fragment's paint in its light."""

import math
from collections.abc import Callable

from raytracer.compiled import kernel
from raytracer.scratch import Scratch
from raytracer.vectors import add, row, subtract
from tapestry.camera.lens import Lens, place_of
from tapestry.camera.pinhole import Camera
from tapestry.geometry.arrays import Floats, Floats32
from tapestry.loop.draw.fragments import Fragments, Points, View, find_view
from tapestry.loop.draw.picture import Quality
from tapestry.loop.draw.tuning import (
    MOST_TILES,
    RESTED,
    SECOND_GRID,
    SMALL_DRAFT,
    TILE,
    WIDEST_TILE,
)
from tapestry.loop.filter.fit import fit_light, light_at, reflected
from tapestry.loop.filter.merging import merged
from tapestry.loop.filter.patches import Patches
from tapestry.loop.filter.readings import Layers, Readings
from tapestry.loop.filter.spots import OFFSET, X, Y, three

_COUNTED = 4096  # samples from which the number in view is estimated


def _go_on() -> None:
    pass


class Composer:
    """Keeps the surfaces of its last view, so that at rest only the light is found again."""

    def __init__(self, scratch: Scratch, check: Callable[[], None] = _go_on) -> None:
        """`check` is called now and then, and may raise to end the picture."""
        self._scratch, self._check = scratch, check
        self._key: object = None
        self._sampler: object = None
        self._view: View | None = None
        self._merged: tuple[Layers, Layers] | None = None  # the latest samples, and fewer of them
        self._merging_scratch = Scratch()
        self.unseen = 0.0  # the share of the latest picture

    def draw(
        self, sampler: object, scene: int, layers: Layers, camera: Camera, quality: Quality
    ) -> Floats32:
        """Return the linear picture at the camera's size. `scene` goes up with each change."""
        pixels, lens = math.prod(camera.size), Lens(camera)
        is_small = quality != "full" and pixels < SMALL_DRAFT
        if is_small and layers.base.count > pixels:
            if self._merged is None or self._merged[0] is not layers:
                self._merged = layers, merged(layers, lens.pitch, self._merging_scratch)
            layers = self._merged[1]
        base = layers.base
        rested = (base.anchor == camera.eye).all() and base.rays_from_anchor >= RESTED * pixels
        points: Points = "centre" if quality != "full" else "all" if rested else "edges"
        if not self._view or sampler is not self._sampler or self._key != (scene, camera, points):
            self._view = None  # its memory is about to be used again
            self._view = find_view(sampler, camera, points, self._scratch, self._check)
            self._key, self._sampler = (scene, camera, points), sampler
        spacing = math.sqrt(pixels / (_in_view(base, lens, camera.eye[None].copy()) + 1))
        tile = min(max(int(TILE * spacing), 1 if points == "all" else 2), WIDEST_TILE)
        most = MOST_TILES if quality == "full" else pixels / (9 if is_small else 4)
        tile = max(tile, math.ceil(math.sqrt(pixels / most)))
        # Fits on unrelated grids of tiles err in different places, so their mean is smoother.
        second = SECOND_GRID if tile < 2 else 1 / SECOND_GRID
        grids = (1.0, second) if points == "all" else (1.0,)
        image = self._view.emission.copy()
        for fragments, readings in zip(self._view.layers, layers, strict=True):
            spots, areas = fragments.spots[: fragments.count], fragments.areas[: fragments.count]
            for grid in grids if fragments.count and readings.count else ():
                lit = fit_light(
                    readings, lens, camera.eye, grid * tile, spots, areas, self._scratch
                )
                _paint(fragments, lit, 1 / len(grids), image)
                self._check()
            tile *= 2  # a reflection is faint, and few paths go its way
        unseen = self._view.unseen
        self.unseen = 0.0 if unseen is None else float(unseen.mean())
        if unseen is not None and self.unseen:
            from tapestry.loop.draw.unseen import mark_unseen  # SciPy is slow to import

            mark_unseen(image, unseen)
        return image


@kernel
def _in_view(readings: Readings, lens: Lens, eye: Floats) -> int:
    shift, stride = subtract(row(readings.anchor, 0), row(eye, 0)), readings.count // _COUNTED + 1
    count = 0
    for index in range(0, readings.count, stride):
        count += place_of(lens, add(three(readings.spots, index, OFFSET), shift))[0] >= 0
    return count * stride


@kernel
def _paint(fragments: Fragments, patches: Patches, share: float, image: Floats32) -> None:
    spots = fragments.spots
    for index in range(fragments.count):
        color = reflected(light_at(patches, spots, index), row(fragments.paint, index))
        pixel = image[int(spots[index, Y]), int(spots[index, X])]
        for k in range(3):
            pixel[k] += share * color[k]
