"""How each vertex of a survey looks from here: the figures that its triangles are judged by."""

import math

import numpy as np

from raytracer.compiled import Struct, array, inline, kernel, nested, scalar
from raytracer.vectors import Vector, cross, dot, luminance, row, scale, subtract
from tapestry.geometry.arrays import Floats32, Indices, Ints, signed
from tapestry.geometry.halfedges import eye_of, vertices_of
from tapestry.geometry.predicates import point_of
from tapestry.geometry.simd import prefetch
from tapestry.geometry.worklist import WorkList, enlist
from tapestry.loop.choose.importance import Importance, importance, in_frame
from tapestry.loop.choose.tuning import NOISE_WEIGHT, PLAIN_ALBEDO, STALEST, UNLIT
from tapestry.loop.samples.sample_data import SampleData, tone, turned
from tapestry.mesh.core.state import SAMPLE, MeshState

# Columns of `looks`, after a direction in the camera's frame. BEHIND is set by the survey, for a
# vertex at the foot of a cliff.
TONE, NEARNESS, WEIGHT, STALE, NOISE, SURPRISE, WITNESS, BEHIND = 3, *range(6, 13)
_AHEAD = 12  # items, for prefetching


class Survey(Struct):
    notes: SampleData = nested(SampleData)
    outlook: Importance = nested(Importance)
    number: int = scalar(np.int64)  # of this survey, and of the batch of rays that it plans
    absorbed: int = scalar(np.int64)  # the claims of batches up to this one are void
    is_direct: bool = scalar(np.bool_)  # its rays gather no indirect light
    largest_area: float = scalar(np.float64)  # that one ray is credited with; darts cover the rest
    crowded_area: float = scalar(np.float64)  # below it, noisy triangles are not split
    is_settled: bool = scalar(np.bool_)  # a full mesh has had time to move its samples to this view
    vertices: WorkList = nested(WorkList)  # the corners of the triangles surveyed
    # Per vertex slot, good for `vertices` only. A row fills one cache line.
    looks: Floats32 = array(np.float32, 16)

    def reserve(self, vertices: int) -> None:
        if len(self.looks) < vertices:
            self.vertices.reserve(vertices)
            block = np.zeros(16 * vertices + 16, np.float32)
            self.looks = block[-block.ctypes.data % 64 // 4 :][: 16 * vertices].reshape(-1, 16)


@inline
def direction_of(look: Floats32) -> Vector:
    return look[0], look[1], look[2]


@inline
def tone_of(look: Floats32) -> Vector:
    return look[TONE], look[TONE + 1], look[TONE + 2]


@kernel
def list_corners(state: MeshState, survey: Survey, triangles: Ints) -> None:
    for index in range(len(triangles)):
        prefetch(state.surface.edges, 3 * triangles[min(index + _AHEAD, len(triangles) - 1)] + 1)
        for vertex in vertices_of(state.surface, triangles[index]):
            enlist(survey.vertices, vertex, 0)


@kernel
def look_at(state: MeshState, survey: Survey, vertices: Indices) -> None:
    notes = survey.notes
    for index in range(len(vertices)):
        upcoming = vertices[min(index + _AHEAD, len(vertices) - 1)]
        prefetch(state.surface.points, upcoming)
        prefetch(state.colors, upcoming)
        prefetch(notes.ageing, upcoming)
        prefetch(survey.looks, upcoming)
        prefetch(state.kind, upcoming)
        if state.noisy or len(notes.layers):
            prefetch(notes.layered, upcoming)
            prefetch(notes.level, upcoming)
        _look(state, survey, signed(vertices[index]))


@inline
def _look(state: MeshState, survey: Survey, vertex: int) -> None:
    notes, outlook, look = survey.notes, survey.outlook, survey.looks[vertex]
    offset = subtract(point_of(state.surface, vertex), eye_of(state.surface))
    nearness = 1 / math.sqrt(dot(offset, offset))
    direction, color = scale(offset, nearness), row(state.colors, vertex)
    shown = tone(color, outlook.exposure)
    look[0], look[1], look[2] = in_frame(outlook, 0, direction)
    look[TONE], look[TONE + 1], look[TONE + 2] = shown
    look[NEARNESS], look[WEIGHT] = nearness, importance(outlook, direction, nearness)
    look[STALE] = look[NOISE] = look[SURPRISE] = look[WITNESS] = look[BEHIND] = 0.0
    if state.kind[vertex] != SAMPLE:
        return
    drifted = notes.drift[vertex] * turned(notes, vertex, direction)
    # While the eye moves, a fresh reflection is soon stale again, and so worth less.
    aside = cross(row(outlook.travel, 0), direction)
    fading = notes.drift[vertex] * math.sqrt(dot(aside, aside)) * nearness
    look[WEIGHT] *= max(1 / (1 + fading), 0.3)
    look[STALE] = min(drifted + notes.suspicion[vertex], STALEST) / (1 + 0.15 * fading)
    look[SURPRISE], look[WITNESS] = notes.surprise[vertex], notes.witness[vertex]
    if len(notes.layers) and notes.layered[vertex]:
        # Texture and emitters come from the surfaces, so only the light counts.
        grey = notes.level[vertex] * PLAIN_ALBEDO
        shown = look[TONE], look[TONE + 1], look[TONE + 2] = tone(
            (grey, grey, grey), outlook.exposure
        )
    if state.noisy:
        noise = min(notes.noise[vertex], 1.0) * NOISE_WEIGHT
        if notes.visits[vertex] == 0:
            noise = 0.0 if survey.is_direct else UNLIT
        look[NOISE] = noise * luminance(shown)
