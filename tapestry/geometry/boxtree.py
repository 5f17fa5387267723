"""A k-d tree of boxes that kernels can build and search, which SciPy's does not allow.

Each box is halved across its longest side. A search needs no stack: from a node, go to
`first_child` to descend or to `escape` to pass it by, until that is DONE.
"""

import numpy as np

from raytracer.compiled import Struct, array, inline, kernel, subroutine
from tapestry.geometry.arrays import Floats, Indices, Ints
from tapestry.geometry.vectors import Vector, dot, row, scale, set_row, squared_distance, subtract

ROOT, DONE = 1, 0
_LEAF_SIZE = 12


class BoxTree(Struct):
    order: Indices = array(np.uint32)  # the points, arranged so that each node holds a run
    leaf: Indices = array(np.uint32)  # per point
    low: Floats = array(np.float64, 3)  # per node, like the rest
    high: Floats = array(np.float64, 3)
    begin: Indices = array(np.uint32)
    end: Indices = array(np.uint32)
    first_child: Indices = array(np.uint32)  # DONE for a leaf
    escape: Indices = array(np.uint32)
    parent: Indices = array(np.uint32)
    marks: Indices = array(np.uint32)  # how many marked points lie below

    def reserve(self, points: int) -> None:
        nodes = 2 * points + 2
        self.order, self.leaf = np.empty((2, points), np.uint32)
        self.low, self.high = np.empty((2, nodes, 3))
        for name in ("begin", "end", "first_child", "escape", "parent", "marks"):
            setattr(self, name, np.empty(nodes, np.uint32))


def tree_of(points: Floats) -> BoxTree:
    tree = BoxTree()
    tree.reserve(len(points))
    build_tree(tree, points, len(points))
    return tree


@kernel
def build_tree(tree: BoxTree, points: Floats, count: int) -> None:
    """Index the first `count` points, none of them marked."""
    for point in range(count):
        tree.order[point] = point
    tree.begin[ROOT], tree.end[ROOT] = 0, count
    tree.escape[ROOT] = tree.parent[ROOT] = DONE
    node, nodes = ROOT, ROOT + 1
    while node < nodes:
        begin, end = np.int64(tree.begin[node]), np.int64(tree.end[node])
        low, high = (np.inf, np.inf, np.inf), (-np.inf, -np.inf, -np.inf)
        for index in range(begin, end):
            x, y, z = row(points, tree.order[index])
            low = min(low[0], x), min(low[1], y), min(low[2], z)
            high = max(high[0], x), max(high[1], y), max(high[2], z)
        set_row(tree.low, node, low)
        set_row(tree.high, node, high)
        tree.first_child[node], tree.marks[node] = DONE, 0
        middle = begin
        if end - begin > _LEAF_SIZE:
            x, y, z = subtract(high, low)
            axis = 0 if x >= max(y, z) else 1 if y >= z else 2
            halfway = 0.5 * low[axis] + 0.5 * high[axis]
            for index in range(begin, end):  # no branch: it would be guessed wrong half the time
                moved = tree.order[index]
                tree.order[index], tree.order[middle] = tree.order[middle], moved
                middle += points[moved, axis] < halfway
        if begin < middle < end:
            tree.first_child[node] = nodes
            tree.begin[nodes], tree.end[nodes] = begin, middle
            tree.begin[nodes + 1], tree.end[nodes + 1] = middle, end
            tree.escape[nodes], tree.escape[nodes + 1] = nodes + 1, tree.escape[node]
            tree.parent[nodes] = tree.parent[nodes + 1] = node
            nodes += 2
        else:
            for index in range(begin, end):
                tree.leaf[tree.order[index]] = node
        node += 1


@inline
def add_mark(tree: BoxTree, point: int, change: int) -> None:
    node = tree.leaf[point]
    while node != DONE:
        tree.marks[node] += change
        node = tree.parent[node]


