"""Triangulate a polygon with holes.

E. Lengyel, "T-Junction Elimination and Retriangulation", Game Programming Gems 3, 2002. We depart
from it in using exact signs for its ε, in taking holes, and in flipping the result to Delaunay,
which has the largest smallest angle of all triangulations.
"""

from collections.abc import Iterable
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from raytracer.compiled import Struct, array, inline, kernel, nested, subroutine
from raytracer.vectors import Vector, add, cross, dot, row, subtract, unit
from tapestry.geometry.arrays import MAX_COORDINATE, Floats, Indices, Ints, finite_rows, real_array
from tapestry.geometry.boxtree import BoxTree, build_tree, search_segments
from tapestry.geometry.bridges import NONE, Outline, bridge_and_chain
from tapestry.geometry.halfedges import BORDER, Triangulation, link, twin, vertices_of
from tapestry.geometry.planar_ears import PlanarRing, cut_polygon, improve_shapes
from tapestry.geometry.point_order import number_places, sort_pairs
from tapestry.geometry.worklist import pop

# Rings this near touch, as a share of the largest coordinate. A rotation there and back moves a
# point by about three roundoffs.
_TOUCHING = 8 * 2.0**-53
# Making a workspace takes as long as cutting hundreds of points, so those of this size are kept.
_KEPT_ROOM = 4096
_OUT_OF_RANGE, _NO_ROOM = -1, -2


