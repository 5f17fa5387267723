"""Lay the mesh out along the curve again, a piece at a time, so that no call stalls.

A pass ranks the vertices by their directions. Each piece then brings the next of them, and their
triangles, to the next slots, and sends what was there to the slots that they leave. The mesh is
whole between two pieces, and may change in any way.
"""

from collections.abc import Iterable

import numpy as np

from raytracer.compiled import inline, kernel
from tapestry.geometry.arrays import Indices, Ints, signed
from tapestry.geometry.halfedges import (
    APEX,
    TWIN,
    apex,
    is_vacant,
    swing,
    triangle_of,
    twin,
)
from tapestry.geometry.preload import GROUP, STARS, preload_stars
from tapestry.geometry.simd import on_stack, prefetch
from tapestry.geometry.worklist import enlist, pop, resized
from tapestry.mesh.core.state import BASE, FREE, GAP_EVERY, MeshState, note_new_shape
from tapestry.mesh.ordering import curve_order, curve_ranks

_RANKED_A_PIECE = 16  # ranking a vertex is so much quicker than moving it
_AHEAD = 16  # items, for prefetching


class Tidying:
    """One pass. Its state only says what to do next, so a rebuild does it no harm."""

    def __init__(self) -> None:
        self._ranks = np.empty(0, np.uint32)  # per vertex slot, the highest first; 0 if it is newer
        self._new_triangle = np.empty(0, np.uint32)  # during a piece, plus 1; otherwise 0
        self._ranked = self._vertices = self._triangles = 0  # slots that are done

    def advance(self, state: MeshState, size: int, attached: Iterable[np.ndarray]) -> bool:
        """Place about `size` vertices of a settled mesh, and their rows. Say if that was all."""
        if len(self._ranks) < len(state.kind):
            self._ranks = resized(self._ranks, len(state.kind))
            self._new_triangle = np.zeros(2 * len(state.kind), np.uint32)
        if not self._vertices and self._ranked < state.slots:
            some = slice(self._ranked, min(self._ranked + _RANKED_A_PIECE * size, state.slots))
            self._ranks[some] = ~curve_ranks(state.surface.points[some], state.surface.eye)
            self._ranked = some.stop
            if self._ranked < state.slots:
                return False
        members, is_last = self._next_members(state, size)
        if len(members):
            start = self._vertices
            self._place_vertices(state, self._with_gaps(state, members), attached)
            self._place_triangles(state, np.arange(start, self._vertices))
        if is_last:
            _drop_free_end(state)
        return is_last

    def _next_members(self, state: MeshState, size: int) -> tuple[Ints, bool]:
        rest = slice(self._vertices, state.slots)
        ranks, is_live = self._ranks[rest], state.kind[rest] != FREE
        stride = size // 256 + 1
        some = np.sort(ranks[::stride][is_live[::stride]])[::-1]
        least = some[size // stride] if len(some) > size // stride else 0
        members = self._vertices + np.flatnonzero((ranks >= least) & is_live)
        is_last, members = not least and len(members) <= 2 * size, members[: 2 * size]
        order = curve_order(state.surface.points.take(members, axis=0), state.surface.eye)
        return members[order], is_last

    def _with_gaps(self, state: MeshState, members: Ints) -> Ints:
        """Put a free slot after every few, for later samples from thereabouts."""
        wanted = len(members) // GAP_EVERY
        gaps = self._vertices + np.flatnonzero(state.kind[self._vertices : state.slots] == FREE)
        added = state.add_free(wanted - len(gaps))
        gaps = np.concatenate([gaps[:wanted], added])
        return np.insert(members, GAP_EVERY * np.arange(1, len(gaps) + 1), gaps)

    def _place_vertices(self, state: MeshState, wanted: Ints, more: Iterable[np.ndarray]) -> None:
        old, new = _exchange(wanted, self._vertices)
        self._vertices += len(wanted)
        _rename_vertices(state, old, new)
        surface = state.surface
        tables: list[np.ndarray] = [surface.points, surface.corner, state.colors, state.kind]
        for values in (*tables, state.born, state.spare, state.free_at, self._ranks, *more):
            rows = values.view(f"V{values.strides[0]}").ravel()
            rows.put(new, rows.take(old))
        state.bases.extend(new[state.kind[new] >= BASE])

    def _place_triangles(self, state: MeshState, vertices: Ints) -> None:
        wanted = np.empty(2 * state.slots, np.int64)
        count = _list_triangles(state, vertices, self._triangles, wanted)
        old, new = _exchange(wanted[:count], self._triangles)
        self._triangles += count
        self._new_triangle[old] = new + 1
        _rename_triangles(state, old, new, self._new_triangle, np.empty((3 * len(old), 2), "u4"))
        self._new_triangle[old] = 0


def _exchange(wanted: Ints, start: int) -> tuple[Ints, Ints]:
    """Return old and new slots, such that `wanted`, none of them below `start`, follow from it."""
    places = np.arange(start, start + len(wanted))
    is_near = wanted < start + len(wanted)
    stays = np.zeros(len(wanted), bool)
    stays[wanted[is_near] - start] = True
    vacated = np.sort(wanted[~is_near])
    return np.concatenate([wanted, places[~stays]]), np.concatenate([places, vacated])


def _drop_free_end(state: MeshState) -> None:
    """Give up the slots beyond the last that is used, and give each gap the triangles near it."""
    free = np.flatnonzero(state.kind[: state.slots] == FREE)
    spare = np.sort(state.spare.take(free, axis=0), axis=None)
    slots = state.slots - min(_run_at_end(free, state.slots), _vacant_at_end(state) // 2)
    free = free[free < slots]
    state.spare[free], state.slots = spare[: 2 * len(free)].reshape(-1, 2), slots
    state.set_free(free)
    for work in (state.surface.unchecked, state.unbounded, state.reshaped):
        work.keep_below(2 * slots)


def _run_at_end(rising: Ints, stop: int) -> int:
    return int(np.count_nonzero(rising == np.arange(stop - len(rising), stop)))


@kernel
def _vacant_at_end(state: MeshState) -> int:
    count = 0
    while is_vacant(state.surface, 2 * state.slots - 1 - count):
        count += 1
    return count


@kernel
def _rename_vertices(state: MeshState, old: Ints, new: Ints) -> None:
    surface, neighbours = state.surface, on_stack(STARS)
    for index in range(len(old)):
        if index % GROUP == 0:
            preload_stars(surface, old[index : index + GROUP], neighbours)
        if state.kind[old[index]] == FREE:
            state.free[state.free_at[old[index]]] = new[index]
            continue
        edge = first = signed(surface.corner[old[index]])
        while True:
            surface.edges[edge, APEX] = new[index]
            edge = swing(surface, edge)
            if edge == first:
                break


@kernel
def _list_triangles(state: MeshState, vertices: Ints, least: int, triangles: Ints) -> int:
    """List, once each, the triangles from slot `least` on that touch or are spare to vertices."""
    surface, listed = state.surface, state.doubtful
    for vertex in vertices:
        if state.kind[vertex] == FREE:
            for triangle in state.spare[vertex]:
                if triangle >= least:
                    enlist(listed, signed(triangle), 0)
            continue
        edge = first = signed(surface.corner[vertex])
        while True:
            if edge >= 3 * least:
                enlist(listed, triangle_of(edge), 0)
            edge = swing(surface, edge)
            if edge == first:
                break
    count = listed.size
    for index in range(count - 1, -1, -1):
        triangles[index] = pop(listed)
    return count


@inline
def _renamed(new_triangle: Indices, triangle: int) -> int:
    return signed(new_triangle[triangle]) - 1 if new_triangle[triangle] else triangle


@kernel
def _rename_triangles(
    state: MeshState, old: Ints, new: Ints, new_triangle: Indices, moved: Indices
) -> None:
    surface, reshaped = state.surface, state.reshaped
    for index in range(len(old)):
        prefetch(surface.edges, 3 * old[min(index + 2 * _AHEAD, len(old) - 1)] + 1)
        for side in range(3):
            upcoming = twin(surface, 3 * old[min(index + _AHEAD, len(old) - 1)] + side)
            prefetch(new_triangle, triangle_of(upcoming))
            other = twin(surface, 3 * old[index] + side)
            shift = _renamed(new_triangle, triangle_of(other)) - triangle_of(other)
            moved[3 * index + side, APEX] = apex(surface, 3 * old[index] + side)
            moved[3 * index + side, TWIN] = other + 3 * shift
    for index in range(len(new)):
        is_live = moved[3 * index, APEX] != moved[3 * index + 1, APEX]
        for side in range(3):
            prefetch(surface.edges, moved[min(3 * (index + _AHEAD) + side, len(moved) - 1), TWIN])
            edge = 3 * new[index] + side
            corner, other = moved[3 * index + side, APEX], moved[3 * index + side, TWIN]
            surface.edges[edge, APEX], surface.edges[edge, TWIN] = corner, other * is_live
            if is_live:
                surface.edges[other, TWIN] = surface.corner[corner] = edge
        note_new_shape(state, new[index])
    for vertex in state.free[: state.free_count]:
        for side in range(2):
            state.spare[vertex, side] = _renamed(new_triangle, signed(state.spare[vertex, side]))
    for index in range(reshaped.size):
        reshaped.flags[reshaped.items[index]] = 0
    size, reshaped.size = reshaped.size, 0
    for index in range(size):
        enlist(reshaped, _renamed(new_triangle, signed(reshaped.items[index])), 0)
    state.hint = _renamed(new_triangle, state.hint)