@inline
def overlaps(tree: BoxTree, node: int, low: Vector, high: Vector) -> bool:
    p, q = row(tree.low, node), row(tree.high, node)
    in_x, in_y = (p[0] <= high[0]) & (q[0] >= low[0]), (p[1] <= high[1]) & (q[1] >= low[1])
    return bool(in_x & in_y & (p[2] <= high[2]) & (q[2] >= low[2]))


@inline
def enclosing_node(tree: BoxTree, point: int, low: Vector, high: Vector) -> int:
    """Climb from a point to a node whose box strictly holds a box, and so all the points in it.

    Most searches are small, and end a level or two above the leaf. Flat axes do not count.
    """
    node = tree.leaf[point]
    while node != ROOT:
        holds = True
        for axis in range(3):
            inside = (tree.low[node, axis] < low[axis]) & (high[axis] < tree.high[node, axis])
            holds &= inside | (tree.low[ROOT, axis] == tree.high[ROOT, axis])
        if holds:
            break
        node = tree.parent[node]
    return int(node)


def points_on_segments(
    tree: BoxTree, points: Floats, segments: Ints, tolerance: float
) -> tuple[Ints, Ints]:
    """Find the points within `tolerance` of each segment (s, 2), but not of its ends.

    Return the segment and the point of each find, in order along each segment in turn.
    """
    segments, room = np.ascontiguousarray(segments, np.int64), len(segments)
    while True:
        found, along = np.empty((room, 2), np.int64), np.empty(room)
        count = _search_segments(tree, points, segments, float(tolerance), found, along)
        if count <= room:
            found = found[np.lexsort((along[:count], found[:count, 0]))]
            return found[:, 0], found[:, 1]
        room = count


@kernel
def _search_segments(
    tree: BoxTree, points: Floats, segments: Ints, reach: float, found: Ints, along: Floats
) -> int:
    count = 0
    for segment in range(len(segments)):
        a, b = row(points, segments[segment, 0]), row(points, segments[segment, 1])
        low = min(a[0], b[0]) - reach, min(a[1], b[1]) - reach, min(a[2], b[2]) - reach
        high = max(a[0], b[0]) + reach, max(a[1], b[1]) + reach, max(a[2], b[2]) + reach
        side = subtract(b, a)
        node = enclosing_node(tree, segments[segment, 0], low, high)
        stop = tree.escape[node]
        while node != stop:
            if not overlaps(tree, node, low, high) or _is_beside(tree, node, a, side, reach):
                node = tree.escape[node]
                continue
            if tree.first_child[node] != DONE:
                node = tree.first_child[node]
                continue
            for index in range(tree.begin[node], tree.end[node]):
                point = row(points, tree.order[index])
                offset = subtract(point, a)
                share = dot(offset, side) / dot(side, side)
                # Lengyel's difference of squares would lose half the digits.
                is_near = squared_distance(offset, scale(side, share)) <= reach * reach
                if is_near & (share > 0.0) & (share < 1.0):
                    if min(dot(offset, offset), squared_distance(point, b)) <= reach * reach:
                        continue
                    if count < len(found):
                        found[count, 0], found[count, 1] = segment, tree.order[index]
                        along[count] = share
                    count += 1
            node = tree.escape[node]
    return count


@subroutine
def _is_beside(tree: BoxTree, node: int, start: Vector, side: Vector, reach: float) -> bool:
    """Whether a line passes a box by, as seen along some axis. Long slanting edges need this."""
    low, high = subtract(row(tree.low, node), start), subtract(row(tree.high, node), start)
    for i, j in ((0, 1), (1, 2), (2, 0)):
        offset = (low[i] + high[i]) * side[j] - (low[j] + high[j]) * side[i]
        width, height = high[i] - low[i] + 4 * reach, high[j] - low[j] + 4 * reach
        if abs(offset) > width * abs(side[j]) + height * abs(side[i]):
            return True
    return False
