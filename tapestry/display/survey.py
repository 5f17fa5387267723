"""Rank triangles by how much a ray would improve the picture there.

A survey looks at a number of triangles in proportion to its rays, not to the mesh: those that
have changed, the runners-up of the last survey, those hit by darts thrown across the view, and
the next slice of a round trip through all of them.
"""

import math

import numpy as np

from raytracer.compiled import Struct, array, inline, kernel, nested, scalar, subroutine
from tapestry.display.cliffs import is_buried, is_cliff
from tapestry.display.notes import FRESH, Notes, luminance, tone, turned
from tapestry.display.outlook import Outlook, importance, in_frame
from tapestry.geometry.arrays import Floats, Floats32, Indices, Ints
from tapestry.geometry.halfedges import eye_of, is_vacant, vertices_of
from tapestry.geometry.lanes import prefetch
from tapestry.geometry.predicates import point_of, site
from tapestry.geometry.vectors import (
    Vector,
    add,
    cross,
    dot,
    row,
    scale,
    set_row,
    squared_distance,
    subtract,
)
from tapestry.geometry.worklist import WorkList, enlist
from tapestry.mesh.locate import locate
from tapestry.mesh.state import NO_VERTEX, SAMPLE, MeshState

# Columns of `looks`, after a direction in the camera's frame and a tone.
_TONE, _NEARNESS, _WEIGHT, _STALE, _NOISE, _SURPRISE, _WITNESS, _BURIAL_CHECKED = 3, *range(6, 13)
# A ray's gain is importance × area × error, where error = (_FLAT + differences in tone) ^ 0.75.
# These were tuned for the lowest FLIP error while walking through three interiors.
_FLAT = 0.005
_CLIFF_CONTRAST = 3 * 0.02**2  # squared; the least that a jump in depth counts as
_RELIT = 0.05  # added to the error after an invalidation
_UNSEEN = 0.1  # the error assumed in a large triangle
_BLURRED_AREA = 6.0  # in min_edge²: the eye hardly resolves a smaller triangle
_STALEST = 4.0
_WORTH_A_DART = 0.1  # the margin around the view is left to its triangles' own corners
_ROOMY = 1.2  # the radius, in min_edge, of the smallest circle that is given a sample
VERTEX_CLAIM = 2
REST = 32  # surveys


class Survey(Struct):
    notes: Notes = nested(Notes)
    outlook: Outlook = nested(Outlook)
    number: int = scalar(np.int64)  # of this survey, and of the batch of rays that it plans
    absorbed: int = scalar(np.int64)  # the claims of batches up to this one are void
    noisy: bool = scalar(np.bool_)
    largest_area: float = scalar(np.float64)  # that one ray is credited with; darts cover the rest
    looks: Floats32 = array(np.float32, 13)  # per vertex, filled on first use in each survey
    looked_in: Indices = array(np.uint32)
    buried: WorkList = nested(WorkList)  # vertices


@subroutine
def _look(state: MeshState, survey: Survey, vertex: int) -> None:
    notes, outlook, look = survey.notes, survey.outlook, survey.looks[vertex]
    offset = subtract(point_of(state.surface, vertex), eye_of(state.surface))
    nearness = 1 / math.sqrt(dot(offset, offset))
    direction, color = scale(offset, nearness), row(state.colors, vertex)
    shown = tone(color, outlook.exposure)
    look[0], look[1], look[2] = in_frame(outlook, 0, direction)
    look[_TONE], look[_TONE + 1], look[_TONE + 2] = shown
    look[_NEARNESS], look[_WEIGHT] = nearness, importance(outlook, direction, nearness)
    look[_STALE] = look[_NOISE] = look[_SURPRISE] = look[_WITNESS] = look[_BURIAL_CHECKED] = 0.0
    if state.kind[vertex] == SAMPLE:
        drifted = notes.drift[vertex] * turned(notes, vertex, direction)
        look[_STALE] = min(drifted + notes.suspicion[vertex], _STALEST)
        # While the eye moves, a fresh reflection is soon stale again, and so worth less.
        aside = cross(row(outlook.travel, 0), direction)
        fading = notes.drift[vertex] * math.sqrt(dot(aside, aside)) * nearness
        look[_WEIGHT] *= max(1 / (1 + fading), 0.3)
        look[_STALE] /= 1 + 0.15 * fading
        look[_SURPRISE], look[_WITNESS] = notes.surprise[vertex], notes.witness[vertex]
        if survey.noisy and notes.noise[vertex] > 0:
            light = luminance(color) / luminance(row(notes.albedo, vertex))
            relative = math.sqrt(notes.noise[vertex] / notes.visits[vertex]) / (light + 1e-30)
            look[_NOISE] = min(relative, 1.0) * luminance(shown)
    survey.looked_in[vertex] = survey.number


