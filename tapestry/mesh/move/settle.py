"""Restore the guarantees where triangles have changed, as seen from the surface's eye."""

from raytracer.compiled import inline, kernel
from raytracer.vectors import squared_distance
from tapestry.geometry.arrays import signed
from tapestry.geometry.flipper import flip_to_delaunay
from tapestry.geometry.halfedges import (
    ALL_EDGES,
    is_vacant,
    origin,
    target,
    triangle_of,
    twin,
    vertices_of,
)
from tapestry.geometry.predicates import site
from tapestry.geometry.preload import preload_upcoming
from tapestry.geometry.worklist import enlist, pop
from tapestry.mesh.core.shape import is_long, is_short, is_sliver
from tapestry.mesh.core.state import (
    SAMPLE,
    MeshState,
    note_new_corners,
    note_new_shape,
    squared_depth,
)
from tapestry.mesh.edit.base import split_with_base
from tapestry.mesh.edit.removal import remove_vertex

_WIDENING = (0.1, 0.02, 0.0)  # chords
_MOST_SPLITS = 1000  # several times the whole icosphere: the repairs are undoing each other


@kernel
def settle(state: MeshState) -> bool:
    """Flip, remove and split until every changed triangle is valid. False asks for a rebuild.

    All triangles must face the eye. Removals are finite and splits are capped, so this ends.
    """
    surface, angles = state.surface, state.angles
    splits, refusals, loaded = 0, 0, 2 * state.slots
    while True:
        if surface.unchecked.size:
            state.flipped += flip_to_delaunay(surface)
        if surface.changed.size == 0:
            return True
        loaded = preload_upcoming(surface, surface.changed, loaded, 0)
        triangle = pop(surface.changed)
        if is_vacant(surface, triangle):
            continue
        note_new_shape(state, triangle)
        corners = vertices_of(surface, triangle)
        if state.logs_reshaped and _spans_depths(state, corners):
            note_new_corners(state, triangle)
        a, b, c = site(surface, corners[0]), site(surface, corners[1]), site(surface, corners[2])
        chords = squared_distance(b, c), squared_distance(c, a), squared_distance(a, b)
        longest = max(chords[0], chords[1], chords[2])
        short = is_short(angles, min(chords[0], chords[1], chords[2]))
        if not (short or is_long(angles, longest) or is_sliver(angles, a, b, c, longest)):
            continue

        # Flips cure most slivers and long edges, and cost no sample.
        enlist(surface.changed, triangle, 0)
        enlist(surface.unchecked, triangle, ALL_EDGES)
        flips = flip_to_delaunay(surface)
        state.flipped += flips
        if flips:
            continue
        if short or not is_long(angles, longest):
            if not remove_vertex(state, _culprit(state, corners, chords, short)):
                return False
            continue
        splits += 1
        if splits > _MOST_SPLITS:
            return False
        if split_with_base(state, a, b, c):
            refusals = 0
            continue
        # Only in a Delaunay mesh is the triangle's circle sure to be empty. So flip more widely.
        refusals += 1
        if state.exact or refusals > len(_WIDENING):
            return False
        _doubt_region(state, triangle, _WIDENING[refusals - 1])


@inline
def _spans_depths(state: MeshState, corners: tuple[int, int, int]) -> bool:
    a, b = squared_depth(state, corners[0]), squared_depth(state, corners[1])
    c = squared_depth(state, corners[2])
    return max(a, b, c) > 1.1 * min(a, b, c)


@inline
def _doubt_region(state: MeshState, start: int, chord: float) -> None:
    """List as unchecked all triangles that can be reached across edges of at least `chord`."""
    surface, region = state.surface, state.surface.unchecked
    enlist(region, start, ALL_EDGES)
    visited = 0
    while visited < region.size:
        triangle = signed(region.items[visited])
        visited += 1
        note_new_shape(state, triangle)  # so that it counts as examined
        for edge in range(3 * triangle, 3 * triangle + 3):
            a, b = site(surface, origin(surface, edge)), site(surface, target(surface, edge))
            if squared_distance(a, b) >= chord * chord:
                enlist(region, triangle_of(twin(surface, edge)), ALL_EDGES)


@inline
def _culprit(
    state: MeshState, corners: tuple[int, int, int], chords: tuple[float, float, float], short: bool
) -> int:
    """Choose which end of the shortest edge to remove. Chord i faces corner i."""
    shortest = 0 if chords[0] <= chords[1] else 1
    shortest = shortest if chords[shortest] <= chords[2] else 2
    one, other = corners[(shortest + 1) % 3], corners[(shortest + 2) % 3]
    one_is_sample = state.kind[one] == SAMPLE
    if one_is_sample != (state.kind[other] == SAMPLE):
        # A base vertex yields to a sample. In a sliver it stays, or it would be put right back.
        return other if one_is_sample == short else one
    # The farther one is the one about to be hidden.
    return one if squared_depth(state, one) > squared_depth(state, other) else other
