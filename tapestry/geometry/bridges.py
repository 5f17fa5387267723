"""Turn the directed edges of a polygon into rings that the ear cutter can take.

A sweep from left to right joins each hole to the last vertex that it passed between the same two
edges, as in the monotone partition of Lee and Preparata, 1977. Each such bridge has a trapezoid
to itself, so none crosses another. Edges are then chained by their angles at each vertex, which
also sorts out rings that touch.

Vertices are numbered in order of x, then y. The inside is on the left of every edge, and as many
edges leave each vertex as arrive.
"""

import numpy as np

from raytracer.compiled import Struct, array, inline, scalar
from tapestry.geometry.arrays import Ints
from tapestry.geometry.halfedges import Triangulation
from tapestry.geometry.planar_ears import vertex_turn

NONE = -1


class Outline(Struct):
    """Edge e has the ends 2e, its tail, and 2e + 1, its head. Bridges follow in opposite pairs."""

    vertex_count: int = scalar(np.int64)
    edge_count: int = scalar(np.int64)
    vertex: Ints = array(np.int64)  # per end
    next_end: Ints = array(np.int64)  # per end: the next counter-clockwise at its vertex, or NONE
    first_end: Ints = array(np.int64)  # per vertex, counting from straight down
    successor: Ints = array(np.int64)  # per edge: the next in its ring
    leader: Ints = array(np.int64)  # per vertex: a connected one further left, or itself
    last_above: Ints = array(np.int64)  # per edge: the last vertex swept just above it
    stack: Ints = array(np.int64)

    def __init__(self, edges: int) -> None:
        """Make room for so many edges and vertices. The caller fills the first three fields."""
        super().__init__()
        room = 2 * edges  # a hole has at least three edges, and its bridge two
        self.vertex, self.next_end = np.empty((2, 2 * room), np.int64)
        self.successor, self.last_above, self.stack = np.empty((3, room), np.int64)
        self.first_end, self.leader = np.empty((2, edges), np.int64)


@inline
def bridge_and_chain(surface: Triangulation, outline: Outline) -> None:
    """Add the bridges and fill `successor`, with NONE for an edge that bounds nothing."""
    for vertex in range(outline.vertex_count):
        outline.first_end[vertex], outline.leader[vertex] = NONE, vertex
    for edge in range(outline.edge_count):
        outline.successor[edge] = NONE
        if not _cancels(outline, edge):
            outline.successor[edge] = edge
            for end in range(2 * edge, 2 * edge + 2):
                _attach(surface, outline, end)
    for edge in range(outline.edge_count):
        if outline.successor[edge] == NONE:
            continue
        a = _leftmost(outline, outline.vertex[2 * edge])
        b = _leftmost(outline, outline.vertex[2 * edge + 1])
        outline.leader[max(a, b)] = min(a, b)
    unbridged = outline.edge_count
    _sweep(surface, outline)
    for end in range(2 * unbridged, 2 * outline.edge_count):
        _attach(surface, outline, end)
    for vertex in range(outline.vertex_count):
        _chain(outline, vertex)


@inline
def _cancels(outline: Outline, edge: int) -> bool:
    """Whether an edge has no length, or runs back along another. That one is then taken out."""
    tail, head = outline.vertex[2 * edge], outline.vertex[2 * edge + 1]
    if tail == head:
        return True
    opposite = outline.first_end[head]
    while opposite != NONE and (opposite & 1 or outline.vertex[opposite + 1] != tail):
        opposite = outline.next_end[opposite]
    if opposite == NONE:
        return False
    outline.successor[opposite >> 1] = NONE
    for end in range(opposite, opposite + 2):
        earlier = outline.first_end[outline.vertex[end]]
        if earlier == end:
            outline.first_end[outline.vertex[end]] = outline.next_end[end]
            continue
        while outline.next_end[earlier] != end:
            earlier = outline.next_end[earlier]
        outline.next_end[earlier] = outline.next_end[end]
    return True


@inline
def _leftmost(outline: Outline, vertex: int) -> int:
    while outline.leader[vertex] != vertex:
        outline.leader[vertex] = outline.leader[outline.leader[vertex]]
        vertex = outline.leader[vertex]
    return vertex