@inline
def direction_of(look: Floats32) -> Vector:
    return look[0], look[1], look[2]


@inline
def tone_of(look: Floats32) -> Vector:
    return look[_TONE], look[_TONE + 1], look[_TONE + 2]


@inline
def _judge(state: MeshState, survey: Survey, triangle: int) -> tuple[float, int]:
    """Return the gain from a ray, and the vertex to trace again if that beats a new sample."""
    corners, looks = vertices_of(state.surface, triangle), survey.looks
    for vertex in corners:
        if survey.looked_in[vertex] != survey.number:
            _look(state, survey, vertex)
    a, b, c = looks[corners[0]], looks[corners[1]], looks[corners[2]]
    weight = (a[_WEIGHT] + b[_WEIGHT] + c[_WEIGHT]) / 3
    if weight == 0:
        return 0.0, NO_VERTEX
    u, v, w = direction_of(a), direction_of(b), direction_of(c)
    full_area = abs(dot(u, cross(subtract(v, u), subtract(w, u)))) / 2
    area = min(full_area, survey.largest_area)
    area *= area / (area + _BLURRED_AREA * state.angles.min_chord**2)

    contrast, sides, stalest = 0.0, 1.0, corners[0]
    for side in range(3):
        p, q = corners[side], corners[(side + 1) % 3]
        chord = squared_distance(direction_of(looks[p]), direction_of(looks[q]))
        sides *= chord
        contrast = max(contrast, squared_distance(tone_of(looks[p]), tone_of(looks[q])))
        one, other = looks[p, _NEARNESS], looks[q, _NEARNESS]
        if is_cliff(max(one, other), min(one, other), math.sqrt(chord)):
            contrast = max(contrast, _CLIFF_CONTRAST)
            _check_burial(state, survey, p if one < other else q)
        if _staleness(looks[p]) > _staleness(looks[stalest]):
            stalest = p

    surprise = (a[_SURPRISE] + b[_SURPRISE] + c[_SURPRISE]) / 3
    noise = (a[_NOISE] + b[_NOISE] + c[_NOISE]) / 3
    error = _damped(_FLAT + math.sqrt(contrast / 3) + surprise + noise)
    if looks[stalest, _WITNESS] != FRESH:
        unwitnessed = min(looks[stalest, _WITNESS] ** 2, survey.largest_area)
        return weight * (area + unwitnessed) * (error + _RELIT), stalest
    stale = looks[stalest, _STALE]
    # A circle's radius is the product of the sides over four times the area.
    if stale < 1 and sides > (4 * full_area * _ROOMY * state.angles.min_chord) ** 2:
        return weight * area * error, NO_VERTEX
    if noise > stale * error:
        return weight * area * _damped(noise), _least_visited(survey.notes, corners)
    return weight * area * error * stale, stalest


@inline
def _damped(error: float) -> float:
    return math.sqrt(error * math.sqrt(error))


@inline
def _check_burial(state: MeshState, survey: Survey, vertex: int) -> None:
    if not survey.looks[vertex, _BURIAL_CHECKED]:
        survey.looks[vertex, _BURIAL_CHECKED] = 1.0
        if is_buried(state, survey.notes, vertex):
            enlist(survey.buried, vertex, 0)


