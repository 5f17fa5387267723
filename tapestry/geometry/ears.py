"""The ear cutter: triangulate a ring of vertices, on the sphere or in a plane.

Ears are cut best first, and only if no other vertex of the ring lies in or on them. Around a
removed vertex "best" is the order of O. Devillers, "On Deletion in Delaunay Triangulations",
1999, which refills a Delaunay star with Delaunay triangles. Elsewhere it is the shortest diagonal.
"""

import math

import numpy as np

from raytracer.compiled import Struct, array, inline, scalar, subroutine
from tapestry.geometry.arrays import Floats, Indices, Ints
from tapestry.geometry.halfedges import ALL_EDGES, Triangulation, link, set_apex
from tapestry.geometry.predicates import circle_through, normal_at, orientation, power, site
from tapestry.geometry.vectors import row, set_row, squared_distance, subtract
from tapestry.geometry.worklist import enlist

NO_CENTRE = -1


class Ring(Struct):
    """A hole to close. The caller fills the first five fields; positions run counter-clockwise."""

    size: int = scalar(np.int64)
    centre: int = scalar(np.int64)  # the removed vertex that saw the whole ring, or NO_CENTRE
    vertex: Indices = array(np.uint32)
    outside: Indices = array(np.uint32)  # twin of the edge to the next position, or BORDER
    slots: Indices = array(np.uint32)  # size − 2 triangles to write

    sites: Floats = array(np.float64, 3)  # per position, then that of the centre
    before: Ints = array(np.int64)
    after: Ints = array(np.int64)
    is_convex: Indices = array(np.uint32)
    reflex: Ints = array(np.int64)  # the positions that were not convex at the start
    reflex_count: int = scalar(np.int64)
    scores: Floats = array(np.float64)  # a tournament tree: position i is leaf size + i

    def reserve(self, size: int) -> None:
        """Make room for rings of up to `size` vertices. Unused room takes no memory."""
        for name in ("vertex", "outside", "slots", "sites", "before", "after", "is_convex"):
            old = getattr(self, name)
            setattr(self, name, np.empty((size + 1, *old.shape[1:]), old.dtype))
        self.reflex, self.scores = np.empty(size, np.int64), np.empty(2 * size)


@subroutine
def cut_ears(surface: Triangulation, ring: Ring) -> bool:
    """Fill the ring's slots, and list them as changed and unchecked.

    Return False, with the hole partly filled, if no ear is left: the ring crosses itself or,
    on the sphere, does not fit in a hemisphere.
    """
    _prepare(surface, ring)
    position, cut, cut_at_rescoring = 0, 0, 0
    while cut < ring.size - 3:
        if ring.scores[1] == math.inf:
            # An ear that was blocked may have been freed by a cut that was not next to it.
            if cut == cut_at_rescoring:
                return False
            cut_at_rescoring = cut
            for _ in range(ring.size - cut):
                _set_score(ring, position, _judge(surface, ring, position))
                position = ring.after[position]
            continue
        tip = _best(ring)
        _set_score(ring, tip, math.inf)
        if not _is_empty(surface, ring, tip):
            continue
        position = _cut(surface, ring, tip, ring.slots[cut])
        cut += 1
        for neighbour in (position, ring.after[position]):
            _set_score(ring, neighbour, _judge(surface, ring, neighbour))
    if not ring.is_convex[position]:
        return False
    last = ring.slots[cut]
    closing = ring.outside[ring.after[position]]
    _cut(surface, ring, position, last)
    link(surface, 3 * last, closing)
    enlist(surface.unchecked, last, ALL_EDGES)
    return True


@inline
def _prepare(surface: Triangulation, ring: Ring) -> None:
    size = ring.size
    for position in range(size):
        set_row(ring.sites, position, site(surface, ring.vertex[position]))
        ring.before[position], ring.after[position] = position - 1, position + 1
    ring.before[0], ring.after[size - 1] = size - 1, 0
    if ring.centre != NO_CENTRE:
        set_row(ring.sites, size, site(surface, ring.centre))
    ring.reflex_count = 0
    for position in range(size):
        ring.scores[size + position] = _judge(surface, ring, position)
        if not ring.is_convex[position]:
            ring.reflex[ring.reflex_count] = position
            ring.reflex_count += 1
    for node in range(size - 1, 0, -1):
        ring.scores[node] = min(ring.scores[2 * node], ring.scores[2 * node + 1])


@subroutine
def _judge(surface: Triangulation, ring: Ring, tip: int) -> float:
    """Note whether a corner is convex, and return its ear's score: the lowest is cut first."""
    before, after = ring.before[tip], ring.after[tip]
    convex = orientation(surface, ring.vertex[before], ring.vertex[tip], ring.vertex[after]) > 0
    ring.is_convex[tip] = convex
    if not convex:
        return math.inf
    a, b, c = row(ring.sites, tip), row(ring.sites, after), row(ring.sites, before)
    if ring.centre == NO_CENTRE:
        return squared_distance(b, c)
    circle = circle_through(normal_at(surface, a), subtract(b, a), subtract(c, a))
    depth = -power(circle, subtract(row(ring.sites, ring.size), a)) / circle[0]
    # An ear too flat for its rounded area is still an ear, but the last resort.
    return depth if circle[0] > 0 and depth < math.inf else 1e300


@inline
def _set_score(ring: Ring, position: int, score: float) -> None:
    node = ring.size + position
    ring.scores[node] = score
    while node > 1:
        score = min(score, ring.scores[node ^ 1])
        node >>= 1
        ring.scores[node] = score


@inline
def _best(ring: Ring) -> int:
    node = 1
    while node < ring.size:
        node = 2 * node + (ring.scores[2 * node] > ring.scores[2 * node + 1])
    return node - ring.size


@inline
def _is_empty(surface: Triangulation, ring: Ring, tip: int) -> bool:
    """Whether no other vertex is in or on a convex ear. If any is, then a reflex one is."""
    a, b, c = ring.vertex[ring.before[tip]], ring.vertex[tip], ring.vertex[ring.after[tip]]
    if ring.reflex_count > 2 and ring.centre != NO_CENTRE:
        # Such an ear lies within the old triangles between a and c, which held no vertex.
        v = ring.centre
        left_of_ab, left_of_bc = orientation(surface, a, b, v), orientation(surface, b, c, v)
        if left_of_ab > 0 and left_of_bc > 0 and orientation(surface, a, c, v) > 0:
            return True
    for index in range(ring.reflex_count):
        position = ring.reflex[index]
        v = ring.vertex[position]
        if ring.is_convex[position] or v == a or v == b or v == c:
            continue
        if (
            orientation(surface, c, a, v) >= 0
            and orientation(surface, a, b, v) >= 0
            and orientation(surface, b, c, v) >= 0
        ):
            return False
    return True


@subroutine
def _cut(surface: Triangulation, ring: Ring, tip: int, triangle: int) -> int:
    """Write the ear at `tip`, take the tip out of the ring and return the position before it."""
    before, after = ring.before[tip], ring.after[tip]
    diagonal = 3 * triangle
    set_apex(surface, diagonal, ring.vertex[tip])
    set_apex(surface, diagonal + 1, ring.vertex[after])
    set_apex(surface, diagonal + 2, ring.vertex[before])
    link(surface, diagonal + 1, ring.outside[before])
    link(surface, diagonal + 2, ring.outside[tip])
    ring.outside[before] = diagonal
    ring.after[before], ring.before[after] = after, before
    enlist(surface.changed, triangle, 0)
    enlist(surface.unchecked, triangle, 0b110)  # the ear beyond the diagonal lists that
    return int(before)
