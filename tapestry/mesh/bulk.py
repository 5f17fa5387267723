"""Insert many samples: into slots in the order of a space-filling curve, then in rounds.

Each round is eight times as dense as the one before and follows the curve, so walks are short
and cavities stay small (N. Amenta, S. Choi and G. Rote,
"Incremental Constructions con BRIO", 2003).
"""

import numpy as np

from raytracer.compiled import inline, kernel
from tapestry.geometry.arrays import Floats, Ints
from tapestry.geometry.flipper import flip_to_delaunay
from tapestry.geometry.halfedges import is_vacant
from tapestry.geometry.lanes import prefetch
from tapestry.geometry.predicates import site
from tapestry.geometry.vectors import row, set_row
from tapestry.mesh.insertion import INSERTED, insert_vertex
from tapestry.mesh.removal import remove_vertex
from tapestry.mesh.state import SAMPLE, MeshState, release_slot, squared_depth, take_slot

_GROWTH = 8
# Nearer to the eye than this, the products in the predicates could underflow.
_LEAST_SQUARED_DEPTH = 1e-120


@kernel
def fill_slots(state: MeshState, points: Floats, colors: Floats, order: Ints, slots: Ints) -> None:
    """Store `points[order[i]]` as the unlinked vertex `slots[i]`. There must be room."""
    for index in range(len(order)):
        upcoming = order[min(index + 16, len(order) - 1)]
        prefetch(points, upcoming)
        prefetch(colors, upcoming)
        vertex = slots[index] = take_slot(state)
        set_row(state.surface.points, vertex, row(points, order[index]))
        set_row(state.colors, vertex, row(colors, order[index]))
        state.kind[vertex], state.born[vertex] = SAMPLE, state.clock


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
        set_row(directions, vertex, site(state.surface, vertex))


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
                _start_near(state, near, index)
            if not _link(state, vertices[index], displace_bases):
                return False
        stride //= _GROWTH
    return True


@inline
def _start_near(state: MeshState, near: Ints, index: int) -> None:
    prefetch(state.surface.edges, 3 * near[min(index + 2, len(near) - 1)] + 1)
    if near[index] >= 0 and not is_vacant(state.surface, near[index]):
        state.hint = near[index]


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
