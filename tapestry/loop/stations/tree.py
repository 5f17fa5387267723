"""A station's cells in the form that kernels search.

Face 2a looks along +axis a, and face 2a + 1 against it. A direction's place on its face, (u, v),
is its next two components over its depth along that axis, so both are from −1 to 1.
"""

import math

import numpy as np

from raytracer.compiled import Struct, array, inline, kernel
from raytracer.vectors import Vector, add_scaled, dot, scale, squared_distance, unit
from tapestry.geometry.arrays import Bytes, Floats, Floats32, Ints32
from tapestry.loop.samples.shorts import NORMAL_SHIFT, Words
from tapestry.loop.stations.station import (
    DEEPEST,
    DEPTH,
    DEPTH_OF_ONE,
    NORMAL,
    NOTHING,
    SKY,
    STEPS_AN_OCTAVE,
    Cells,
)

SIDE = 1 << DEEPEST  # of a face, in the smallest cells
_LEAST_SLANT = 0.02  # a cosine; a plane seen more nearly edge-on would reach out of its cell
_STEEP, _STEEPER = (
    0.4,
    2.0,
)  # a cosine; and how many times its neighbours' slope such a one may have
_DEPTHS = 2.0 ** ((np.arange(STEPS_AN_OCTAVE)) / STEPS_AN_OCTAVE)
_OCTAVES = 2.0 ** (np.arange((SKY + 1) // STEPS_AN_OCTAVE) - DEPTH_OF_ONE // STEPS_AN_OCTAVE)


class Tree(Struct):
    """The first six nodes are the faces."""

    eye: Floats = array(np.float64, 3)  # one row
    below: Ints32 = array(np.int32)  # a node's first child of four, or ~ its cell
    least: Floats32 = array(np.float32)  # the least depth along the face's axis within a node
    levels: Bytes = array(np.uint8)
    faces: Bytes = array(np.uint8)
    corners: Words = array(np.uint16, 2)  # each cell's lowest, counted in the smallest cells
    planes: Floats32 = array(np.float32, 4)  # each cell's unit normal n, and n · its point

    def __init__(self, eye: Floats, cells: Cells) -> None:
        count = len(cells.levels)
        nodes = count + (count - 6) // 3
        super().__init__(eye=eye[None].copy(), levels=cells.levels)
        self.below, self.least = np.empty(nodes, np.int32), np.empty(nodes, np.float32)
        self.faces, self.corners = np.empty(count, np.uint8), np.empty((count, 2), np.uint16)
        self.words = cells.words
        _link(self, np.empty(DEEPEST + 1, np.int32))

    def find_planes(self) -> "Tree":
        self.planes = np.empty((len(self.levels), 4), np.float32)
        _bound(self, self.words)
        return self

    def directions(self, cells: np.ndarray) -> Floats:
        """The unit vectors through the middles of some cells."""
        directions = np.empty((len(cells), 3))
        _fill_directions(self, cells, directions)
        return directions


@inline
def on_face(face: int, vector: Vector) -> Vector:
    """Return a vector's two components across a face, and its depth."""
    x, y, z = vector
    across, upward, depth = (y, z, x) if face < 2 else (z, x, y) if face < 4 else (x, y, z)
    return across, upward, -depth if face & 1 else depth


@inline
def from_face(face: int, u: float, v: float) -> Vector:
    depth = -1.0 if face & 1 else 1.0
    return (depth, u, v) if face < 2 else (v, depth, u) if face < 4 else (u, v, depth)


@inline
def face_of(vector: Vector) -> int:
    x, y, z = abs(vector[0]), abs(vector[1]), abs(vector[2])
    if x >= y and x >= z:
        return 0 + (vector[0] < 0)
    return 2 + (vector[1] < 0) if y >= z else 4 + (vector[2] < 0)


@inline
def grid_line(place: float) -> int:
    """Which of the smallest cells a u or v is in."""
    return min(int((place + 1) * (SIDE / 2)), SIDE - 1) if place > -1 else 0


@inline
def child_at(tree: Tree, node: int, level: int, column: int, line: int) -> int:
    shift = DEEPEST - 1 - level
    return tree.below[node] + (column >> shift & 1) + 2 * (line >> shift & 1)


@inline
def cell_along(tree: Tree, vector: Vector) -> int:
    node, level = face_of(vector), 0
    across, upward, depth = on_face(node, vector)
    column, line = grid_line(across / depth), grid_line(upward / depth)
    while tree.below[node] >= 0:
        node, level = child_at(tree, node, level, column, line), level + 1
    return ~tree.below[node]


@inline
def width_of(tree: Tree, cell: int) -> float:
    return (SIDE >> tree.levels[cell]) * (2 / SIDE)


@inline
def within(tree: Tree, cell: int, right: float, up: float) -> Vector:
    """The direction at some shares of a cell's width from its lowest corner, at depth 1."""
    u, v = tree.corners[cell, 0] * (2 / SIDE) - 1, tree.corners[cell, 1] * (2 / SIDE) - 1
    width = width_of(tree, cell)
    return from_face(tree.faces[cell] + 0, u + right * width, v + up * width)


@inline
def place_in(tree: Tree, cell: int, vector: Vector) -> tuple[float, float]:
    """The inverse of `within`."""
    across, upward, depth = on_face(tree.faces[cell] + 0, vector)
    column, line = (across / depth + 1) * (SIDE / 2), (upward / depth + 1) * (SIDE / 2)
    size = SIDE >> tree.levels[cell]
    return (column - tree.corners[cell, 0]) / size, (line - tree.corners[cell, 1]) / size


@inline
def short_at(words: Words, cell: int, column: int) -> float:
    return float(np.uint32(np.uint32(words[cell, column]) << 16).view(np.float32))


@inline
def three_at(words: Words, cell: int, first: int) -> Vector:
    second, third = short_at(words, cell, first + 1), short_at(words, cell, first + 2)
    return short_at(words, cell, first), second, third


@inline
def depth_at(words: Words, cell: int, layer: int) -> float:
    """`layer` is the first of its words."""
    steps = words[cell, layer + DEPTH] + 0
    return _OCTAVES[steps // STEPS_AN_OCTAVE] * _DEPTHS[steps % STEPS_AN_OCTAVE]


@inline
def normal_at(words: Words, cell: int, layer: int, direction: Vector) -> Vector:
    """A unit normal that faces the station, even where the sampler gave none."""
    x, y, z = three_at(words, cell, layer + NORMAL)
    normal = x - NORMAL_SHIFT, y - NORMAL_SHIFT, z - NORMAL_SHIFT
    return unit(add_scaled(normal, direction, -max(dot(normal, direction) + _LEAST_SLANT, 0.0)))


@kernel
def _link(tree: Tree, path: Ints32) -> None:
    """`path` holds the node at each level that the next cell lies in."""
    nodes, level, face, column, line = 6, 0, 0, 0, 0
    path[0] = 0
    for cell in range(len(tree.levels)):
        while level < tree.levels[cell]:
            tree.below[path[level]] = path[level + 1] = nodes
            nodes, level = nodes + 4, level + 1
        tree.below[path[level]], tree.faces[cell] = ~cell, face
        tree.corners[cell, 0], tree.corners[cell, 1] = column, line
        while level and column & line & SIDE >> level:  # the last of four
            column, line, level = column ^ SIDE >> level, line ^ SIDE >> level, level - 1
        path[level] += 1
        if level:
            column, line = column ^ SIDE >> level, line | column & SIDE >> level
        else:
            face += 1


@kernel
def _bound(tree: Tree, words: Words) -> None:
    for node in range(len(tree.below) - 1, -1, -1):
        first = tree.below[node] + 0
        if first >= 0:
            least = min(tree.least[first], tree.least[first + 1])
            tree.least[node] = min(least, tree.least[first + 2], tree.least[first + 3])
        elif words[~first, DEPTH] == NOTHING:
            tree.least[node] = 0.0
        else:
            tree.least[node] = 0.999 * _place_plane(tree, words, ~first)


@inline
def _place_plane(tree: Tree, words: Words, cell: int) -> float:
    """Return the least depth of a cell's plane, which is at one of its corners."""
    middle = within(tree, cell, 0.5, 0.5)
    direction = unit(middle)
    normal = normal_at(words, cell, 0, direction)
    depth = depth_at(words, cell, 0)
    if dot(normal, direction) > -_STEEP:
        normal = _borne_out(tree, words, cell, normal, direction, depth)
    offset = dot(normal, scale(direction, depth))
    plane = tree.planes[cell]
    plane[0], plane[1], plane[2], plane[3] = normal[0], normal[1], normal[2], offset
    across, upward, _ = on_face(tree.faces[cell] + 0, normal)
    steepest = dot(normal, middle) - (abs(across) + abs(upward)) * width_of(tree, cell) / 2
    return offset / steepest if math.isfinite(offset) else 0.0


@inline
def _borne_out(
    tree: Tree, words: Words, cell: int, normal: Vector, direction: Vector, depth: float
) -> Vector:
    """Turn a steep plane to face the station, unless a neighbour has about that slope too.

    At the rim of a ball, or on a normal map, it would stand out as a spike from other places.
    """
    across, upward, _ = on_face(tree.faces[cell] + 0, normal)
    right, up = (0.51, 0.0) if abs(across) > abs(upward) else (0.0, 0.51)
    least = math.inf
    for side in (-1, 1):
        other = cell_along(tree, within(tree, cell, 0.5 + side * right, 0.5 + side * up))
        chord = math.sqrt(squared_distance(unit(within(tree, other, 0.5, 0.5)), direction))
        least = min(least, abs(depth_at(words, other, 0) / depth - 1) / chord)
    slant = 1 / math.sqrt(1 + (_STEEPER * least) ** 2)
    return unit(add_scaled(normal, direction, -max(dot(normal, direction) + slant, 0.0)))


@kernel
def _fill_directions(tree: Tree, cells: np.ndarray, directions: Floats) -> None:
    for index in range(len(cells)):
        x, y, z = unit(within(tree, cells[index], 0.5, 0.5))
        directions[index, 0], directions[index, 1], directions[index, 2] = x, y, z
