"""A triangulation in flat half-edge arrays, on the sphere around an eye or in a plane.

Triangle t owns half-edges 3t, 3t + 1 and 3t + 2, counter-clockwise. Each stores its twin and
its apex, the vertex that it faces, as in Rossignac's corner table: the vertex across an edge,
which every Delaunay test needs, is then `apex(twin(h))` with no arithmetic.

              apex(h)
               /   \\
    preceding(h)   following(h)
             /       \\
      origin(h) -h-> target(h)
"""

import numpy as np

from raytracer.compiled import Struct, array, inline, nested, scalar
from raytracer.vectors import Vector
from tapestry.geometry.arrays import Floats, Indices, signed, unsigned
from tapestry.geometry.worklist import WorkList, resized

APEX, TWIN = 0, 1
BORDER = 0xFFFFFFFF  # the twin of a half-edge that has none
ALL_EDGES = 0b111


class Triangulation(Struct):
    points: Floats = array(np.float64, 3)  # in a plane, z is ignored
    spherical: bool = scalar(np.bool_)
    eye: Floats = array(np.float64)  # (3,), the centre of the sphere
    directions: Floats = array(np.float64, 3)  # empty, or of every vertex while the eye rests
    edges: Indices = array(np.uint32, 2)  # (3 * triangles, [APEX, TWIN])
    corner: Indices = array(np.uint32)  # per vertex, a half-edge whose apex it is
    unchecked: WorkList = nested(WorkList)  # triangles; bit i: edge 3t + i may not be Delaunay
    changed: WorkList = nested(WorkList)  # triangles that the flipper or the ear cutter wrote
    expansion: Floats = array(np.float64)  # scratch for exact arithmetic

    def __init__(self, eye: Floats | None = None) -> None:
        """Start empty: on the sphere around `eye`, or without one in the plane."""
        centre = np.zeros(3) if eye is None else np.array(eye, np.float64)
        super().__init__(spherical=eye is not None, eye=centre, expansion=np.zeros(100))

    def reserve(self, vertices: int, triangles: int) -> None:
        self.points, self.corner = resized(self.points, vertices), resized(self.corner, vertices)
        self.edges = resized(self.edges, 3 * triangles)
        self.unchecked.reserve(triangles)
        self.changed.reserve(triangles)


@inline
def eye_of(surface: Triangulation) -> Vector:
    return surface.eye[0], surface.eye[1], surface.eye[2]


@inline
def triangle_of(edge: int) -> int:
    # edge // 3 for 32-bit numbers, without the corrections that a signed division needs
    return signed((np.uint64(edge) * np.uint64(0xAAAAAAAB)) >> np.uint64(33))


@inline
def following(edge: int) -> int:
    return edge - 2 if edge - 3 * triangle_of(edge) == 2 else edge + 1


@inline
def preceding(edge: int) -> int:
    return edge + 2 if edge == 3 * triangle_of(edge) else edge - 1


@inline
def apex(surface: Triangulation, edge: int) -> int:
    return signed(surface.edges[unsigned(edge), APEX])


@inline
def twin(surface: Triangulation, edge: int) -> int:
    return signed(surface.edges[unsigned(edge), TWIN])


@inline
def origin(surface: Triangulation, edge: int) -> int:
    return apex(surface, following(edge))


@inline
def target(surface: Triangulation, edge: int) -> int:
    return apex(surface, preceding(edge))


@inline
def swing(surface: Triangulation, edge: int) -> int:
    """Return the next half-edge counter-clockwise that faces the same interior vertex."""
    return following(twin(surface, following(edge)))


@inline
def vertices_of(surface: Triangulation, triangle: int) -> tuple[int, int, int]:
    first = 3 * triangle
    return apex(surface, first), apex(surface, first + 1), apex(surface, first + 2)


@inline
def set_apex(surface: Triangulation, edge: int, vertex: int) -> None:
    surface.edges[unsigned(edge), APEX] = vertex
    surface.corner[unsigned(vertex)] = edge


@inline
def link(surface: Triangulation, edge: int, other: int) -> None:
    """Make twins of two half-edges; `other` may be BORDER."""
    surface.edges[unsigned(edge), TWIN] = other
    if other != BORDER:
        surface.edges[unsigned(other), TWIN] = edge


@inline
def vacate(surface: Triangulation, triangle: int) -> None:
    """Empty a slot. It reads as the triangle (0, 0, 0), so streaming passes need no branch."""
    for edge in range(3 * triangle, 3 * triangle + 3):
        surface.edges[edge, APEX] = 0
        surface.edges[edge, TWIN] = 0


@inline
def is_vacant(surface: Triangulation, triangle: int) -> bool:
    return apex(surface, 3 * triangle) == apex(surface, 3 * triangle + 1)
