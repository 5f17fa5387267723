"""Turn the best-ranked triangles into rays."""

import math

from raytracer.compiled import inline, kernel
from raytracer.vectors import (
    Vector,
    add,
    cross,
    row,
    scale,
    squared_distance,
    store,
    subtract,
    unit,
)
from tapestry.geometry.arrays import Floats, Ints, signed
from tapestry.geometry.halfedges import ALL_EDGES, origin, swing, triangle_of, twin, vertices_of
from tapestry.geometry.predicates import site
from tapestry.geometry.preload import GROUP, preload_around
from tapestry.geometry.simd import on_stack, prefetch
from tapestry.geometry.worklist import enlist
from tapestry.loop.choose.ranking import VERTEX_CLAIM, stalest_corner
from tapestry.loop.choose.tuning import SPOT_CHECK_EVERY
from tapestry.loop.choose.vertex_scores import Survey, direction_of, tone_of
from tapestry.loop.samples.sample_data import claim_triangle, triangle_claim
from tapestry.mesh.core.state import NO_VERTEX, MeshState

DART = -2  # in place of a vertex: the "triangle" is a row of the darts


@kernel
def aim(
    state: MeshState,
    survey: Survey,
    triangles: Ints,
    vertices: Ints,
    darts: Floats,
    directions: Floats,
    targets: Ints,
    near: Ints,
) -> int:
    """Fill `directions` from the candidates in order, and `targets` with the vertices they revisit.

    Return the number of rays. Candidates that would repeat another ray's work are passed over.
    """
    claims, count = survey.notes.claims, 0
    for index in range(len(triangles)):
        triangle, vertex = triangles[index], vertices[index]
        if count == len(directions):
            break
        if index % GROUP == 0:
            _preload(state, survey, triangles[index : index + GROUP])
        if vertex == NO_VERTEX and index % SPOT_CHECK_EVERY == 0:
            vertex = stalest_corner(state, survey, triangle)
        if vertex == DART:
            direction, vertex, triangle = row(darts, triangle), NO_VERTEX, -1
        elif vertex != NO_VERTEX:
            if claims[vertex, VERTEX_CLAIM] > survey.absorbed:
                continue
            claims[vertex, VERTEX_CLAIM] = survey.number
            direction = site(state.surface, vertex)
        elif triangle_claim(survey.notes, triangle) > survey.absorbed:
            continue
        else:
            direction = _place(state, survey, triangle)
        store(directions, count, direction)
        targets[count], near[count] = vertex, triangle
        count += 1
    return count


@inline
def _preload(state: MeshState, survey: Survey, triangles: Ints) -> None:
    known = on_stack(GROUP)[: len(triangles)]
    for index, triangle in enumerate(triangles):
        known[index] = min(triangle, 2 * state.slots - 1)  # it may be a dart's row
        prefetch(survey.notes.claims, triangle >> 1)
    preload_around(state.surface, known, 2)
    for triangle in known:
        for vertex in vertices_of(state.surface, signed(triangle)):
            prefetch(survey.looks, vertex)


@inline
def _place(state: MeshState, survey: Survey, triangle: int) -> Vector:
    """Choose a direction near the middle of the edge that hides the most."""
    surface, looks = state.surface, survey.looks
    corners = vertices_of(surface, triangle)
    side, most = 0, -1.0
    for candidate in range(3):
        p, q = looks[corners[(candidate + 1) % 3]], looks[corners[(candidate + 2) % 3]]
        contrast = math.sqrt(squared_distance(tone_of(p), tone_of(q)))
        hidden = squared_distance(direction_of(p), direction_of(q)) * (0.2 + contrast)
        if hidden > most:
            side, most = candidate, hidden
    for claimed in (triangle, triangle_of(twin(surface, 3 * triangle + side))):
        claim_triangle(survey.notes, claimed, survey.number)
    if not state.exact:
        enlist(surface.unchecked, triangle, ALL_EDGES)  # or its circle may never be empty

    a, b = site(surface, corners[(side + 1) % 3]), site(surface, corners[(side + 2) % 3])
    c = site(surface, corners[side])
    # A little off the edge, or bisection would line samples up.
    direction = unit(add(scale(add(a, b), 0.45), scale(c, 0.1)))
    if _has_room(state, direction, corners[side]):
        return direction
    return unit(cross(subtract(b, a), subtract(c, a)))  # the centre of its empty circle


@inline
def _has_room(state: MeshState, direction: Vector, vertex: int) -> bool:
    """Walk from a vertex to the one nearest `direction`, and see if that is far enough away."""
    surface = state.surface
    least = squared_distance(site(surface, vertex), direction)
    edge = first = signed(surface.corner[vertex])
    while True:
        neighbour = origin(surface, edge)
        chord = squared_distance(site(surface, neighbour), direction)
        if chord < least:
            least = chord
            edge = first = signed(surface.corner[neighbour])
            continue
        edge = swing(surface, edge)
        if edge == first:
            return least > (1.02 * state.angles.min_chord) ** 2
