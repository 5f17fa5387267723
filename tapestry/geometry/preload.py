"""Bring the surroundings of many places in a triangulation into the cache at once.

A walk from one triangle to the next waits for each load in turn, and twenty loads side by side
take no longer than one. So a group of walks is first taken in step, with prefetches alone.
"""

from raytracer.compiled import inline, subroutine
from tapestry.geometry.arrays import Indices, Ints, signed
from tapestry.geometry.halfedges import (
    Triangulation,
    apex,
    following,
    origin,
    preceding,
    triangle_of,
    twin,
)
from tapestry.geometry.simd import on_stack, prefetch
from tapestry.geometry.worklist import WorkList

GROUP = 32  # places, at most; their surroundings fit the nearest cache
USUAL_DEGREE = 6
_FRONT = 9 * GROUP
STARS = USUAL_DEGREE * GROUP  # room for `preload_stars` to list neighbours in
_WORTH_IT = 16  # entries; fewer are most likely of one hole, and in the cache already


@inline
def _load_triangle(surface: Triangulation, triangle: int) -> None:
    prefetch(surface.edges, 3 * triangle)
    prefetch(surface.edges, 3 * triangle + 2)


@inline
def _cross(surface: Triangulation, edge: int) -> int:
    beyond = min(twin(surface, edge), len(surface.edges) - 1)  # it may be a border
    _load_triangle(surface, triangle_of(beyond))
    return beyond


@subroutine
def preload_around(surface: Triangulation, triangles: Indices | Ints, rings: int) -> None:
    """Load triangles and their points, and 0, 1 or 2 rings of neighbours. −1 stands for none."""
    front, size = on_stack(_FRONT), 0
    for triangle in triangles:
        _load_triangle(surface, signed(triangle))
    for triangle in triangles:
        first = 3 * max(signed(triangle), 0)
        for edge in range(first, first + 3):
            prefetch(surface.points, apex(surface, edge))
            if rings:
                prefetch(surface.corner, apex(surface, edge))
                front[size], size = _cross(surface, edge), size + 1
    for index in range(size):
        edge = signed(front[index])
        prefetch(surface.points, apex(surface, edge))
        if rings > 1:
            front[size + 2 * index] = _cross(surface, following(edge))
            front[size + 2 * index + 1] = _cross(surface, preceding(edge))
    for index in range(size, 3 * size if rings > 1 else 0):
        prefetch(surface.points, apex(surface, front[index]))


@inline
def preload_upcoming(surface: Triangulation, work: WorkList, loaded: int, rings: int) -> int:
    """Call this before each pop. Entries from `loaded` up are loaded; return the new mark."""
    if _WORTH_IT <= work.size <= loaded:
        loaded = max(work.size - GROUP, 0)
        preload_around(surface, work.items[loaded : work.size], rings)
    return loaded


@subroutine
def preload_stars(surface: Triangulation, vertices: Indices | Ints, neighbours: Indices) -> int:
    """Load the triangles and points around vertices. List the neighbours met, and count them.

    A vertex that is not live does no harm.
    """
    cursors, count = on_stack(GROUP), 0
    for vertex in vertices:
        prefetch(surface.corner, vertex)
        prefetch(surface.points, vertex)
    for index in range(len(vertices)):
        cursors[index] = surface.corner[vertices[index]]
        _load_triangle(surface, triangle_of(signed(cursors[index])))
    for _ in range(USUAL_DEGREE):
        for index in range(len(vertices)):
            edge = signed(cursors[index])
            neighbours[count] = origin(surface, edge)
            prefetch(surface.points, neighbours[count])
            cursors[index], count = following(_cross(surface, following(edge))), count + 1
    return count
