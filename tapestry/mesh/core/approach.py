"""Find triangles from which to locate many points, by several walks that take turns.

One walk spends most of its time waiting for memory. These use plain floats and may stop short.
That is good enough for darts; whatever changes the mesh calls `locate` from there.
"""

import numpy as np

from raytracer.compiled import inline, kernel
from raytracer.vectors import Vector, cross, dot, row, subtract
from tapestry.geometry.arrays import Floats, Ints, signed
from tapestry.geometry.halfedges import apex, eye_of, is_vacant, triangle_of, twin, vertices_of
from tapestry.geometry.predicates import point_of, site
from tapestry.geometry.preload import GROUP, preload_around
from tapestry.geometry.simd import on_stack, prefetch
from tapestry.mesh.core.state import MeshState

_WALKS = 12
_POINTS_A_WALK = 4  # at least
_LANDMARKS = 128
_MOST_STEPS = 2000  # to one point; a walk can circle


def approach(state: MeshState, offsets: Floats, near: Ints | None = None) -> Ints:
    """Return a triangle at each offset from the eye. Neighbours should follow one another.

    `near` may name a triangle to start from for each, or −1.
    """
    triangles = np.full(len(offsets), -1) if near is None else near.copy()
    _walk_in_turns(state, offsets, triangles)
    return triangles


@kernel
def _walk_in_turns(state: MeshState, offsets: Floats, triangles: Ints) -> None:
    surface, walks = state.surface, min(len(offsets) // _POINTS_A_WALK + 1, _WALKS)
    here, goal, steps = on_stack(_WALKS), on_stack(_WALKS), on_stack(_WALKS)
    stop = on_stack(_WALKS)
    for walk in range(walks):
        here[walk], steps[walk] = state.hint, 0
        goal[walk], stop[walk] = walk * len(offsets) // walks, (walk + 1) * len(offsets) // walks
        if len(offsets) and not _is_live(state, triangles[goal[walk]]):
            here[walk] = _landmark(state, row(offsets, goal[walk]))
    waiting = len(offsets)
    while waiting:
        for walk in range(walks):
            if steps[walk] == 0 and goal[walk] < stop[walk]:
                prefetch(surface.edges, 3 * triangles[min(goal[walk] + 1, len(offsets) - 1)] + 1)
                if _is_live(state, triangles[goal[walk]]):
                    here[walk] = triangles[goal[walk]]
            for vertex in vertices_of(surface, signed(here[walk])):
                prefetch(surface.points, vertex)
        for walk in range(walks):
            if goal[walk] == stop[walk]:
                continue
            onward = _step(state, signed(here[walk]), row(offsets, goal[walk]))
            prefetch(surface.edges, 3 * onward)
            prefetch(surface.edges, 3 * onward + 2)
            steps[walk] += 1
            if onward == here[walk] or steps[walk] > _MOST_STEPS:
                triangles[goal[walk]], steps[walk] = onward, 0
                goal[walk], waiting = goal[walk] + 1, waiting - 1
            here[walk] = onward


@inline
def _landmark(state: MeshState, offset: Vector) -> int:
    """Return the triangle nearest a direction, of some that are spread over the slots."""
    surface, nearest, most = state.surface, state.hint, -np.inf
    for triangle in range(0, 2 * state.slots, 2 * state.slots // _LANDMARKS + 1):
        closeness = dot(site(surface, apex(surface, 3 * triangle)), offset)
        if closeness > most and not is_vacant(surface, triangle):
            nearest, most = triangle, closeness
    return nearest


@inline
def _step(state: MeshState, triangle: int, offset: Vector) -> int:
    """Return the triangle beyond an edge that has the point behind it, or else this one."""
    surface, eye = state.surface, eye_of(state.surface)
    i, j, k = vertices_of(surface, triangle)
    a, b = subtract(point_of(surface, i), eye), subtract(point_of(surface, j), eye)
    c = subtract(point_of(surface, k), eye)
    across = cross(offset, a)
    behind_bc, behind_ca = dot(cross(offset, b), c) < 0, dot(across, c) > 0
    side = (not behind_bc) * (2 - behind_ca)
    beyond = triangle_of(twin(surface, 3 * triangle + side))
    return triangle + (behind_bc | behind_ca | (dot(across, b) < 0)) * (beyond - triangle)


@inline
def _is_live(state: MeshState, triangle: int) -> bool:
    return 0 <= triangle < 2 * state.slots and not is_vacant(state.surface, triangle)


@inline
def start_near(state: MeshState, near: Ints, index: int, rings: int) -> None:
    """Have `locate` start from `near[index]`, and load so many rings around the next ones."""
    if index % GROUP == 0:
        preload_around(state.surface, near[index : index + GROUP], rings)
    if _is_live(state, near[index]):
        state.hint = near[index]
