"""The ear cutter's rules for polygons in a plane: large ones, and ones that touch or cross.

A ring may pass through a point several times, as it does at a bridge to a hole. The reflex
corners are marked in a tree, so that testing an ear takes logarithmic time. A ring that crosses
itself is still cut into size − 2 triangles, some of them inside out.
"""

import math

import numpy as np

from raytracer.compiled import array, inline, nested, scalar, subroutine
from raytracer.vectors import Vector, cross, dot, row, squared_distance, subtract
from tapestry.geometry.arrays import Indices, unsigned
from tapestry.geometry.boxtree import (
    DONE,
    BoxTree,
    enclosing_node,
    is_narrower,
    is_within,
    overlaps,
    set_mark,
)
from tapestry.geometry.ears import NO_CENTRE, Ring, Rules, do_nothing, ear_cutter
from tapestry.geometry.exact import exact_volume
from tapestry.geometry.flipper import flip_edge, flip_to_delaunay
from tapestry.geometry.halfedges import (
    BORDER,
    Triangulation,
    apex,
    link,
    origin,
    target,
    twin,
    vertices_of,
)
from tapestry.geometry.predicates import point_of

_FREE = -1.0  # the score of an ear with two corners in one place: cutting it changes no shape
# Each last resort looks at the whole ring. This many corners may be looked at, per corner and
# in all, before ears go untested; otherwise a scribble would take quadratic time.
_PATIENCE, _LEAST_PATIENCE = 30, 1_000_000
_FLAT_ROUNDS = 64


class PlanarRing(Ring):
    """A ring whose surface has z = 0 everywhere, and a tree built over those points."""

    tree: BoxTree = nested(BoxTree)
    is_marked: Indices = array(np.uint32)  # per position
    blocker: Indices = array(np.uint32)  # per position: the last vertex found in its ear
    patience: int = scalar(np.int64)

    def __init__(self, size: int, tree: BoxTree) -> None:
        super().__init__(centre=NO_CENTRE, tree=tree)
        self.reserve(size)
        self.is_marked, self.blocker = np.zeros((2, size), np.uint32)


@inline
def vertex_turn(surface: Triangulation, a: int, b: int, c: int) -> float:
    return _turn(surface, point_of(surface, a), point_of(surface, b), point_of(surface, c))


@inline
def _turn(surface: Triangulation, p: Vector, q: Vector, r: Vector) -> float:
    """Like `orientation`, but quick for the points in line that drawn polygons are full of."""
    left, right = (q[0] - p[0]) * (r[1] - p[1]), (q[1] - p[1]) * (r[0] - p[0])
    if abs(left - right) > 4 * 2.0**-53 * (abs(left) + abs(right)):
        return left - right
    return _slight_turn(surface, p[0], p[1], q[0], q[1], r[0], r[1])


@subroutine
def _slight_turn(
    surface: Triangulation, px: float, py: float, qx: float, qy: float, rx: float, ry: float
) -> float:
    if ((qx == px) | (ry == py)) & ((qy == py) | (rx == px)):
        return 0.0
    if _is_short(px, qx) & _is_short(py, ry) & _is_short(py, qy) & _is_short(px, rx):
        return (qx - px) * (ry - py) - (qy - py) * (rx - px)  # both products are exact
    p, q, r = (px, py, 1.0), (qx, qy, 1.0), (rx, ry, 1.0)
    return exact_volume(p, q, r, (0.0, 0.0, 0.0), surface.expansion)


@inline
def _is_short(start: float, end: float) -> bool:
    """Whether end − start is exact and has 24 bits. Undoing it from the larger never rounds."""
    step = end - start
    return bool((end - step == start) & (start + step == end) & (np.float32(step) == step))


@inline
def _mark(ring: PlanarRing, position: int, is_reflex: bool) -> None:
    if ring.is_marked[unsigned(position)] != is_reflex:
        ring.is_marked[position] = is_reflex
        set_mark(ring.tree, ring.vertex[position], is_reflex)


@inline
def _same(a: Vector, b: Vector) -> bool:
    return bool((a[0] == b[0]) & (a[1] == b[1]))


@inline
def _corners(ring: PlanarRing, tip: int) -> tuple[Vector, Vector, Vector]:
    before, after = unsigned(ring.before[unsigned(tip)]), unsigned(ring.after[unsigned(tip)])
    return row(ring.sites, before), row(ring.sites, unsigned(tip)), row(ring.sites, after)


@inline
def _score(surface: Triangulation, ring: PlanarRing, tip: int) -> float:
    a, b, c = _corners(ring, tip)
    is_free = _same(a, b) | _same(b, c) | _same(c, a)
    is_convex = not is_free and (_turn(surface, a, b, c) > 0)
    ring.is_convex[tip] = is_convex
    _mark(ring, tip, not is_convex)
    if is_free:
        return _FREE
    if is_convex:
        # A blocked ear is scored again and again, and mostly the same vertex is still in it.
        blocker = ring.blocker[tip]
        is_blocked = blocker != 0 and ring.patience > 0 and _blocks(surface, ring, tip, blocker)
        return math.inf if is_blocked else squared_distance(a, c)
    return math.inf if ring.patience > 0 else 1e200 * (1.0 + squared_distance(a, c))


