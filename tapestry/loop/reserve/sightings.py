"""Decide whether samples can be seen from the eye: by a ray each, or else by the mesh."""

import math

import numpy as np

from raytracer.compiled import inline, kernel
from raytracer.vectors import Vector, add, cross, dot, row, scale, squared_distance, subtract
from tapestry.geometry.arrays import Bools, Bytes, Floats, Floats32, Ints
from tapestry.geometry.halfedges import eye_of, vertices_of
from tapestry.geometry.predicates import point_of, site
from tapestry.loop.samples.depth_edges import is_depth_edge
from tapestry.loop.stations.stored import StoredSurfaces, first_layer
from tapestry.mesh.core.approach import approach, start_near
from tapestry.mesh.core.locate import locate
from tapestry.mesh.core.state import SAMPLE, MeshState, squared_depth
from tapestry.mesh.edit.base import far_away
from tapestry.mesh.ordering import curve_order

CROWDED, IN_DOUBT, ON_MESH = range(3)

_OFF_PLANE = 4e-3  # of the distance
_ALONG_RAY = 0.04  # of the distance, which a surface seen aslant can use up
_SAME_FACING = 0.6  # a cosine; normal maps turn far from one texel to the next
_CLOSE = 0.02  # radians from a corner of a triangle, within which its depth stands for the surface
_SAME_WAY = 0.5  # a cosine; the mesh cannot tell the foot of a thin wall from that in the next room
_SAME_RAY = 2e-3  # of the distance: the eye is so near where a sample was traced from


def depths_in_mesh(state: MeshState, directions: Floats) -> Floats:
    """Return the distances of two corners of the triangle in each direction; NaN for a guess."""
    depths = np.empty((2, len(directions)))
    _corner_depths(state, approach(state, directions), depths)
    return depths


def room_towards(state: MeshState, point: Floats) -> float:
    """How many times as far as a point the mesh is in its direction; NaN if that is a guess."""
    if not (length := math.dist(point, state.surface.eye)):
        return math.inf
    return float(depths_in_mesh(state, (point - state.surface.eye)[None] / length)[0, 0] / length)


@kernel
def _corner_depths(state: MeshState, triangles: Ints, depths: Floats) -> None:
    for index in range(len(triangles)):
        least, most = math.inf, 0.0
        for vertex in vertices_of(state.surface, triangles[index]):
            if state.kind[vertex] == SAMPLE:
                depth = math.sqrt(squared_depth(state, vertex))
                least, most = min(least, depth), max(most, depth)
        depths[0, index] = most if most else math.nan
        depths[1, index] = least if 0 < least < 0.9 * most else math.nan


def judge_by_mesh(
    state: MeshState, points: Floats, rays: Floats32, spacing: float
) -> tuple[Bytes, Ints]:
    """Return verdicts, and the triangle at each point. `rays` led to the points.

    One within `spacing` radians of a sample is CROWDED.
    """
    verdicts, order = np.empty(len(points), np.uint8), curve_order(points, state.surface.eye)
    near = approach(state, points.take(order, axis=0) - state.surface.eye)
    _judge(state, points, np.ascontiguousarray(rays, float), order, near, spacing, verdicts)
    near[order] = near.copy()
    return verdicts, near


@kernel
def _judge(
    state: MeshState,
    points: Floats,
    rays: Floats,
    order: Ints,
    near: Ints,
    spacing: float,
    verdicts: Bytes,
) -> None:
    for place, index in enumerate(order):
        start_near(state, near, place, 0)
        verdicts[index] = _verdict(state, row(points, index), row(rays, index), spacing)


@inline
def _verdict(state: MeshState, point: Vector, ray: Vector, spacing: float) -> int:
    surface, eye = state.surface, eye_of(state.surface)
    offset = subtract(point, eye)
    if not dot(offset, offset) > 0:
        return CROWDED
    nearness = 1 / math.sqrt(dot(offset, offset))
    direction, corners = scale(offset, nearness), vertices_of(surface, locate(state, point))
    traced, alike, closest = 0, 0, math.inf
    for vertex in corners:
        if state.kind[vertex] == SAMPLE:
            chord = math.sqrt(squared_distance(site(surface, vertex), direction))
            if chord < spacing:
                return CROWDED
            other, traced = 1 / math.sqrt(squared_depth(state, vertex)), traced + 1
            if not is_depth_edge(max(other, nearness), min(other, nearness), min(chord, _CLOSE)):
                alike, closest = alike + 1, min(closest, chord)
    if squared_distance(ray, offset) * nearness**2 < _SAME_RAY**2:
        return ON_MESH
    if traced < 3 or dot(ray, direction) < _SAME_WAY * math.sqrt(dot(ray, ray)):
        return IN_DOUBT
    a, b = (
        subtract(point_of(surface, corners[0]), eye),
        subtract(point_of(surface, corners[1]), eye),
    )
    c = subtract(point_of(surface, corners[2]), eye)
    normal = add(add(cross(a, b), cross(b, c)), cross(c, a))  # away from the eye
    if not dot(normal, ray) > 0:
        return IN_DOUBT  # it was seen from the other side, as in the next room
    behind = dot(normal, offset) / dot(a, cross(b, c)) - 1
    return ON_MESH if abs(behind) < _OFF_PLANE or (alike == 2 and closest < _CLOSE) else IN_DOUBT


def show_in_surfaces(
    source: object, eye: Floats, points: Floats, rays: Floats32, normals: Floats32
) -> Bools:
    """Say for which of the points a cheap ray meets the same side of the same surface."""
    offsets, far = points - eye, far_away(tuple(eye.tolist()))
    lengths = np.sqrt(_dots(offsets, offsets)) + 1e-300
    directions = offsets / lengths[:, None]
    depths, facing = first_layer(source, eye, directions)
    is_sky = lengths > 1e-3 * far
    error = np.abs(np.minimum(depths, far) / lengths - 1)
    # Stored surfaces stray farther from the truth than a renderer's.
    slack = 2.0 if isinstance(source, StoredSurfaces) else 1.0
    on_it = (error < _ALONG_RAY) & (error * -_dots(facing, directions) < slack * _OFF_PLANE)
    # A lamp's normal is reversed, and a sample without surfaces may have none.
    is_alike = (np.abs(_dots(facing, normals)) > _SAME_FACING) | ~normals.any(axis=1)
    is_front = _dots(facing, rays) < 0.05 * np.sqrt(_dots(rays, rays))
    return np.where(is_sky, depths > 1e-3 * far, on_it & is_alike & is_front)


def _dots(these: np.ndarray, those: np.ndarray) -> Floats:
    return np.einsum("ij,ij->i", these, those, dtype=float)