@inline
def _staleness(look: Floats32) -> float:
    return float(look[_STALE] + 1e9 * look[_WITNESS])


@inline
def stalest_corner(state: MeshState, survey: Survey, triangle: int) -> int:
    """Return the corner of a judged triangle that has aged most, or NO_VERTEX if none has much."""
    stalest, most = NO_VERTEX, 0.03
    for vertex in vertices_of(state.surface, triangle):
        if survey.looks[vertex, _STALE] > most:
            stalest, most = vertex, survey.looks[vertex, _STALE]
    return stalest


@inline
def _least_visited(notes: Notes, corners: tuple[int, int, int]) -> int:
    # Not the noisiest: revisiting bright outliers more than dark ones would darken the picture.
    a, b, c = corners
    least = a if notes.visits[a] <= notes.visits[b] else b
    return least if notes.visits[least] <= notes.visits[c] else c


@inline
def _prefetch_after(state: MeshState, survey: Survey, triangles: Ints, index: int) -> None:
    if index + 12 >= len(triangles):
        return
    notes = survey.notes
    prefetch(state.surface.edges, 3 * triangles[index + 12] + 1)
    prefetch(notes.claims, triangles[index + 12] >> 1)
    for vertex in vertices_of(state.surface, triangles[index + 8]):
        prefetch(survey.looked_in, vertex)
    for vertex in vertices_of(state.surface, triangles[index + 4]):
        prefetch(survey.looks, vertex)
        if survey.looked_in[vertex] != survey.number:
            prefetch(state.surface.points, vertex)
            prefetch(state.colors, vertex)
            prefetch(state.kind, vertex)
            prefetch(notes.seen_along, vertex)
            for values in (notes.drift, notes.suspicion, notes.surprise, notes.witness):
                prefetch(values, vertex)


@kernel
def judge_triangles(
    state: MeshState, survey: Survey, triangles: Ints, gains: Floats, vertices: Ints
) -> None:
    """Fill in each triangle's gain, and the vertex to trace again or NO_VERTEX."""
    for index in range(len(triangles)):
        _prefetch_after(state, survey, triangles, index)
        triangle = triangles[index]
        gains[index], vertices[index] = 0.0, NO_VERTEX
        if triangle >= 2 * state.slots or is_vacant(state.surface, triangle):
            continue
        if survey.notes.claims[triangle >> 1, triangle & 1] <= survey.absorbed:
            gains[index], vertices[index] = _judge(state, survey, triangle)


@kernel
def judge_darts(
    state: MeshState, survey: Survey, darts: Floats, far: float, gains: Floats, shown: Floats
) -> None:
    """Fill in the gain of a ray along each dart that hits a large triangle, and the colour there.

    Such a triangle deserves many rays at once, and may cross the view with no corner in it.
    """
    surface = state.surface
    for index in range(len(darts)):
        direction = row(darts, index)
        triangle = locate(state, add(eye_of(surface), scale(direction, far)))
        corners = vertices_of(surface, triangle)
        enlist(state.reshaped, triangle, 0)
        a, b, c = site(surface, corners[0]), site(surface, corners[1]), site(surface, corners[2])
        area = dot(a, cross(subtract(b, a), subtract(c, a))) / 2
        set_row(shown, index, row(state.colors, corners[0]))
        gains[index] = 0.0
        resting = survey.notes.claims[triangle >> 1, triangle & 1] > survey.number
        if area > 2 * survey.largest_area and not resting:
            weight = importance(survey.outlook, direction, 0.0)
            gains[index] = (
                (weight > _WORTH_A_DART) * weight * math.sqrt(area * survey.largest_area) * _UNSEEN
            )


@kernel
def rest_triangles(state: MeshState, survey: Survey, directions: Floats, far: float) -> None:
    """Keep rays away for a while from where they came to nothing, or they would all go there."""
    for index in range(len(directions)):
        triangle = locate(state, add(eye_of(state.surface), scale(row(directions, index), far)))
        survey.notes.claims[triangle >> 1, triangle & 1] = survey.number + REST
