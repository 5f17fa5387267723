"""Insert many samples: into slots in the order of a space-filling curve, then in rounds.

Each round is eight times as dense as the one before and follows the curve, so walks are short
and cavities stay small (N. Amenta, S. Choi and G. Rote,
"Incremental Constructions con BRIO", 2003).
"""

import numpy as np

from raytracer.compiled import inline, kernel
from raytracer.vectors import Vector, row, store
from tapestry.geometry.arrays import Floats, Ints, signed
from tapestry.geometry.flipper import flip_to_delaunay
from tapestry.geometry.halfedges import vertices_of
from tapestry.geometry.predicates import site
from tapestry.geometry.simd import prefetch
from tapestry.mesh.core.approach import start_near
from tapestry.mesh.core.state import (
    GAP_EVERY,
    NO_VERTEX,
    SAMPLE,
    MeshState,
    release_slot,
    squared_depth,
    take_slot,
    take_slot_near,
)
from tapestry.mesh.edit.insertion import INSERTED, insert_vertex
from tapestry.mesh.edit.removal import remove_vertex

_GROWTH = 8
# Nearer to the eye than this, the products in the predicates could underflow.
_LEAST_SQUARED_DEPTH = 1e-120


@inline
def _store(state: MeshState, vertex: int, point: Vector, color: Vector) -> None:
    store(state.surface.points, vertex, point)
    store(state.colors, vertex, color)
    state.kind[vertex], state.born[vertex] = SAMPLE, state.clock


@kernel
def fill_in_order(
    state: MeshState, points: Floats, colors: Floats, order: Ints, slots: Ints
) -> None:
    """Store `points[order[i]]` as the unlinked vertex `slots[i]`, leaving gaps between."""
    gaps = 0
    for index in range(len(order)):
        upcoming = order[min(index + 16, len(order) - 1)]
        prefetch(points, upcoming)
        prefetch(colors, upcoming)
        slots[index] = take_slot(state)
        _store(state, slots[index], row(points, order[index]), row(colors, order[index]))
        if index % GAP_EVERY == 0 and state.free_count == 0:
            state.frontier[gaps] = take_slot(state)
            gaps += 1
    for gap in state.frontier[:gaps]:
        release_slot(state, signed(gap))


@kernel
def fill_among_neighbours(
    state: MeshState, points: Floats, colors: Floats, order: Ints, near: Ints, slots: Ints
) -> int:
    """Like `fill_in_order`, for a few points. Return how many found no slot by their neighbours'.

    `near[i]` is a triangle at `points[order[i]]`.
    """
    scattered = 0
    for index in range(len(order)):
        start_near(state, near, index, 0)
        vertex = take_slot_near(state, min(vertices_of(state.surface, state.hint)))
        if vertex == NO_VERTEX:
            vertex, scattered = take_slot(state), scattered + 1
        slots[index] = vertex
        _store(state, vertex, row(points, order[index]), row(colors, order[index]))
    return scattered


def link_in_rounds(
    state: MeshState, vertices: Ints, displace_bases: bool, near: Ints | None = None
) -> bool:
    """Insert unlinked vertices, and free those that are refused. False asks for a rebuild."""
    if 4 * len(vertices) > state.slots:
        # Each insertion needs a dozen directions, and a mispredicted test waits for their roots.
        directions = np.empty((state.slots, 3))
        _fill_directions(state, directions)
        state.surface.directions = directions
    try:
        return _link_in_rounds(
            state, vertices, displace_bases, np.empty(0, np.int64) if near is None else near
        )
    finally:
        state.surface.directions = np.empty((0, 3))


@kernel
def _fill_directions(state: MeshState, directions: Floats) -> None:
    for vertex in range(len(directions)):
        store(directions, vertex, site(state.surface, vertex))


@kernel
def _link_in_rounds(state: MeshState, vertices: Ints, displace_bases: bool, near: Ints) -> bool:
    linked = state.slots - state.free_count - len(vertices)
    coarsest = 1
    while len(vertices) > coarsest * linked:
        coarsest *= _GROWTH
    stride = coarsest
    while stride:
        for index in range(0, len(vertices), stride):
            if stride < coarsest and index & (_GROWTH * stride - 1) == 0:
                continue  # done in an earlier round
            if len(near):
                start_near(state, near, index, 2)
            if not _link(state, vertices[index], displace_bases):
                return False
        stride //= _GROWTH
    return True


@inline
def _link(state: MeshState, vertex: int, displace_bases: bool) -> bool:
    while squared_depth(state, vertex) > _LEAST_SQUARED_DEPTH:
        outcome = insert_vertex(state, vertex, False)
        if outcome == INSERTED:
            return True
        if outcome < 0 or state.kind[outcome] == SAMPLE or not displace_bases:
            break
        if not remove_vertex(state, outcome):
            return False
        flip_to_delaunay(state.surface)
    release_slot(state, vertex)
    return True
