"""Normals for faces that have a smoothing group and no normals of their own.

Thürmer and Wüthrich, "Computing Vertex Normals from Polygonal Facets", 1998: each face counts
by its angle at the vertex.
"""

import numpy as np

from tapestry.formats.polygons import Floats, unit
from tapestry.formats.runs import Integers

# Some exporters put a whole building into one group. A corner whose normal would lean further
# than this cosine stays flat; across a right angle it would lean by 0.71.
_LEAST_COSINE = 0.75


def smooth_normals(points: Floats, corners: Integers, starts: Integers, groups: Integers) -> Floats:
    """Normals (c, 3), shared at a point by the faces of one group, and zero in group 0."""
    counts = np.diff(starts)
    following = np.arange(1, len(corners) + 1)
    following[starts[1:] - 1] = starts[:-1]
    # From each face's first corner, so that float32 is enough however far out the model lies.
    spokes = np.empty((len(corners), 3), np.float32)
    for axis in range(3):
        along = points[corners, axis]
        spokes[:, axis] = along - np.repeat(along[starts[:-1]], counts)
    leaving = spokes[following] - spokes
    own = np.repeat(unit(np.add.reduceat(np.cross(spokes, leaving), starts[:-1])), counts, axis=0)
    leaving = unit(leaving)
    arriving = np.empty_like(leaving)
    arriving[following] = leaving
    angles = np.arccos(np.clip(-np.einsum("cx,cx->c", arriving, leaving), -1, 1))
    del following, spokes, leaving, arriving

    shared, corner_groups = corners, np.repeat(groups, counts)
    if np.ptp(groups):
        shared = np.unique(corner_groups * len(points) + corners, return_inverse=True)[1]
    sums = [np.bincount(shared, angles * own[:, axis]) for axis in range(3)]
    normals = unit(np.column_stack(sums))[shared]
    normals[(corner_groups == 0) | (np.einsum("cx,cx->c", normals, own) < _LEAST_COSINE)] = 0
    return normals
