"""Find the triangle that a point is seen in, by walking towards it.

O. Devillers, S. Pion and M. Teillaud, "Walking in a Triangulation", 2002.
"""

from raytracer.compiled import inline, kernel, subroutine
from raytracer.vectors import Vector, row
from tapestry.geometry.arrays import Floats, Ints
from tapestry.geometry.halfedges import (
    apex,
    eye_of,
    following,
    is_vacant,
    preceding,
    triangle_of,
    twin,
    vertices_of,
)
from tapestry.geometry.predicates import facing, point_of
from tapestry.mesh.core.approach import start_near
from tapestry.mesh.core.state import NO_VERTEX, MeshState

# A walk can circle where the mesh is not Delaunay. So a long one tosses a coin between two
# exits, and a search of all triangles is the last resort.
_LONG_WALK = 16


@subroutine
def locate(state: MeshState, point: Vector) -> int:
    """Return a triangle whose closed cone holds `point`, starting from `state.hint`."""
    surface, eye = state.surface, eye_of(state.surface)
    edge = 3 * state.hint
    a, b = point_of(surface, apex(surface, edge + 1)), point_of(surface, apex(surface, edge + 2))
    if facing(surface, a, b, point, eye) < 0:
        edge, a, b = twin(surface, edge), b, a
    # From here on the point is never behind `edge`, which runs from a to b.
    for step in range(2 * state.slots):
        c = point_of(surface, apex(surface, edge))
        if facing(surface, b, c, point, eye) < 0:
            turn = step >= _LONG_WALK and (step * 0x9E3779B1) >> 31 & 1
            if turn and facing(surface, c, a, point, eye) < 0:
                edge, b = twin(surface, preceding(edge)), c
            else:
                edge, a = twin(surface, following(edge)), c
        elif facing(surface, c, a, point, eye) < 0:
            edge, b = twin(surface, preceding(edge)), c
        else:
            state.hint = triangle_of(edge)
            return state.hint
    return _search_all(state, point)


@inline
def _search_all(state: MeshState, point: Vector) -> int:
    surface = state.surface
    for triangle in range(2 * state.slots):
        inside = not is_vacant(surface, triangle)
        for edge in range(3 * triangle, 3 * triangle + 3):
            a = point_of(surface, apex(surface, edge))
            b = point_of(surface, apex(surface, following(edge)))
            inside = inside and facing(surface, a, b, point, eye_of(surface)) >= 0
        if inside:
            state.hint = triangle
            break
    return state.hint


@kernel
def find_vertices(state: MeshState, points: Floats, near: Ints, found: Ints) -> None:
    """Fill `found` with the vertex that equals each point, or NO_VERTEX."""
    for index in range(len(points)):
        start_near(state, near, index, 0)
        point = row(points, index)
        found[index] = NO_VERTEX
        for vertex in vertices_of(state.surface, locate(state, point)):
            x, y, z = point_of(state.surface, vertex)
            if x == point[0] and y == point[1] and z == point[2]:
                found[index] = vertex
