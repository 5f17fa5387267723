"""The parts of a move that look at both eyes: renewing bounds, and clearing backward triangles."""

from raytracer.compiled import inline, kernel
from raytracer.vectors import Vector, squared_distance
from tapestry.geometry.arrays import signed
from tapestry.geometry.flipper import flip_to_delaunay
from tapestry.geometry.halfedges import ALL_EDGES, eye_of, is_vacant, vertices_of
from tapestry.geometry.predicates import facing, point_of
from tapestry.geometry.preload import preload_upcoming
from tapestry.geometry.simd import prefetch
from tapestry.geometry.worklist import enlist, pop
from tapestry.mesh.core.bins import UNFILED, file_triangle
from tapestry.mesh.core.state import BASE, BATCH, FREE, MeshState
from tapestry.mesh.edit.removal import remove_vertex
from tapestry.mesh.move.bounds import DELAUNAY, SHAPE, measure_bounds


@kernel
def renew_bounds(state: MeshState, eye: Vector, list_suspects: bool) -> None:
    """Bound and bin the unbounded triangles from `eye`. A positive bound is a passed test."""
    surface, work, bounds = state.surface, state.unbounded, state.batch_bounds
    stretched = state.squeeze < 1.0
    bins, other = (state.spheroids, state.balls) if stretched else (state.balls, state.spheroids)
    for start in range(0, work.size, BATCH):
        triangles = work.items[start : min(start + BATCH, work.size)]
        for triangle in triangles:
            prefetch(state.examined_in, triangle)
            prefetch(other.expiry, triangle)
        measure_bounds(state, triangles, eye, bounds)
        for index in range(len(triangles)):
            triangle = signed(triangles[index])
            work.flags[triangle] = 0
            if is_vacant(surface, triangle):
                continue
            state.examined += state.examined_in[triangle] != state.moves
            state.examined_in[triangle] = state.moves
            shape, delaunay = bounds[index, SHAPE], bounds[index, DELAUNAY]
            other.expiry[triangle] = UNFILED
            file_triangle(bins, triangle, min(shape, delaunay) if shape > 0 else 0.0)
            if list_suspects and not shape > 0:
                enlist(surface.changed, triangle, 0)
            if list_suspects and not delaunay > 0:
                enlist(surface.unchecked, triangle, ALL_EDGES)
    work.size = 0


@inline
def _faces(state: MeshState, triangle: int, eye: Vector) -> bool:
    surface = state.surface
    a, b, c = vertices_of(surface, triangle)
    return (
        facing(surface, point_of(surface, a), point_of(surface, b), point_of(surface, c), eye) > 0
    )


@inline
def _hidden_vertex(state: MeshState, triangle: int, eye: Vector, reach: float) -> int:
    """Choose the vertex to remove from a backward triangle: as a rule, the farthest."""
    corners = vertices_of(state.surface, triangle)
    nearest = farthest = corners[0]
    least = most = squared_distance(point_of(state.surface, nearest), eye)
    for vertex in corners[1:]:
        depth = squared_distance(point_of(state.surface, vertex), eye)
        if depth < least:
            nearest, least = vertex, depth
        if depth > most:
            farthest, most = vertex, depth
    # A vertex that the eye brushes past, or a base vertex afloat in the air, hides nothing real.
    return nearest if least <= reach or state.kind[nearest] >= BASE else farthest


@kernel
def clear_backward(state: MeshState, eye: Vector) -> bool:
    """Remove vertices until all changed triangles face the new `eye`. False asks for a rebuild.

    Holes are closed as seen from the old eye, where the mesh is still valid. Orientation is
    affine in the eye, so a triangle that faces both faces all between: the sphere stays covered.
    """
    surface, changed, passed = state.surface, state.surface.changed, state.doubtful
    live = state.slots - state.free_count
    reach = squared_distance(eye, eye_of(surface))
    backward = 0
    if changed.size > live // 2:
        for index in range(changed.size):
            backward += not _faces(state, signed(changed.items[index]), eye)
    if backward > live // 2:  # a quarter of the triangles
        return False

    # Behind a wall, removals can eat the whole mesh without any single one failing.
    allowance, loaded = 3 * live, changed.size
    while changed.size:
        loaded = preload_upcoming(surface, changed, loaded, 2)
        triangle = pop(changed)
        if is_vacant(surface, triangle):
            continue
        if _faces(state, triangle, eye):
            enlist(passed, triangle, 0)
            continue
        if not state.exact:
            # It may only be a sliver that no operation has met yet, which a flip mends.
            enlist(surface.unchecked, triangle, ALL_EDGES)
            flips = flip_to_delaunay(surface)
            state.flipped += flips
            if flips:
                enlist(changed, triangle, 0)
                continue
        if allowance < 0 or not remove_vertex(state, _hidden_vertex(state, triangle, eye, reach)):
            return False
        allowance -= state.ring.size
    while passed.size:
        enlist(changed, pop(passed), 0)
    return True


@kernel
def drop_hidden(state: MeshState, eye: Vector) -> None:
    """Before a rebuild, mark as free what is seen only from behind, or has gone behind an edge."""
    surface, shown = state.surface, state.doubtful
    while shown.size:
        pop(shown)
    for triangle in range(2 * state.slots):
        if is_vacant(surface, triangle):
            continue
        if _faces(state, triangle, eye):
            for vertex in vertices_of(surface, triangle):
                enlist(shown, vertex, 0)
        else:
            state.kind[_hidden_vertex(state, triangle, eye, 0.0)] = FREE
    for vertex in range(state.slots):
        if not shown.flags[vertex]:
            state.kind[vertex] = FREE