@inline
def _attach(surface: Triangulation, outline: Outline, end: int) -> None:
    """Insert an end among those at its vertex, in order of angle."""
    centre, far = outline.vertex[end], outline.vertex[end ^ 1]
    earlier, later = NONE, outline.first_end[centre]
    while later != NONE:
        other = outline.vertex[later ^ 1]
        if (far > centre) != (other > centre):
            if far > centre:
                break
        elif far == other:
            if end & 1:  # along a bridge, the inside ends before it begins again
                break
        elif vertex_turn(surface, centre, far, other) > 0:
            break
        earlier, later = later, outline.next_end[later]
    outline.next_end[end] = later
    if earlier == NONE:
        outline.first_end[centre] = end
    else:
        outline.next_end[earlier] = end


@inline
def _sweep(surface: Triangulation, outline: Outline) -> None:
    cut, size = outline.stack, 0  # the left ends of the edges under the sweep line, bottom first
    parts, unbridged = 0, outline.edge_count
    for vertex in range(outline.vertex_count):
        parts += (outline.leader[vertex] == vertex) & (outline.first_end[vertex] != NONE)
    for vertex in range(outline.vertex_count):
        if outline.edge_count - unbridged == 2 * (parts - 1):  # nothing is left to join
            return
        starting, ending, end = 0, 0, outline.first_end[vertex]
        while end != NONE:
            starting += outline.vertex[end ^ 1] > vertex
            ending += outline.vertex[end ^ 1] < vertex
            end = outline.next_end[end]
        if starting + ending == 0:
            continue
        place = _count_below(surface, outline, size, vertex)
        found = 0
        while place + found < size and outline.vertex[cut[place + found] ^ 1] == vertex:
            found += 1
        if found < ending:  # edges have crossed, and are out of order
            kept = 0
            for index in range(size):
                cut[kept] = cut[index]
                kept += outline.vertex[cut[index] ^ 1] != vertex
            size, found = kept, 0
            place = _count_below(surface, outline, size, vertex)
        if place > 0:
            _bridge_if_loose(outline, place, vertex)
            outline.last_above[cut[place - 1] >> 1] = vertex
        growth = starting - found
        if growth > 0:
            for index in range(size - 1, place + found - 1, -1):
                cut[index + growth] = cut[index]
        elif growth < 0:
            for index in range(place + found, size):
                cut[index + growth] = cut[index]
        size += growth
        end = outline.first_end[vertex]
        for index in range(place, place + starting):
            cut[index], outline.last_above[end >> 1] = end, vertex
            end = outline.next_end[end]


@inline
def _count_below(surface: Triangulation, outline: Outline, size: int, vertex: int) -> int:
    low, high = 0, size
    while low < high:
        middle = (low + high) >> 1
        end = outline.stack[middle]
        left, right = outline.vertex[end], outline.vertex[end ^ 1]
        if right != vertex and vertex_turn(surface, left, right, vertex) > 0:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def _bridge_if_loose(outline: Outline, place: int, vertex: int) -> None:
    """Bridge from a hole that nothing holds yet: in a valid polygon, from its leftmost vertex."""
    below, own = outline.stack[place - 1], _leftmost(outline, vertex)
    is_hole, is_inside = outline.first_end[own] & 1 == 1, below & 1 == 0
    if is_hole and is_inside:
        anchor = outline.last_above[below >> 1]
        other = _leftmost(outline, anchor)
        if other != own:
            outline.leader[own] = other
            end = 2 * outline.edge_count
            outline.vertex[end] = outline.vertex[end + 3] = vertex
            outline.vertex[end + 1] = outline.vertex[end + 2] = anchor
            outline.edge_count += 2


@inline
def _chain(outline: Outline, vertex: int) -> None:
    """Pair each arriving edge with the leaving one next clockwise from it.

    The two kinds alternate in a valid polygon. Otherwise they are paired as brackets are.
    """
    start = end = outline.first_end[vertex]
    if start == NONE:
        return
    second = outline.next_end[start]
    if outline.next_end[second] == NONE:  # nearly every vertex has just one of each
        arriving, leaving = (start, second) if start & 1 else (second, start)
        outline.successor[arriving >> 1] = leaving >> 1
        return
    depth, lowest, count = 0, 0, 0
    while end != NONE:
        depth += -1 if end & 1 else 1
        end, count = outline.next_end[end], count + 1
        if depth < lowest and end != NONE:
            lowest, start = depth, end
    end = start
    for _ in range(count):
        if end & 1:
            depth -= 1
            outline.successor[end >> 1] = outline.stack[depth]
        else:
            outline.stack[depth] = end >> 1
            depth += 1
        end = outline.next_end[end] if outline.next_end[end] != NONE else outline.first_end[vertex]
