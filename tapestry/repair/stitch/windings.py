"""Count how often each part winds round a point, by the triangles that a ray from it crosses."""

import numpy as np

from raytracer.compiled import kernel
from raytracer.vectors import row, subtract
from tapestry.geometry.arrays import Floats, Ints, signed
from tapestry.geometry.boxtree import DONE, ROOT, BoxTree, overlaps, tree_of
from tapestry.repair.stitch.graphs import first_alike

# Rays run along the last of these axes, which no model's edges line up with. They need not be
# square to each other, only right-handed.
_SKEW = np.array([[1, 0.1372817, -0.4139263], [-0.2718593, 1, -0.3317041], [0, 0, 1]])


def winding_numbers(corners: Floats, parts: Ints, probes: Floats) -> tuple[Ints, Ints, Ints]:
    """Return a probe, a part and its winding number there, for each that is not zero.

    `corners` (t, 3, 3) are triangles, and `parts` (t,) sorts them into closed surfaces.
    """
    seen, spots = ((values - probes[0]) @ _SKEW.T for values in (corners.reshape(-1, 3), probes))
    tree, room = tree_of(spots * (1, 1, 0)), 8 * len(probes)
    while True:
        found = np.empty((room, 3), np.int64)
        count = _find_crossings(tree, spots, seen, found)
        if count <= room:
            break
        room = count
    probe, triangle, sign = found[:count].T
    sums = np.bincount(first_alike(probe, parts[triangle]), sign).astype(np.int64)
    kept = np.flatnonzero(sums)
    return probe[kept], parts[triangle[kept]], sums[kept]


@kernel
def _find_crossings(tree: BoxTree, probes: Floats, corners: Floats, found: Ints) -> int:
    """List each probe with each triangle above it, and 1 if that faces up or else −1."""
    count = 0
    for triangle in range(len(corners) // 3):
        first = 3 * triangle
        p, q, r = row(corners, first), row(corners, first + 1), row(corners, first + 2)
        low = min(p[0], q[0], r[0]), min(p[1], q[1], r[1]), 0.0
        high = max(p[0], q[0], r[0]), max(p[1], q[1], r[1]), 0.0
        node = ROOT
        while node != DONE:
            if not overlaps(tree, node, low, high):
                node = signed(tree.escape[node])
                continue
            if tree.first_child[node] != DONE:
                node = signed(tree.first_child[node])
                continue
            for index in range(tree.begin[node], tree.end[node]):
                probe = signed(tree.order[index])
                spot = row(probes, probe)
                a, b, c = subtract(p, spot), subtract(q, spot), subtract(r, spot)
                u, v = b[0] * c[1] - b[1] * c[0], c[0] * a[1] - c[1] * a[0]
                w = a[0] * b[1] - a[1] * b[0]
                sign = 1 if min(u, v, w) > 0 else -1 if max(u, v, w) < 0 else 0
                if sign * (u * a[2] + v * b[2] + w * c[2]) > 0:
                    if count < len(found):
                        found[count, 0], found[count, 1], found[count, 2] = probe, triangle, sign
                    count += 1
            node = signed(tree.escape[node])
    return count