class _Workspace(Struct):
    """For one call at a time, with up to `room` rings, and as many edges once they are split."""

    surface: Triangulation = nested(Triangulation)
    outline: Outline = nested(Outline)
    ring: PlanarRing = nested(PlanarRing)
    sizes: Ints = array(np.int64)  # per ring
    pairs: Floats = array(np.float64, 2)  # to sort: flat points, then touches along their edges
    order: Indices = array(np.uint32)
    spare: Indices = array(np.uint32)
    first: Ints = array(np.int64)  # per vertex: the first point there
    vertex_of: Ints = array(np.int64)  # per point
    ring_of: Ints = array(np.int64)  # per point, and for the edge that follows it
    edges: Ints = array(np.int64, 2)
    touches: Ints = array(np.int64, 2)  # an edge, and a vertex on it
    along: Floats = array(np.float64)  # per touch
    is_sound: Indices = array(np.uint32)  # per triangle
    triangles: Ints = array(np.int64, 3)

    def __init__(self, room: int) -> None:
        bridged = 2 * room
        super().__init__(outline=Outline(room), ring=PlanarRing(bridged, BoxTree()))
        self.room = room
        self.surface.reserve(room, bridged + bridged // 3 + 1)
        self.ring.tree.reserve(room)
        self.sizes, self.first, self.vertex_of, self.ring_of = np.empty((4, room), np.int64)
        self.order, self.spare, self.is_sound = np.empty((3, bridged), np.uint32)
        self.edges, self.touches = np.empty((2, room, 2), np.int64)
        self.pairs, self.along = np.empty((room, 2)), np.empty(room)
        self.triangles = np.empty((bridged, 3), np.int64)


_idle: list[_Workspace] = []  # a call takes one out, so threads never share it


def triangulate_polygon(rings: Iterable[ArrayLike]) -> Ints:
    """Return triangles (t, 3) as indices into the joined rings, wound like the outline.

    `rings` are the outline and then the holes, all (n, 2) or all (n, 3), in either winding, closed
    or not. They may touch at points. Of the points in one place, the first stands for all.

    A valid polygon gets its constrained Delaunay triangulation: every distinct point is used and
    no triangle is flat. An invalid one gets a best effort, which is empty if it has no area.
    """
    # `list` comes first since it is far quicker to test for.
    if not isinstance(rings, (list, Iterable)) or not (given := list(rings)):
        raise ValueError("rings must be a list of rings: the outline, then the holes")
    points, sizes = _join(given)
    room = len(points) + len(points) // 8 + len(sizes)
    while True:
        work = _workspace(room)
        work.sizes[: len(sizes)] = sizes
        count = _triangulate(work, points, len(sizes))
        if count == _OUT_OF_RANGE:
            _refuse(given)
        if count != _NO_ROOM:
            triangles = work.triangles[:count].copy()
            if work.room == _KEPT_ROOM:
                _idle.append(work)
            return triangles
        room = 2 * work.room


def _workspace(room: int) -> _Workspace:
    try:
        return _idle.pop() if room <= _KEPT_ROOM else _Workspace(room)
    except IndexError:
        return _Workspace(_KEPT_ROOM)


def _join(rings: list[ArrayLike]) -> tuple[Floats, list[int]]:
    """Return all points, and the size of each ring."""
    try:
        arrays = list(map(np.asarray, rings))
        sizes = list(map(len, arrays))
        if 0 in sizes:
            arrays = [ring for ring in arrays if len(ring)] or [np.empty((0, 2))]
        points = np.concatenate(arrays, dtype=np.float64)
        if points.ndim == 2 and points.shape[1] in (2, 3):
            return np.ascontiguousarray(points), sizes
    except (ValueError, TypeError):
        pass
    _refuse(rings)


def _refuse(rings: list[ArrayLike]) -> NoReturn:
    """Checking ring by ring costs more than triangulating, so it is only done to name a fault."""
    for number, ring in enumerate(rings):
        points = real_array(ring, f"rings[{number}]")
        if points.shape != (0,) and (points.ndim != 2 or points.shape[1] not in (2, 3)):
            shape = points.shape
            raise ValueError(f"rings[{number}] must have shape (n, 2) or (n, 3), not {shape}")
        if points.size:
            finite_rows(np.pad(points, [(0, 0), (0, 3 - points.shape[1])]), f"rings[{number}]")
    raise ValueError("rings must be all 2D or all 3D")


@kernel
def _triangulate(work: _Workspace, points: Floats, rings: int) -> int:
    """Fill `work.triangles` and count them, or return _OUT_OF_RANGE or _NO_ROOM."""
    surface, outline, largest = work.surface, work.outline, 0.0
    for coordinate in points.flat:
        if not abs(coordinate) <= MAX_COORDINATE:
            return _OUT_OF_RANGE
        largest = max(largest, abs(coordinate))
    flat = points if points.shape[1] == 2 else work.pairs[: len(points)]
    if work.sizes[0] < 3 or (points.shape[1] == 3 and not _flatten(points, work.sizes[0], flat)):
        return 0
    sort_pairs(flat, work.order, work.spare)
    vertices = number_places(flat, work.order, surface.points, work.first, work.vertex_of)
    is_clockwise = _direct_edges(work, flat, rings)
    build_tree(work.ring.tree, surface.points, vertices)
    edges = _split_where_touched(work, work.edges[: len(points)], _TOUCHING * largest)
    if edges == _NO_ROOM:
        return _NO_ROOM
    outline.vertex_count, outline.edge_count = vertices, edges
    bridge_and_chain(surface, outline)
    triangles, count = _cut_rings(surface, outline, work.ring, edges), 0
    improve_shapes(surface, triangles, work.is_sound)
    while surface.unchecked.size:  # leave nothing for the next polygon
        pop(surface.unchecked)
    for triangle in range(triangles):
        if work.is_sound[triangle]:
            a, b, c = vertices_of(surface, triangle)
            for side, vertex in enumerate((c, b, a) if is_clockwise else (a, b, c)):
                work.triangles[count, side] = work.first[vertex]
            count += 1
    return count


@inline
def _size(v: Vector) -> float:
    return max(abs(v[0]), abs(v[1]), abs(v[2]))


@subroutine
def _flatten(points: Floats, outline_size: int, flat: Floats) -> bool:
    """Project onto the outline's plane, if it has one; exactly so if that is one of two axes."""
    origin, area, widest = row(points, 0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    for point in range(1, outline_size - 1):
        fan = cross(subtract(row(points, point), origin), subtract(row(points, point + 1), origin))
        area = add(area, fan)
        if _size(fan) > _size(widest):
            widest = fan
    front = area if _size(area) > 0.0 else widest  # the lobes of a figure of eight cancel
    size = _size(front)
    if size == 0.0:
        return False
    normal = front[0] / size, front[1] / size, front[2] / size
    x, y, z = abs(normal[0]), abs(normal[1]), abs(normal[2])
    least = (1.0, 0.0, 0.0) if x <= min(y, z) else (0.0, 1.0, 0.0) if y <= z else (0.0, 0.0, 1.0)
    across = unit(cross(normal, least))
    up = unit(cross(normal, across))
    for point in range(len(points)):
        flat[point, 0] = dot(row(points, point), across)
        flat[point, 1] = dot(row(points, point), up)
    return True


@inline
def _direct_edges(work: _Workspace, flat: Floats, rings: int) -> bool:
    """Fill `edges` so that the inside is on their left. Return whether the outline is clockwise."""
    begin, is_clockwise = 0, False
    for ring in range(rings):
        end, area = begin + work.sizes[ring], 0.0
        for point in range(begin + 1, end - 1):
            x, y = flat[begin, 0], flat[begin, 1]
            area += (flat[point, 0] - x) * (flat[point + 1, 1] - y)
            area -= (flat[point, 1] - y) * (flat[point + 1, 0] - x)
        if ring == 0:
            is_clockwise = area < 0
        tail = int(is_clockwise if ring == 0 else area > 0)
        for point in range(begin, end):
            work.ring_of[point] = ring
            work.edges[point, tail] = work.vertex_of[point]
            work.edges[point, 1 - tail] = work.vertex_of[point + 1 if point + 1 < end else begin]
        begin = end
    return is_clockwise


@inline
def _split_where_touched(work: _Workspace, edges: Ints, tolerance: float) -> int:
    """Copy the edges to the outline, in pieces between the vertices on them, and count those."""
    points, ends = work.surface.points, work.outline.vertex
    touches = search_segments(work.ring.tree, points, edges, tolerance, work.touches, work.along)
    if len(edges) + touches > len(work.edges):
        return _NO_ROOM
    for touch in range(touches):
        work.pairs[touch, 0], work.pairs[touch, 1] = work.touches[touch, 0], work.along[touch]
    sort_pairs(work.pairs[:touches], work.order, work.spare)
    count, passed = 0, 0
    for edge in range(len(edges)):
        tail, head = edges[edge, 0], edges[edge, 1]
        ends[2 * count] = tail
        while passed < touches and work.touches[work.order[passed], 0] == edge:
            vertex = work.touches[work.order[passed], 1]
            passed += 1
            a = subtract(row(points, tail), row(points, vertex))
            b = subtract(row(points, head), row(points, vertex))
            # A ring that only comes near itself is valid, and would lose the thin part between.
            if a[0] * b[1] == a[1] * b[0] or work.ring_of[work.first[vertex]] != work.ring_of[edge]:
                ends[2 * count + 1] = ends[2 * count + 2] = vertex
                count += 1
        ends[2 * count + 1] = head
        count += 1
    return count


@subroutine
def _cut_rings(surface: Triangulation, outline: Outline, ring: PlanarRing, unbridged: int) -> int:
    """Cut each ring that has an inside, join the bridges' banks, and count the triangles."""
    # Each edge gets a spare half-edge for a twin, from which we learn which triangle took it.
    spare, triangles = 3 * outline.edge_count, 0
    for edge in range(outline.edge_count):
        link(surface, spare + edge, BORDER)
    for start in range(outline.edge_count):
        edge, size, area = start, 0, 0.0
        origin = row(surface.points, outline.vertex[2 * start])
        while outline.successor[edge] != NONE:
            tail, head = outline.vertex[2 * edge], outline.vertex[2 * edge + 1]
            a, b = row(surface.points, tail), row(surface.points, head)
            area += cross(subtract(a, origin), subtract(b, origin))[2]
            ring.vertex[size], ring.outside[size] = tail, spare + edge
            ring.slots[size] = triangles + size
            size += 1
            outline.successor[edge], edge = NONE, outline.successor[edge]
        if size >= 3 and area >= 0.0:
            ring.size = size
            cut_polygon(surface, ring)
            triangles += size - 2
    for edge in range(outline.edge_count):
        mate = unbridged + ((edge - unbridged) ^ 1)
        if twin(surface, spare + edge) != BORDER:
            beyond = BORDER if edge < unbridged else twin(surface, spare + mate)
            link(surface, twin(surface, spare + edge), beyond)
    return triangles