@inline
def _is_clear(surface: Triangulation, ring: PlanarRing, tip: int) -> bool:
    """Whether no reflex corner is in or on the ear, but for those at its own three corners."""
    if not ring.is_convex[tip] or ring.patience <= 0:
        return True
    tree = ring.tree
    a, b, c = ring.vertex[ring.before[tip]], ring.vertex[tip], ring.vertex[ring.after[tip]]
    p, q, r = _corners(ring, tip)
    low = min(p[0], q[0], r[0]), min(p[1], q[1], r[1]), 0.0
    high = max(p[0], q[0], r[0]), max(p[1], q[1], r[1]), 0.0
    node = enclosing_node(tree, b, low, high)
    stop = tree.escape[node]
    while node != stop:
        if tree.marks[node] == 0 or not overlaps(tree, node, low, high):
            node = tree.escape[node]
        elif tree.first_child[node] != DONE:
            is_outside = is_narrower(tree, node, low, high) and (
                _is_right_of(tree, node, r, p)
                or _is_right_of(tree, node, p, q)
                or _is_right_of(tree, node, q, r)
            )
            node = tree.escape[node] if is_outside else tree.first_child[node]
        else:
            for index in range(tree.begin[node], tree.begin[node] + tree.marks[node]):
                v = tree.order[index]
                is_corner = (v == a) | (v == b) | (v == c)
                is_suspect = is_within(point_of(surface, v), low, high) & (not is_corner)
                if is_suspect and _blocks(surface, ring, tip, v):
                    ring.blocker[tip] = v
                    return False
            node = tree.escape[node]
    return True


@subroutine
def _blocks(surface: Triangulation, ring: PlanarRing, tip: int, v: int) -> bool:
    (p, q, r), s = _corners(ring, tip), point_of(surface, v)
    return bool(
        (ring.tree.point_marks[v] > 0) & (not (_same(s, p) | _same(s, q) | _same(s, r)))
        and _turn(surface, r, p, s) >= 0
        and _turn(surface, p, q, s) >= 0
        and _turn(surface, q, r, s) >= 0
    )


@inline
def _is_right_of(tree: BoxTree, node: int, p: Vector, q: Vector) -> bool:
    """Whether a whole box is certainly to the right of the line from p to q."""
    x = tree.low[node, 0] if q[1] > p[1] else tree.high[node, 0]
    y = tree.high[node, 1] if q[0] > p[0] else tree.low[node, 1]
    left, right = (q[0] - p[0]) * (y - p[1]), (q[1] - p[1]) * (x - p[0])
    return bool(right - left > 1e-15 * (abs(left) + abs(right)))


@inline
def _retire(surface: Triangulation, ring: PlanarRing, tip: int) -> None:
    _mark(ring, tip, False)


@subroutine
def _smallest_corner(surface: Triangulation, ring: PlanarRing, start: int) -> int:
    """Where no ear is sound, the smallest does the least harm."""
    best, least, position = start, math.inf, start
    while True:
        a, b, c = _corners(ring, position)
        area = abs(cross(subtract(b, a), subtract(c, a))[2])
        if area < least:
            best, least = position, area
        ring.patience -= 1
        position = ring.after[position]
        if position == start:
            return best


_cut_ears = ear_cutter(Rules(_score, _is_clear, do_nothing, _retire, _smallest_corner))


@subroutine
def cut_polygon(surface: Triangulation, ring: PlanarRing) -> None:
    """Fill all of the ring's slots, whatever its shape, and leave no point marked."""
    ring.patience = _LEAST_PATIENCE + _PATIENCE * ring.size
    for position in range(ring.size):
        ring.blocker[position] = 0
    _cut_ears(surface, ring)
    for position in range(ring.size):
        _mark(ring, position, False)


@subroutine
def improve_shapes(surface: Triangulation, triangles: int, is_sound: Indices) -> None:
    """Flip the first `triangles` to Delaunay, apart from those not `is_sound`: flat or inverted."""
    for triangle in range(triangles):
        a, b, c = vertices_of(surface, triangle)
        is_sound[triangle] = vertex_turn(surface, a, b, c) > 0
        if not is_sound[triangle]:
            for edge in range(3 * triangle, 3 * triangle + 3):
                if twin(surface, edge) != BORDER:
                    link(surface, twin(surface, edge), BORDER)
                    link(surface, edge, BORDER)
    for _ in range(_FLAT_ROUNDS):
        flip_to_delaunay(surface)
        for edge in range(3 * triangles):
            other = twin(surface, edge)
            if edge < other < BORDER and _is_cap(surface, edge) and _is_cap(surface, other):
                flip_edge(surface, edge)
        if surface.unchecked.size == 0:
            break


@inline
def _is_cap(surface: Triangulation, edge: int) -> bool:
    """Whether an edge's apex all but lies on it.

    With a cap on both sides, the in-circle test is lost in rounding, but the flip is right.
    """
    a, b = point_of(surface, origin(surface, edge)), point_of(surface, target(surface, edge))
    side, offset = subtract(b, a), subtract(point_of(surface, apex(surface, edge)), a)
    square = dot(side, side)
    return bool(cross(side, offset)[2] < 1e-10 * square and 0.0 < dot(side, offset) < square)
