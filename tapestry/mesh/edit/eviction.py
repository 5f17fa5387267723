"""Choose the least useful samples to give up when the mesh is full."""

import math

import numpy as np

from raytracer.compiled import inline, kernel
from raytracer.vectors import Vector, dot, row, squared_distance
from tapestry.geometry.arrays import Floats, Ints, signed
from tapestry.geometry.halfedges import origin, swing
from tapestry.geometry.predicates import site
from tapestry.geometry.preload import GROUP, STARS, preload_stars
from tapestry.geometry.simd import on_stack, prefetch
from tapestry.geometry.worklist import enlist, pop
from tapestry.mesh.core.state import SAMPLE, MeshState, random_below, squared_depth
from tapestry.mesh.edit.tuning import HALF_LIFE, OUT_OF_VIEW, RIVALS


@inline
def _usefulness(state: MeshState, vertex: int, gaze: Vector, cos_view: float) -> float:
    """The area that a sample answers for, times how much it differs from its neighbours."""
    surface = state.surface
    direction, color = site(surface, vertex), row(state.colors, vertex)
    depth = squared_depth(state, vertex)
    edge = first = signed(surface.corner[vertex])
    area, contrast, degree = 0.0, 0.0, 0
    while degree == 0 or edge != first:
        neighbour = origin(surface, edge)
        area += squared_distance(direction, site(surface, neighbour))
        other, other_depth = row(state.colors, neighbour), squared_depth(state, neighbour)
        # Keeping noisy samples for their contrast would collect fireflies and brighten the picture.
        if not state.noisy:
            brightness = dot(color, color) + dot(other, other) + 1e-300
            contrast += math.sqrt(squared_distance(color, other) / brightness)
        contrast += abs(depth - other_depth) / (depth + other_depth)
        edge, degree = swing(surface, edge), degree + 1
    seen = 1.0 if dot(direction, gaze) >= cos_view else OUT_OF_VIEW
    age = (state.clock - state.born[vertex]) & 0xFFFFFFFF
    return area * (0.05 + contrast / degree) * seen / (1 + age / HALF_LIFE)


def choose_evictions(state: MeshState, gaze: Vector, cos_view: float, most: int) -> Ints:
    """Return at most so many distinct samples. The view is a cone about `gaze`."""
    rivals, worth = np.empty(RIVALS * most + 4, np.int64), np.empty(RIVALS * most + 4)
    count = _judge_rivals(state, gaze, cos_view, rivals, worth)
    chosen = np.argpartition(worth[:count], most)[:most] if count > most else slice(count // 2 + 1)
    return np.sort(rivals[:count][chosen])


@kernel
def _judge_rivals(
    state: MeshState, gaze: Vector, cos_view: float, rivals: Ints, worth: Floats
) -> int:
    """Draw distinct samples at random, note how useful they are, and count them."""
    drawn, neighbours = state.doubtful, on_stack(STARS)
    for _ in range(len(rivals) * state.slots // (state.slots - state.free_count)):
        vertex = random_below(state, state.slots)
        if drawn.size < len(rivals) and state.kind[vertex] == SAMPLE:
            enlist(drawn, vertex, 0)
    count = drawn.size
    for index in range(count):
        rivals[index] = pop(drawn)
    for start in range(0, count, GROUP):
        group = rivals[start : min(start + GROUP, count)]
        for vertex in group:
            prefetch(state.born, vertex)
            prefetch(state.colors, vertex)
        for neighbour in neighbours[: preload_stars(state.surface, group, neighbours)]:
            prefetch(state.colors, neighbour)
        for index in range(len(group)):
            worth[start + index] = _usefulness(state, group[index], gaze, cos_view)
    return count
