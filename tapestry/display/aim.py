"""Turn the best-ranked triangles into rays."""

import math

from raytracer.compiled import inline, kernel
from tapestry.display.survey import SPLITTABLE, VERTEX_CLAIM, Survey
from tapestry.geometry.arrays import Floats, Ints
from tapestry.geometry.halfedges import apex, triangle_of, twin, vertices_of
from tapestry.geometry.predicates import site
from tapestry.geometry.vectors import Vector, add, row, scale, set_row, squared_distance, unit
from tapestry.mesh.state import NO_VERTEX, MeshState, random_below

DART = -2  # in place of a vertex: the "triangle" is a row of the darts
_TRIES = 4


@kernel
def aim(
    state: MeshState,
    survey: Survey,
    triangles: Ints,
    vertices: Ints,
    darts: Floats,
    directions: Floats,
    targets: Ints,
) -> int:
    """Fill `directions` from the candidates in order, and `targets` with the vertices they revisit.

    Return the number of rays. Candidates that would repeat another ray's work are passed over.
    """
    claims, count = survey.notes.claims, 0
    for index in range(len(triangles)):
        triangle, vertex = triangles[index], vertices[index]
        if count == len(directions):
            break
        if vertex == DART:
            direction, vertex = row(darts, triangle), NO_VERTEX
        elif vertex != NO_VERTEX:
            if claims[vertex, VERTEX_CLAIM] > survey.absorbed:
                continue
            claims[vertex, VERTEX_CLAIM] = survey.number
            direction = site(state.surface, vertex)
        elif claims[triangle >> 1, triangle & 1] > survey.absorbed:
            continue
        else:
            found, direction = _place(state, survey, triangle)
            if not found:
                continue
        set_row(directions, count, direction)
        targets[count] = vertex
        count += 1
    return count


@inline
def _place(state: MeshState, survey: Survey, triangle: int) -> tuple[bool, Vector]:
    """Choose a direction near the middle of the edge that hides the most, clear of all vertices."""
    surface, looks, tune = state.surface, survey.looks, survey.tune
    corners = vertices_of(surface, triangle)
    side, most = 0, -1.0
    for candidate in range(3):
        p, q = looks[corners[(candidate + 1) % 3]], looks[corners[(candidate + 2) % 3]]
        chord = squared_distance((p[0], p[1], p[2]), (q[0], q[1], q[2]))
        contrast = math.sqrt(squared_distance((p[3], p[4], p[5]), (q[3], q[4], q[5])))
        roomy = chord > (SPLITTABLE * state.angles.min_chord) ** 2
        if roomy and chord * (tune[14] + contrast) > most:
            side, most = candidate, chord * (tune[14] + contrast)
    beyond = twin(surface, 3 * triangle + side)
    a, b = site(surface, corners[(side + 1) % 3]), site(surface, corners[(side + 2) % 3])
    c, d = site(surface, corners[side]), site(surface, apex(surface, beyond))
    for attempt in range(_TRIES):
        along = 0.5 + tune[15] * (random_below(state, 1024) / 1024 - 0.5)
        toward = d if attempt & 1 else c
        inward = tune[16] + 0.1 * attempt
        direction = unit(
            add(scale(add(scale(a, along), scale(b, 1 - along)), 1 - inward), scale(toward, inward))
        )
        nearest = 4.0
        for other in (a, b, c, d):
            nearest = min(nearest, squared_distance(direction, other))
        if nearest > (1.02 * state.angles.min_chord) ** 2:
            for claimed in (triangle, triangle_of(beyond)):
                survey.notes.claims[claimed >> 1, claimed & 1] = survey.number
            return True, direction
    return False, a
