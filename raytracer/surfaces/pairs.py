"""Faces that lie back to back, as exporters write a wall with a different paint on each side.

They need not share corners: a cupboard may stand against a wall. So triangles are matched by
their planes alone, which also finds some that never overlap. That costs only a little time.
"""

import math

import numpy as np

from raytracer.compiled import kernel
from raytracer.surfaces.geometry import Geometry, corners_of
from raytracer.vectors import Array, cross, dot, normalize, scale, subtract

GAP = 4  # clearances (see `point_on`); faces this close are one, as files round their coordinates
_CELL = 2.0**-10  # of a unit normal
_FINER = 8  # is the cell of a plane's offset, in local units, or thin rods would be pairs
_SHIFTS = (0.21, 0.71)  # of two grids: planes that one parts at a border, the other does not
_ASLANT = (0.5377, 0.6911, 0.4831)  # in the plane of no usual face


def find_paired(geometry: Geometry) -> Array:
    """Return whether each triangle shares its plane with one that faces the other way."""
    paired = np.zeros(len(geometry.triangles), np.bool_)
    keys = np.empty(len(paired), np.int64)
    for shift in _SHIFTS:
        _name_planes(geometry, shift, keys)
        ordered = np.sort(keys)
        shared = ordered[1:][ordered[1:] ^ ordered[:-1] == 1] >> 1
        if len(shared):
            paired |= shared.take(np.searchsorted(shared, keys >> 1), mode="clip") == keys >> 1
    return paired & (geometry.areas > 0)


@kernel
def _name_planes(geometry: Geometry, shift: float, keys: Array) -> None:
    """The last bit of a key is the side that a triangle faces; the others hash its plane."""
    for triangle in range(len(keys)):
        keys[triangle] = 0
        if geometry.areas[triangle] > 0:
            a, b, c = corners_of(geometry, triangle)
            normal = normalize(cross(subtract(b, a), subtract(c, a)))
            is_turned = dot(normal, _ASLANT) < 0
            x, y, z = normal = scale(normal, -1.0 if is_turned else 1.0)
            key = 0
            for value in (x, y, z, _FINER * dot(normal, a)):
                key = key * 1_000_003 + math.floor(value / _CELL + shift)
            keys[triangle] = 2 * key + is_turned
