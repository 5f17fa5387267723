"""What a ray that meets the back of a triangle has really met.

That is the face behind it if two lie back to back. Otherwise the eye looks on through a
single-sided face. Light does not, or the sun would shine through the walls of a room.

Embree cannot tell two faces in one plane apart. So the paired ones are held a second time, each
lifted off its front, where a short probe finds only those that face its side.
"""

import numpy as np

from raytracer.compiled import Struct, array, inline, kernel
from raytracer.surfaces.embree import MISS, Intersector
from raytracer.surfaces.geometry import Geometry, corners_of, locate, point_on
from raytracer.surfaces.pairs import GAP
from raytracer.surfaces.surface import Model
from raytracer.vectors import (
    Array,
    Vector,
    add_scaled,
    cross,
    dot,
    load,
    normalize,
    store,
    subtract,
)

MOST_LAYERS = 256  # of holes and glass along one straight line; what lies beyond is given up
_LIFT = 2.0**-10  # local units
_OPPOSED = -0.999  # the cosine between the normals of a pair


class _Backs(Struct):
    """The rays that have met the back of a paired or single-sided triangle."""

    rows: Array = array(np.int64)
    normals: Array = array(np.float32, 3)  # the triangle's, which is the probe's direction
    probes: Array = array(np.float32, 3)
    lengths: Array = array(np.float32)
    beyond: Array = array(np.float32, 3)  # where the ray would go on from


class Sides:
    """Takes rays as `Intersector` does. Threads may share it."""

    def __init__(self, model: Model, intersector: Intersector) -> None:
        self._model, self._intersector = model, intersector
        self._paired = np.flatnonzero(model.paired)
        self._lifted = Intersector(_lifted(model, self._paired)) if len(self._paired) else None
        self._culls = bool(model.materials.single_sided[model.material_indices].any())

    def nearest(self, origins: Array, directions: Array, are_seen: Array | bool = True) -> Array:
        """Return the triangle that each ray shows, or MISS.

        `are_seen` tells the rays of the eye from those that gather light.
        """
        hits = self._intersector.nearest(origins, directions)
        if self._lifted is None and not self._culls:
            return hits
        rows, origins = self._settle(origins, directions, hits, are_seen)
        for _ in range(MOST_LAYERS):
            if not len(rows):
                break
            found = self._intersector.nearest(origins, directions[rows])
            onward, origins = self._settle(origins, directions[rows], found, True)
            hits[rows], rows = found, rows[onward]
        return hits

    def _settle(
        self, origins: Array, directions: Array, hits: Array, are_seen: Array | bool
    ) -> tuple[Array, Array]:
        """Put fronts in place of backs in `hits`. Return the rows that go on, and from where."""
        model, rows = self._model, np.empty(len(hits), np.int64)
        rows = rows[: _find_backs(model, directions, hits, rows)]
        if not len(rows):
            return rows, origins[:0]
        normals, probes, beyond = np.empty((3, len(rows), 3), np.float32)
        lengths = np.empty(len(rows), np.float32)
        backs = _Backs(rows=rows, normals=normals, probes=probes, lengths=lengths, beyond=beyond)
        _aim_probes(model, origins, directions, hits, backs)
        met = hits[rows]
        if self._lifted is not None:
            probed = np.flatnonzero(model.paired[met])
            found = self._lifted.nearest(probes[probed], normals[probed], lengths[probed])
            fronts = np.where(found == MISS, MISS, self._paired[found])
            _take_fronts(model, rows[probed], fronts, hits)
        passes = (hits[rows] == met) & model.materials.single_sided[model.material_indices[met]]
        passes &= are_seen if isinstance(are_seen, bool) else are_seen[rows]
        return rows[passes], beyond[passes]


def _lifted(model: Model, chosen: Array) -> Geometry:
    geometry = model.geometry
    corners = geometry.vertices[geometry.triangles[chosen]]
    corners += _LIFT * geometry.points_on(chosen)[1][:, None]
    return Geometry(
        vertices=corners.reshape(-1, 3),
        triangles=np.arange(3 * len(chosen), dtype=np.int32).reshape(-1, 3),
        areas=geometry.areas[chosen],
    )


@inline
def _front(model: Model, triangle: int) -> Vector:
    a, b, c = corners_of(model.geometry, triangle)
    return cross(subtract(b, a), subtract(c, a))


@kernel
def _find_backs(model: Model, directions: Array, hits: Array, rows: Array) -> int:
    count, single_sided = 0, model.materials.single_sided
    for row in range(len(hits)):
        triangle = hits[row]
        if triangle == MISS:
            continue
        has_sides = model.paired[triangle] or single_sided[model.material_indices[triangle]]
        if has_sides and dot(_front(model, triangle), load(directions, row)) > 0:
            rows[count], count = row, count + 1
    return count


@kernel
def _aim_probes(
    model: Model, origins: Array, directions: Array, hits: Array, backs: _Backs
) -> None:
    for index in range(len(backs.rows)):
        row = backs.rows[index]
        u, v = locate(model.geometry, hits[row], load(origins, row), load(directions, row))
        point, normal, clearance = point_on(model.geometry, hits[row], u, v)
        reach = GAP * clearance
        store(backs.normals, index, normal)
        store(backs.probes, index, add_scaled(point, normal, -_LIFT - reach))
        backs.lengths[index] = 2 * reach
        store(backs.beyond, index, add_scaled(point, normal, clearance))


@kernel
def _take_fronts(model: Model, rows: Array, fronts: Array, hits: Array) -> None:
    for index in range(len(rows)):
        row, front = rows[index], fronts[index]
        if front != MISS:  # near a corner, a probe may graze the next wall
            cosine = dot(normalize(_front(model, front)), normalize(_front(model, hits[row])))
            hits[row] = front if cosine < _OPPOSED else hits[row]
