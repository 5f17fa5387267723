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
from tapestry.geometry.arrays import Floats, Floats32, Indices, Ints, signed
from tapestry.geometry.halfedges import eye_of, is_vacant, vertices_of
from tapestry.geometry.predicates import point_of, site
from tapestry.geometry.vectors import (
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
_TONE, _NEARNESS, _WEIGHT, _STALE, _NOISE, _SURPRISE, _WITNESS = 3, 6, 7, 8, 9, 10, 11
SPLITTABLE = 2.3  # the shortest edge, in units of min_edge, that has room for a sample
VERTEX_CLAIM = 2


class Survey(Struct):
    notes: Notes = nested(Notes)
    outlook: Outlook = nested(Outlook)
    number: int = scalar(np.int64)  # of this survey, and of the batch of rays that it plans
    absorbed: int = scalar(np.int64)  # the claims of batches up to this one are void
    largest_area: float = scalar(np.float64)  # that one ray is credited with; darts cover the rest
    looks: Floats32 = array(np.float32, 12)  # per vertex, filled on first use in each survey
    looked_in: Indices = array(np.uint32)
    buried: WorkList = nested(WorkList)  # vertices
    tune: Floats = array(np.float64)


@subroutine
def _look(state: MeshState, survey: Survey, vertex: int) -> None:
    notes, outlook, look = survey.notes, survey.outlook, survey.looks[vertex]
    offset = subtract(point_of(state.surface, vertex), eye_of(state.surface))
    nearness = 1 / math.sqrt(dot(offset, offset))
    direction, color = scale(offset, nearness), row(state.colors, vertex)
    shown = tone(color, outlook.exposure)
    look[0], look[1], look[2] = in_frame(outlook, 0, direction)
    look[_TONE], look[_TONE + 1], look[_TONE + 2] = shown
    look[_NEARNESS], look[_WEIGHT] = nearness, importance(outlook, direction, nearness, survey.tune)
    look[_STALE] = look[_NOISE] = look[_SURPRISE] = look[_WITNESS] = 0.0
    if state.kind[vertex] == SAMPLE and notes.claims[vertex, VERTEX_CLAIM] <= survey.absorbed:
        drifted = notes.drift[vertex] * turned(notes, vertex, direction)
        look[_STALE] = min(drifted + notes.suspicion[vertex], survey.tune[3])
        look[_SURPRISE], look[_WITNESS] = notes.surprise[vertex], notes.witness[vertex]
        if notes.noise[vertex] > 0:
            light = luminance(color) / luminance(row(notes.albedo, vertex))
            relative = math.sqrt(notes.noise[vertex] / notes.visits[vertex]) / (light + 1e-30)
            look[_NOISE] = min(relative, 1.0) * luminance(shown)
    survey.looked_in[vertex] = survey.number


@subroutine
def _judge(state: MeshState, survey: Survey, triangle: int) -> tuple[float, int]:
    """Return the gain from a ray, and the vertex to trace again if that beats a new sample."""
    tune = survey.tune
    corners = vertices_of(state.surface, triangle)
    for vertex in corners:
        if survey.looked_in[vertex] != survey.number:
            _look(state, survey, vertex)
    a, b, c = survey.looks[corners[0]], survey.looks[corners[1]], survey.looks[corners[2]]
    ab, ac = (b[0] - a[0], b[1] - a[1], b[2] - a[2]), (c[0] - a[0], c[1] - a[1], c[2] - a[2])
    area = min(abs(dot((a[0], a[1], a[2]), cross(ab, ac))) / 2, survey.largest_area)
    weight = (a[_WEIGHT] + b[_WEIGHT] + c[_WEIGHT]) / 3

    contrast, longest, jump, stalest = 0.0, 0.0, 0.0, corners[0]
    for side in range(3):
        p, q = corners[side], corners[(side + 1) % 3]
        one, other = survey.looks[p], survey.looks[q]
        chord = squared_distance((one[0], one[1], one[2]), (other[0], other[1], other[2]))
        longest = max(longest, chord)
        tones = (one[3], one[4], one[5]), (other[3], other[4], other[5])
        contrast = max(contrast, squared_distance(tones[0], tones[1]))
        near, far = max(one[_NEARNESS], other[_NEARNESS]), min(one[_NEARNESS], other[_NEARNESS])
        if near > 1.01 * far and is_cliff(near, far, math.sqrt(chord)):
            jump = max(jump, 1 - far / near)
            behind = p if one[_NEARNESS] == far else q
            if not survey.buried.flags[behind] and is_buried(state, survey.notes, behind, tune):
                enlist(survey.buried, behind, 0)
        if _staleness(one) > _staleness(survey.looks[stalest]):
            stalest = p

    surprise = (a[_SURPRISE] + b[_SURPRISE] + c[_SURPRISE]) / 3
    error = tune[4] + tune[5] * math.sqrt(contrast / 3) + tune[6] * surprise + tune[7] * jump
    error = error ** tune[12]
    noise = tune[8] * (a[_NOISE] + b[_NOISE] + c[_NOISE]) / 3
    look = survey.looks[stalest]
    if look[_WITNESS] != FRESH:
        gap = min(tune[9] * look[_WITNESS] ** 2, survey.largest_area)
        return weight * (area * tune[10] + gap) * (error + tune[11]), stalest
    gain, vertex = area * error * look[_STALE], stalest
    if longest > (SPLITTABLE * state.angles.min_chord) ** 2:
        if area * (error + noise) > gain:
            gain, vertex = area * (error + noise), NO_VERTEX
    elif area * noise > gain:
        gain, vertex = area * noise, _least_visited(survey.notes, corners)
    return weight * gain, vertex


@inline
def _staleness(look: Floats32) -> float:
    return float(look[_STALE] + 1e9 * look[_WITNESS])


@inline
def _least_visited(notes: Notes, corners: tuple[int, int, int]) -> int:
    # Not the noisiest: revisiting bright outliers more than dark ones would darken the picture.
    a, b, c = corners
    least = a if notes.visits[a] <= notes.visits[b] else b
    return least if notes.visits[least] <= notes.visits[c] else c


@kernel
def judge_triangles(
    state: MeshState, survey: Survey, triangles: Ints, gains: Floats, vertices: Ints
) -> None:
    """Fill in each triangle's gain, and the vertex to trace again or NO_VERTEX."""
    for index in range(len(triangles)):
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
        if area > 2 * survey.largest_area:
            weight = importance(survey.outlook, direction, 0.0, survey.tune)
            gains[index] = weight * math.sqrt(area * survey.largest_area) * survey.tune[13]
