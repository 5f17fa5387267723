"""A few fixed discs that stand in for all emitters, so that direct light needs no randomness."""

import math

import numpy as np

from raytracer.colors import LUMINANCE
from raytracer.compiled import Struct, array, inline
from raytracer.lighting.emitters import Emitters
from raytracer.sampling import spread_picks
from raytracer.surfaces.surface import Model
from raytracer.vectors import Array, Vector, dot, load, scale, subtract

_MOST_PATCHES = 24  # each costs a shadow ray at every hit
_SMALLEST_SPREAD = 0.01  # local units; splitting anything smaller hardly softens a shadow
_POINTS = 4096


class Patches(Struct):
    centres: Array = array(np.float64, 3)
    normals: Array = array(np.float64, 3)
    intensities: Array = array(np.float64, 3)  # radiance times area
    lobes: Array = array(np.float64, 3)  # the shares sent forwards, backwards, and all round
    areas: Array = array(np.float64)
    depths: Array = array(np.float64)  # how far before the centre a shadow ray must stop


def build_patches(emitters: Emitters, model: Model) -> Patches:
    if not len(emitters.triangles):
        return Patches()
    geometry = model.geometry
    # The root gives faint lights enough points to be found beside strong ones.
    chances = np.sqrt(np.diff(emitters.cumulative, prepend=0))
    picks = spread_picks(chances, _POINTS)
    triangles = emitters.triangles[picks]
    materials = model.material_indices[triangles]
    points, normals = geometry.points_on(triangles)
    areas = geometry.areas[triangles] * chances.sum() / (chances[picks] * _POINTS)
    intensities = emitters.mean_radiance[materials] * areas[:, None]
    both_sides = model.materials.emits_both_sides[materials]
    groups = _cluster(points, intensities @ LUMINANCE)
    fits = [_fit(points[g], normals[g], areas[g], both_sides[g]) for g in groups]
    centres, axes, lobes, depths = (np.array(column) for column in zip(*fits, strict=True))
    return Patches(
        centres=centres,
        normals=axes,
        intensities=np.array([intensities[group].sum(axis=0) for group in groups]),
        lobes=lobes,
        areas=np.array([areas[group].sum() for group in groups]),
        depths=depths,
    )


def _cluster(points: Array, powers: Array) -> list[Array]:
    """Keep halving the group that is widest and strongest."""

    def urgency(group: Array) -> float:
        spread = float(np.linalg.norm(points[group].std(axis=0)))
        return spread * math.sqrt(powers[group].sum()) if spread > _SMALLEST_SPREAD else 0.0

    groups = [np.arange(len(points))]
    urgencies = [urgency(groups[0])]
    while len(groups) < _MOST_PATCHES and max(urgencies) > 0:
        index = int(np.argmax(urgencies))
        group = groups[index]
        along = points[group, np.ptp(points[group], axis=0).argmax()]
        low = along < (along.min() + along.max()) / 2
        groups[index : index + 1] = group[low], group[~low]
        urgencies[index : index + 1] = urgency(group[low]), urgency(group[~low])
    return groups


def _fit(
    points: Array, normals: Array, areas: Array, both_sides: Array
) -> tuple[Array, Array, Array, float]:
    """Describe a group as something between a flat panel and a ball."""
    weights = areas / areas.sum()
    strengths, axes = np.linalg.eigh((normals.T * weights) @ normals)
    axis, flat = axes[:, 2], strengths[2] - strengths[1]
    facing = normals @ axis > 0
    front, back = weights[facing | both_sides].sum(), weights[~facing | both_sides].sum()
    # A ball shows a quarter of its area from every side.
    lobes = np.array([flat * front, flat * back, (1 - flat) / 4])
    centre = weights @ points
    offsets = points - centre
    if flat > 0.95:
        return centre, axis, lobes, float(np.abs(offsets @ axis).max())
    return centre, axis, lobes, float(np.linalg.norm(offsets, axis=1).max())


@inline
def patch_from(patches: Patches, index: int, point: Vector) -> tuple[Vector, float, Vector]:
    """Return the direction and free length to a patch, and the irradiance facing it."""
    offset = subtract(load(patches.centres, index), point)
    distance = math.sqrt(dot(offset, offset) + 1e-24)
    toward = scale(offset, 1 / distance)
    cosine = -dot(toward, load(patches.normals, index))
    shown = abs(cosine) * patches.lobes[index, 0 if cosine > 0 else 1] + patches.lobes[index, 2]
    # Exact on the axis of a disc, and finite however near.
    falloff = shown / (distance * distance + patches.areas[index] / math.pi)
    length = max(0.99 * distance - 1.05 * patches.depths[index], 0.0)
    return toward, length, scale(load(patches.intensities, index), falloff)
