"""What each pixel shows, without its light: a fragment for each surface in it, and the emission."""

from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from raytracer.compiled import Struct, array, kernel, scalar
from raytracer.scratch import Scratch
from raytracer.transport.scan import ACROSS
from raytracer.transport.sights import ALBEDO, COLUMNS, DISTANCE, EMISSION, NORMAL
from raytracer.vectors import WHITE, add_scaled, largest, load, luminance, scale
from tapestry.camera.lens import Lens
from tapestry.camera.pinhole import Camera
from tapestry.camera.wide import WideCamera
from tapestry.geometry.arrays import Floats, Floats32, Ints32
from tapestry.geometry.simd import set_lanes
from tapestry.loop.filter.spots import spot_at, spot_row, three, told_apart, unlikeness
from tapestry.loop.samples.sample_data import BLACKEST
from tapestry.loop.stations.stored import StoredSurfaces
from tapestry.mesh.edit.base import far_away
from tapestry.samplers.builtin import scanner_of
from tapestry.samplers.protocol import checked_surfaces
from tapestry.samplers.tasks import perform

_RAYS_AT_ONCE = 1 << 15
# Where in a pixel the surfaces are needed: its centre, or four points, which may share their
# texture unless it is "all". A sampler that scans a whole view always finds the edges.
Points = Literal["centre", "edges", "all"]
# Rays: their pixels in order, their shares of those, their directions, and each layer's rows.
Band = tuple[Ints32, Floats32, Floats, tuple[Floats32, ...]]


class Fragments(Struct):
    """One layer."""

    spots: Floats32 = array(np.float32, 8)  # at the centres of their pixels
    paint: Floats32 = array(np.float32, 3)  # the albedo times the area
    areas: Floats32 = array(np.float32)
    count: int = scalar(np.int64)

    def make_room(self, rows: int, scratch: Scratch, layer: int) -> None:
        for name, row in ("spots", (8,)), ("paint", (3,)), ("areas", ()):
            setattr(self, name, scratch.take((name, layer), np.float32, rows, *row, keep=True))


class View(NamedTuple):
    emission: Floats32  # (height, width, 3)
    layers: tuple[Fragments, Fragments]  # the base and the reflection
    unseen: Floats32 | None  # (height, width) the share of each pixel, for stored surfaces


def find_view(
    sampler: Any, camera: Camera, points: Points, scratch: Scratch, check: Callable[[], None]
) -> View:
    """Ask a sampler for its surfaces. The view lasts until `scratch` is used for another."""
    (width, height), far = camera.size, far_away(tuple(camera.eye.tolist()))
    emission = scratch.filled("emission", 0, np.float32, height, width, 3)
    is_stored, fineness = isinstance(sampler, StoredSurfaces), 1 / Lens(camera).pitch
    unseen = scratch.filled("unseen", 0, np.float32, height, width) if is_stored else None
    view = View(emission, (Fragments(), Fragments()), unseen)
    scan = None if is_stored or isinstance(camera, WideCamera) else scanner_of(sampler)
    bands = scan and scan(camera, points == "all", scratch)
    for pixels, shares, directions, layers in bands or _bands(sampler, camera, points):
        check()
        if unseen is not None:
            lost = layers[0][:, DISTANCE] == 0
            np.add.at(unseen.reshape(-1), pixels[lost], shares[lost])
        for layer, (fragments, rows) in enumerate(zip(view.layers, layers, strict=False)):
            if (needed := fragments.count + len(rows)) > len(fragments.areas):
                fragments.make_room(
                    needed + width * height // (4 if fragments.count else 1), scratch, layer
                )
            _add(fragments, emission, pixels, shares, directions, rows, far, fineness)
    return view


def _bands(sampler: Any, camera: Camera, points: Points) -> Iterator[Band]:
    width, height = camera.size
    across = np.array([0.5] if points == "centre" else ACROSS)
    down, run = (np.arange(len(across)) + 0.5) / len(across), _RAYS_AT_ONCE // len(across)
    for start in range(0, width * height, run):
        pixels = np.arange(start, min(start + run, width * height), dtype=np.int32)
        y, x = np.divmod(pixels[:, None], width)
        directions = camera.directions(x + across, y + down).reshape(-1, 3)
        inside = ~np.isnan(directions[:, 0])  # a fisheye's circle
        pixels, directions = pixels.repeat(len(across))[inside], directions[inside]
        if count := len(pixels):
            shares = np.full(count, 1 / len(across), np.float32)
            yield pixels, shares, directions, _layers(sampler, camera.eye, directions, len(across))


def _layers(sampler: Any, eye: Floats, directions: Floats, points: int) -> tuple[Floats32, ...]:
    if isinstance(sampler, StoredSurfaces):
        return tuple(sampler.layers(eye[None], directions, points=points, is_urgent=points == 1))
    found = perform(sampler, "surfaces", np.tile(eye, (len(directions), 1)), directions)
    return tuple(map(_as_rows, checked_surfaces(found, len(directions))))


def _as_rows(fields: dict[str, Floats]) -> Floats32:
    rows = np.empty((len(fields["distance"]), COLUMNS), np.float32)
    return np.concatenate([np.c_[values] for values in fields.values()], axis=1, out=rows)


@kernel
def _add(
    fragments: Fragments,
    emission: Floats32,
    pixels: Ints32,
    shares: Floats32,
    directions: Floats,
    rows: Floats32,
    far: float,
    fineness: float,
) -> None:
    """Rays that meet one surface in one pixel share a fragment."""
    width, count = emission.shape[1], fragments.count
    pixel, first, x, y = -1, count, 0, 0
    for ray in range(len(rows)):
        if rows[ray, DISTANCE] == 0:
            continue
        albedo, glow = three(rows, ray, ALBEDO), three(rows, ray, EMISSION)
        if pixels[ray] != pixel:
            x, pixel, first = x + pixels[ray] - max(pixel, 0), pixels[ray] + 0, count
            if x >= width:
                y, x = y + x // width, x % width
        share, glows = shares[ray], largest(glow) > 0
        if glows:
            for k in range(3):
                emission[y, x, k] += share * glow[k]
        offset = scale(load(directions, ray), min(rows[ray, DISTANCE], far))
        normal = told_apart(three(rows, ray, NORMAL), luminance(albedo), glows)
        set_lanes(fragments.spots, count, spot_row(x + 0.5, y + 0.5, offset, normal))
        index = first
        while index < count:
            if (
                unlikeness(
                    spot_at(fragments.spots, index), spot_at(fragments.spots, count), fineness, 1.0
                )
                < 1
            ):
                break
            index += 1
        paint = scale(add_scaled(albedo, WHITE, BLACKEST), share)
        for k in range(3):
            fragments.paint[index, k] = paint[k] + (
                fragments.paint[index, k] if index < count else 0
            )
        fragments.areas[index] = share + (fragments.areas[index] if index < count else 0)
        count += index == count
    fragments.count = count
