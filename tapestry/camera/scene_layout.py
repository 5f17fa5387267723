"""Guess what a scene file does not say: which way is up, and how long a metre is.

Bounds say little, since one ground plane or sky dome can set them. So everything here is judged
from landmarks: points on the triangles, chosen so that detail counts for more than bare area.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from raytracer.scene import Scene
from tapestry.geometry.arrays import Bools, Floats

# Origins and unit directions, (n, 3) each, to the distance of the first surface or inf.
Distances = Callable[[Floats, Floats], Floats]

EYE_HEIGHT = 1.6  # metres
_LEVEL = 0.995  # the cosine within which a triangle counts as level
_UNITS = np.array([1.0, 1 / 0.0254, 100.0, 1000.0])  # metres, inches, centimetres, millimetres
_FOOT = 1 / 0.3048
_STOREY = 2.1, 4.0  # metres from floor to ceiling
_FURNITURE = 0.35, 0.92  # metres from the floor to a seat, and to a sill
_SLICES = 500  # of the core, within each of which level surfaces are one plane
_LEVEL_SHARE = 0.1  # of all area; a building has more in its floors
_CORE = 0.01, 0.99
_USUAL_HEADROOM = 3.5  # metres
LANDMARKS = 1500


@dataclass(frozen=True, eq=False)
class Layout:
    """A scene's surfaces as flat patches, and where most of its detail lies."""

    points: Floats  # (t, 3), one on each patch
    normals: Floats  # (t, 3), by winding
    areas: Floats  # (t,), but no more than would cover the core a few times
    landmarks: Floats  # (n, 3)
    core: Floats  # (2, 3) the lowest and highest corner of a box around most landmarks

    @property
    def size(self) -> float:
        return math.dist(*self.core)


