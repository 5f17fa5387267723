"""Tell a jump in depth from a slope, and find samples that have slipped behind a nearer surface."""

import math

from raytracer.compiled import inline, subroutine
from raytracer.vectors import cross, dot, row, subtract
from tapestry.geometry.arrays import signed
from tapestry.geometry.halfedges import eye_of, origin, swing
from tapestry.geometry.predicates import site
from tapestry.loop.samples.sample_data import SampleData
from tapestry.mesh.core.state import SAMPLE, MeshState, squared_depth

# An edge is a cliff if a surface along it would be seen within 1 / STEEPEST radians of edge-on.
STEEPEST = 10.0
LEAST_JUMP = 0.01


@inline
def is_depth_edge(near: float, far: float, chord: float) -> bool:
    """`near` and `far` are the nearness (1 / distance) of an edge's ends."""
    return near - far > near * min(LEAST_JUMP + STEEPEST * chord, 0.5)


@inline
def _nearness(state: MeshState, vertex: int) -> float:
    return 1 / math.sqrt(squared_depth(state, vertex))


@inline
def _count_nearer(state: MeshState, vertex: int) -> int:
    limit, count = squared_depth(state, vertex) * (1 - LEAST_JUMP) ** 2, 0
    edge = first = signed(state.surface.corner[vertex])
    while True:
        count += squared_depth(state, origin(state.surface, edge)) < limit
        edge = swing(state.surface, edge)
        if edge == first:
            return count


@subroutine
def is_buried(state: MeshState, notes: SampleData, vertex: int) -> bool:
    """Whether nearer neighbours have closed around a sample since it was traced.

    The mesh removes a vertex that overtakes an edge within one move. At a slower pace flips make
    way for it instead, and it would show as a speck in the surface that hides it.
    """
    surface = state.surface
    centre = site(surface, vertex)
    nearness = _nearness(state, vertex)
    aside = cross(subtract(eye_of(surface), row(notes.seen_from, vertex)), centre)
    baseline = math.sqrt(dot(aside, aside))
    if baseline == 0 or _count_nearer(state, vertex) < 3:
        return False
    edge = first = signed(surface.corner[vertex])
    leading = previous = (0.0, 0.0, 0.0)
    count = 0
    while True:
        neighbour = origin(surface, edge)
        offset = subtract(site(surface, neighbour), centre)
        chord, other = math.sqrt(dot(offset, offset)), _nearness(state, neighbour)
        in_front = state.kind[neighbour] == SAMPLE and is_depth_edge(other, nearness, chord)
        if in_front and baseline * (other - nearness) > chord:  # the parallax since then
            if count and dot(centre, cross(previous, offset)) <= 0:
                return False  # a gap of half a turn: the sample is beside them, not among them
            leading, previous, count = leading if count else offset, offset, count + 1
        edge = swing(surface, edge)
        if edge == first:
            return count >= 3 and dot(centre, cross(previous, leading)) > 0
