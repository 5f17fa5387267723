"""A k-d tree of boxes that kernels can build and search, which SciPy's does not allow.

Each box is halved across its longest side. A search needs no stack: from a node, go to
`first_child` to descend or to `escape` to pass it by, until that is DONE.
"""

import numpy as np

from raytracer.compiled import Struct, array, inline, kernel, subroutine
from raytracer.vectors import Vector, dot, row, scale, squared_distance, store, subtract
from tapestry.geometry.arrays import Floats, Indices, Ints, signed

ROOT, DONE = 1, 0
_LEAF_SIZE = 12


class BoxTree(Struct):
    order: Indices = array(np.uint32)  # the points, arranged so that each node holds a run
    leaf: Indices = array(np.uint32)  # per point
    point_marks: Indices = array(np.uint32)
    low: Floats = array(np.float64, 3)  # per node, like the rest
    high: Floats = array(np.float64, 3)
    cell_low: Floats = array(np.float64, 3)  # the share of all space that the halvings give it
    cell_high: Floats = array(np.float64, 3)
    begin: Indices = array(np.uint32)
    end: Indices = array(np.uint32)
    first_child: Indices = array(np.uint32)  # DONE for a leaf
    escape: Indices = array(np.uint32)
    parent: Indices = array(np.uint32)
    marks: Indices = array(np.uint32)  # how many children have any; a leaf's are its first points

    def reserve(self, points: int) -> None:
        nodes = 2 * points + 2
        self.order, self.leaf, self.point_marks = np.empty((3, points), np.uint32)
        self.low, self.high, self.cell_low, self.cell_high = np.empty((4, nodes, 3))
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
        tree.order[point], tree.point_marks[point] = point, 0
    tree.begin[ROOT], tree.end[ROOT] = 0, count
    tree.escape[ROOT] = tree.parent[ROOT] = DONE
    store(tree.cell_low, ROOT, (-np.inf, -np.inf, -np.inf))
    store(tree.cell_high, ROOT, (np.inf, np.inf, np.inf))
    node, nodes = ROOT, ROOT + 1
    while node < nodes:
        begin, end = signed(tree.begin[node]), signed(tree.end[node])
        low, high = (np.inf, np.inf, np.inf), (-np.inf, -np.inf, -np.inf)
        for index in range(begin, end):
            x, y, z = row(points, tree.order[index])
            low = min(low[0], x), min(low[1], y), min(low[2], z)
            high = max(high[0], x), max(high[1], y), max(high[2], z)
        store(tree.low, node, low)
        store(tree.high, node, high)
        tree.first_child[node], tree.marks[node] = DONE, 0
        middle, axis, halfway = begin, 0, 0.0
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
            for child in range(nodes, nodes + 2):
                tree.parent[child] = node
                store(tree.cell_low, child, row(tree.cell_low, node))
                store(tree.cell_high, child, row(tree.cell_high, node))
            tree.cell_high[nodes, axis] = tree.cell_low[nodes + 1, axis] = halfway
            nodes += 2
        else:
            for index in range(begin, end):
                tree.leaf[tree.order[index]] = node
        node += 1


@inline
def set_mark(tree: BoxTree, point: int, is_added: bool) -> None:
    """Give a point one more mark, or take one away."""
    change, node = 1 if is_added else -1, tree.leaf[point]
    tree.point_marks[point] += change
    if tree.point_marks[point] != is_added:
        return
    index = signed(tree.begin[node])
    divide = index + signed(tree.marks[node]) - (not is_added)
    while tree.order[index] != point:
        index += 1
    tree.order[index], tree.order[divide] = tree.order[divide], point
    while node != DONE:
        tree.marks[node] += change
        if tree.marks[node] != is_added:
            return
        node = tree.parent[node]


@inline
def overlaps(tree: BoxTree, node: int, low: Vector, high: Vector) -> bool:
    p, q = row(tree.low, node), row(tree.high, node)
    in_x, in_y = (p[0] <= high[0]) & (q[0] >= low[0]), (p[1] <= high[1]) & (q[1] >= low[1])
    return bool(in_x & in_y & (p[2] <= high[2]) & (q[2] >= low[2]))


@inline
def is_within(p: Vector, low: Vector, high: Vector) -> bool:
    in_x, in_y = (low[0] <= p[0]) & (p[0] <= high[0]), (low[1] <= p[1]) & (p[1] <= high[1])
    return bool(in_x & in_y & (low[2] <= p[2]) & (p[2] <= high[2]))


@inline
def is_narrower(tree: BoxTree, node: int, low: Vector, high: Vector) -> bool:
    """Whether a node is smaller than a search. Only then does a finer test than boxes pay."""
    own, other = subtract(row(tree.high, node), row(tree.low, node)), subtract(high, low)
    return bool(own[0] + own[1] + own[2] < 0.5 * (other[0] + other[1] + other[2]))


@inline
def enclosing_node(tree: BoxTree, point: int, low: Vector, high: Vector) -> int:
    """Climb from a point to the node that has all the points in a box. Most need no climb."""
    node = tree.leaf[point]
    while node != ROOT:
        p, q = row(tree.cell_low, node), row(tree.cell_high, node)
        in_x, in_y = (p[0] <= low[0]) & (high[0] < q[0]), (p[1] <= low[1]) & (high[1] < q[1])
        if in_x & in_y & (p[2] <= low[2]) & (high[2] < q[2]):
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
        count = search_segments(tree, points, segments, float(tolerance), found, along)
        if count <= room:
            found = found[np.lexsort((along[:count], found[:count, 0]))]
            return found[:, 0], found[:, 1]
        room = count


@kernel
def search_segments(
    tree: BoxTree, points: Floats, segments: Ints, reach: float, found: Ints, along: Floats
) -> int:
    count = 0
    for segment in range(len(segments)):
        tail, head = segments[segment, 0], segments[segment, 1]
        a, b = row(points, tail), row(points, head)
        low = min(a[0], b[0]) - reach, min(a[1], b[1]) - reach, min(a[2], b[2]) - reach
        high = max(a[0], b[0]) + reach, max(a[1], b[1]) + reach, max(a[2], b[2]) + reach
        side = subtract(b, a)
        node = enclosing_node(tree, tail, low, high)
        stop = tree.escape[node]
        while node != stop:
            if not overlaps(tree, node, low, high) or (
                is_narrower(tree, node, low, high) and _is_beside(tree, node, a, side, reach)
            ):
                node = tree.escape[node]
                continue
            if tree.first_child[node] != DONE:
                node = tree.first_child[node]
                continue
            for index in range(tree.begin[node], tree.end[node]):
                other = signed(tree.order[index])
                point = row(points, other)
                if not is_within(point, low, high) & (other != tail) & (other != head):
                    continue
                offset = subtract(point, a)
                share = dot(offset, side) / dot(side, side)
                # Lengyel's difference of squares would lose half the digits.
                is_near = squared_distance(offset, scale(side, share)) <= reach * reach
                is_apart = min(dot(offset, offset), squared_distance(point, b)) > reach * reach
                if is_near & is_apart & (share > 0.0) & (share < 1.0):
                    if count < len(found):
                        found[count, 0], found[count, 1] = segment, other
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