def lay_out(scene: Scene) -> Layout:
    corners = scene.vertices[scene.triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.linalg.norm(normals, axis=1) / 2
    real = areas > 0
    if not real.any():
        raise ValueError("every triangle of the scene has zero area, so there is nothing to see")
    corners, areas = corners[real], areas[real]
    # No triangle counts for more than one that is large for this scene.
    weights = np.sqrt(np.minimum(areas, np.quantile(areas, 0.9, method="lower")))
    return gather(
        corners[:, 0], normals[real] / (2 * areas[:, None]), areas, _scatter(corners, weights)
    )


def gather(points: Floats, normals: Floats, areas: Floats, landmarks: Floats) -> Layout:
    reach = np.linalg.norm(landmarks - np.median(landmarks, axis=0), axis=1)
    landmarks = landmarks[reach <= 3 * np.median(reach)]  # the rest are distant scenery
    core = np.quantile(landmarks, _CORE, axis=0)
    return Layout(points, normals, np.minimum(areas, 4 * math.dist(*core) ** 2), landmarks, core)


def find_up(layout: Layout, usual: int = 1) -> Floats:
    """Return +Y or +Z, the two that modellers use: the `usual` axis, unless evidence is against."""
    other = 3 - usual
    for_other, for_usual = (_uprightness(layout, a) + _storeyed(layout, a) for a in (other, usual))
    return np.eye(3)[other if for_other > for_usual + 0.1 else usual]


def _storeyed(layout: Layout, axis: int) -> float:
    """Floors lie a storey apart, closer than outer walls do, and often repeat."""
    height, storeys = find_storeys(layout, np.eye(3)[axis])
    if not storeys:
        return 0.0
    width = _clear_span(layout, np.eye(3)[3 - axis])[0]
    return float(np.clip(2 * math.log(width / height / 1.1), 0, 0.9 if storeys > 1 else 0.6))


def find_storeys(layout: Layout, up: Floats) -> tuple[float, int]:
    """Return the height of a storey and their number; 0 if in no unit that is a storey's height."""
    height, count = _clear_span(layout, up)
    metres = height / np.append(_UNITS, _FOOT)
    return height, count if ((metres > _STOREY[0]) & (metres < _STOREY[1])).any() else 0


def _clear_span(layout: Layout, axis: Floats) -> tuple[float, int]:
    """Return the usual gap between large planes across an axis, and how many gaps are like it."""
    low, high = np.quantile(layout.landmarks @ axis, _CORE)
    level = np.flatnonzero(np.abs(layout.normals @ axis) > _LEVEL)
    if layout.areas[level].sum() < _LEVEL_SHARE * layout.areas.sum() or low == high:
        return max(high - low, 1e-3 * layout.size), 0
    shares = ((layout.points[level] @ axis - low) / (high - low)).clip(0, 1)
    areas = np.bincount(np.round(shares * _SLICES).astype(np.int64), layout.areas[level])
    planes = np.unique([0, *np.flatnonzero(areas > 0.3 * areas.max()), _SLICES])
    gaps = np.diff(planes) * (high - low) / _SLICES
    gap = _median(gaps, gaps)
    return gap, int(np.count_nonzero(np.abs(gaps - gap) < 0.15 * gap))


def _median(values: Floats, weights: Floats) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def _uprightness(layout: Layout, axis: int) -> float:
    low, high = layout.core[:, axis]
    span = max(high - low, 1e-3 * layout.size)
    level = np.abs(layout.normals[:, axis]) > _LEVEL
    heights, shares = layout.points[level, axis], layout.areas[level] / layout.areas.sum()
    if shares.sum() < 0.03:
        return 0.0  # nothing like a floor
    # Things have floors more often than ceilings, gather near the floor, and are built on zero.
    grounded = (
        shares[heights < low + 0.15 * span].sum() - shares[heights > high - 0.15 * span].sum()
    )
    settled = 0.5 - (np.median(layout.landmarks[:, axis]) - low) / span
    settled = max(settled, -0.1)  # though lamps can put most of the detail on the ceiling
    on_zero = shares[np.abs(heights) < 0.015 * span].sum() * (low > -0.3 * span)
    return float(0.5 * grounded + 0.7 * settled + min(10 * on_zero, 0.5))


@dataclass(frozen=True, eq=False)
class Footholds:
    """Points on floors near the landmarks."""

    points: Floats  # (n, 3)
    headroom: Floats  # (n,) inf under the open sky
    width: Floats  # (n,) of the space that it was found in
    # (n,) the level area at its height, as a share of the most at any foothold's
    floor_share: Floats
    faces_up: Bools  # (n,) by winding; the floor inside a solid does not


def find_footholds(layout: Layout, up: Floats, distances: Distances) -> Footholds:
    """Step from each landmark part of the way to the next wall, and drop to the floor."""
    random, count = np.random.default_rng(1), len(layout.landmarks)
    ways = np.cross(random.normal(size=(count, 3)), up)
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    starts = layout.landmarks + 1e-3 * layout.size * (ways + up)
    width = distances(starts, ways)
    width = np.where(np.isfinite(width), np.minimum(width, 4 * layout.size), layout.size / 2)
    starts += (width * random.uniform(0.1, 0.9, count))[:, None] * ways
    upward = np.tile(up, (count, 1))
    drop, rise = distances(starts, -upward), distances(starts, upward)

    tilt = layout.normals @ up
    level = np.flatnonzero(np.abs(tilt) > _LEVEL)
    level = level[np.argsort(layout.points[level] @ up)]
    window = starts @ up - drop + 1e-3 * layout.size * np.array([[-1], [1]])
    first, last = np.searchsorted(layout.points[level] @ up, window)
    total, upturned = (
        np.append(0.0, np.cumsum(layout.areas[level] * share)) for share in (1.0, tilt[level] > 0)
    )
    area = total[last] - total[first]
    found = area > 0.02 * layout.areas.sum()
    if total[-1] > _LEVEL_SHARE * layout.areas.sum():  # each floor of a tower is a small share
        found |= area > 0.5 * area.max()
    return Footholds(
        points=starts[found] - drop[found, None] * up,
        headroom=(drop + rise)[found],
        width=width[found],
        floor_share=area[found] / area[found].max(initial=0.0),
        faces_up=(upturned[last] - upturned[first] > 0.3 * area)[found],
    )


def find_scale(layout: Layout, up: Floats, distances: Distances) -> float:
    """Return the scene's units in a metre: whichever makes its rooms about as high as rooms are."""
    floors = find_footholds(layout, up, distances)
    height = max(abs(float((layout.core[1] - layout.core[0]) @ up)), 0.02 * layout.size)
    # The inside of a slab is no room, and nor is the space under a table.
    storey, storeys = find_storeys(layout, up)
    is_room = floors.faces_up | (floors.headroom > 0.35 * storey)
    is_room &= floors.headroom > (0.6 * storey if storeys else 0)
    covered, weights = np.isfinite(floors.headroom) & is_room, floors.width**2
    if weights[covered].sum() > 0.05 * weights[is_room].sum():
        height = _median(floors.headroom[covered], weights[covered])
    if _STOREY[0] < height / _FOOT < _STOREY[1] and is_room.any():
        ground = _median(floors.points[is_room] @ up, weights[is_room])
        if storeys > 1 or _is_furnished_in_feet(layout, up, ground):
            return _FOOT
    misfits = np.abs(np.log(height / _UNITS / _USUAL_HEADROOM))
    unit = float(_UNITS[misfits.argmin()])
    return unit if 2 <= height / unit <= 20 else height / _USUAL_HEADROOM


def _is_furnished_in_feet(layout: Layout, up: Floats, floor: float) -> bool:
    """A room in feet is as high as a hall in metres, but its seats, tables and sills are not."""
    tops = layout.normals @ up > _LEVEL
    heights, areas = layout.points[tops] @ up - floor, layout.areas[tops]
    in_metres, in_feet = (
        areas[(heights > _FURNITURE[0] * unit) & (heights < _FURNITURE[1] * unit)].sum()
        for unit in (1, _FOOT)
    )
    return bool(in_feet > 5 * in_metres)  # stairs have 3.3 times as much in either unit


def _scatter(corners: Floats, weights: Floats) -> Floats:
    """Return random points on triangles, always the same ones."""
    random = np.random.default_rng(0)
    chosen = random.choice(len(corners), LANDMARKS, p=weights / weights.sum())
    return np.einsum("nc,ncx->nx", random.dirichlet((1, 1, 1), LANDMARKS), corners[chosen])
