"""The mesh as glowing surfaces, to make stations for a sampler that has `trace` alone."""

import math

import numpy as np

from raytracer.compiled import inline, kernel
from raytracer.vectors import (
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    load,
    row,
    scale,
    store,
    subtract,
    unit,
)
from tapestry.geometry.arrays import Floats
from tapestry.geometry.halfedges import eye_of, vertices_of
from tapestry.geometry.predicates import point_of
from tapestry.loop.samples.sample_data import SampleData
from tapestry.mesh.core.locate import locate
from tapestry.mesh.core.state import SAMPLE, MeshState
from tapestry.mesh.edit.base import far_away
from tapestry.samplers.protocol import Surfaces

# Cosines. A triangle spans a jump in depth if it is seen so nearly edge-on, or where its samples
# have normals, if it is turned so far from one of them.
_LEAST_SLANT, _SAME_FACING = 0.2, 0.9
_MOST_STEP = 0.1  # of the distance, by which a sample's own plane may be followed


def surfaces_of_mesh(state: MeshState, notes: SampleData, directions: Floats) -> Surfaces:
    """As seen from the mesh's eye. The distance is 0 where it has only guessed."""
    distance, (normal, albedo, color) = np.zeros(len(directions)), np.zeros((3, *directions.shape))
    far = far_away(tuple(state.surface.eye.tolist()))
    _look(state, notes, np.ascontiguousarray(directions), far, distance, normal, color)
    return Surfaces(np.where(distance < 1e-3 * far, distance, np.inf), normal, albedo, color)


@kernel
def _look(
    state: MeshState,
    notes: SampleData,
    rays: Floats,
    far: float,
    distance: Floats,
    normal: Floats,
    color: Floats,
) -> None:
    surface = state.surface
    for index in range(len(rays)):
        ray = row(rays, index)
        i, j, k = vertices_of(surface, locate(state, add_scaled(eye_of(surface), ray, far)))
        if state.kind[i] != SAMPLE or state.kind[j] != SAMPLE or state.kind[k] != SAMPLE:
            continue
        a, b, c = _offset(state, i), _offset(state, j), _offset(state, k)
        u, v = dot(ray, cross(unit(b), unit(c))), dot(ray, cross(unit(c), unit(a)))
        w = dot(ray, cross(unit(a), unit(b)))
        away = unit(add(add(cross(a, b), cross(b, c)), cross(c, a)))
        if (
            _bears_out(notes, i, away, ray)
            & _bears_out(notes, j, away, ray)
            & _bears_out(notes, k, away, ray)
        ):
            depth = dot(away, a) / dot(away, ray)
            blend = add_scaled(scale(row(state.colors, i), u), row(state.colors, j), v)
            shown = scale(add_scaled(blend, row(state.colors, k), w), 1 / (u + v + w))
        else:
            nearest = i if u > max(v, w) else j if v > w else k
            depth, away = _on_own_plane(_offset(state, nearest), load(notes.normal, nearest), ray)
            shown = row(state.colors, nearest)
        distance[index] = depth
        store(normal, index, scale(away, -1.0))
        store(color, index, shown)


@inline
def _bears_out(notes: SampleData, vertex: int, away: Vector, ray: Vector) -> bool:
    own = load(notes.normal, vertex)
    return abs(dot(own, away)) > _SAME_FACING if dot(own, own) else dot(away, ray) > _LEAST_SLANT


@inline
def _on_own_plane(offset: Vector, normal: Vector, ray: Vector) -> tuple[float, Vector]:
    """Return where a ray meets the surface of one sample, and its normal away from the eye."""
    depth, along = math.sqrt(dot(offset, offset)), dot(normal, offset) / dot(normal, ray)
    if abs(along - depth) < _MOST_STEP * depth:
        return along, scale(normal, math.copysign(1.0, dot(normal, ray)))
    return depth, ray


@inline
def _offset(state: MeshState, vertex: int) -> Vector:
    return subtract(point_of(state.surface, vertex), eye_of(state.surface))
