"""Filter noisy samples over the mesh, a little at every step.

The light f that is shown minimises  Σ visits·(f − traced)² + Σ_edges tie·(f_a − f_b)², by
Gauss–Seidel relaxation. Ties are symmetric, so light is moved between samples and never lost: the
mean stays right, fireflies included. As visits add up, the ties matter less and the filter fades.
Colours are divided by the albedo first, so that texture stays sharp.
"""

import math

from raytracer.compiled import inline, kernel
from tapestry.display.cliffs import is_cliff
from tapestry.display.notes import FRESH, Notes, luminance
from tapestry.geometry.arrays import Floats, Floats32, Ints, signed
from tapestry.geometry.halfedges import eye_of, origin, swing
from tapestry.geometry.predicates import point_of
from tapestry.geometry.vectors import Vector, add, dot, row, scale, squared_distance, subtract
from tapestry.mesh.state import SAMPLE, MeshState


@inline
def _light(colors: Floats | Floats32, notes: Notes, vertex: int) -> Vector:
    color, albedo = row(colors, vertex), row(notes.albedo, vertex)
    return color[0] / albedo[0], color[1] / albedo[1], color[2] / albedo[2]


@inline
def _is_current(state: MeshState, notes: Notes, vertex: int) -> bool:
    return bool(state.kind[vertex] == SAMPLE and notes.witness[vertex] == FRESH)


@inline
def _own_variance(notes: Notes, vertex: int) -> float:
    return notes.variance[vertex] / luminance(row(notes.albedo, vertex)) ** 2


@inline
def _sight(state: MeshState, vertex: int) -> tuple[Vector, float]:
    offset = subtract(point_of(state.surface, vertex), eye_of(state.surface))
    nearness = 1 / math.sqrt(dot(offset, offset))
    return scale(offset, nearness), nearness


@kernel
def relax(state: MeshState, notes: Notes, vertices: Ints, tune) -> None:
    """Bring each vertex's shown colour into balance with its neighbours', in turn."""
    surface = state.surface
    for vertex in vertices:
        if vertex < 0 or not _is_current(state, notes, vertex):
            continue
        direction, nearness = _sight(state, vertex)
        level, variance = (
            luminance(_light(state.colors, notes, vertex)),
            _own_variance(notes, vertex),
        )
        total = notes.visits[vertex] * 1.0
        light = scale(_light(notes.traced, notes, vertex), total)
        noise, noise_total = variance, 1.0
        edge = first = signed(surface.corner[vertex])
        while True:
            other = origin(surface, edge)
            other_direction, other_nearness = _sight(state, other)
            chord = math.sqrt(squared_distance(direction, other_direction))
            cliff = is_cliff(max(nearness, other_nearness), min(nearness, other_nearness), chord)
            if _is_current(state, notes, other) and not cliff:
                bend = squared_distance(row(notes.normal, vertex), row(notes.normal, other))
                alike = 1 / (1 + tune[0] * bend) ** 2
                theirs = _light(state.colors, notes, other)
                shared = 0.5 * (notes.noise[vertex] + notes.noise[other])
                # A step that noise cannot explain is an edge in the light, such as a shadow's.
                spread = (
                    tune[1] * shared + tune[2] * (variance + _own_variance(notes, other)) + 1e-300
                )
                step = (luminance(theirs) - level) ** 2 / spread
                mean = 0.5 * (luminance(theirs) + level) + 1e-150
                tie = (
                    min(shared / (mean * mean * tune[3] * chord), tune[4]) * alike / (1 + step) ** 2
                )
                light, total = add(light, scale(theirs, tie)), total + tie
                pooled = tune[5] * alike / (1 + step)
                noise, noise_total = noise + pooled * notes.noise[other], noise_total + pooled
            edge = swing(surface, edge)
            if edge == first:
                break
        notes.noise[vertex] = noise / noise_total
        for k in range(3):
            state.colors[vertex, k] = light[k] / total * notes.albedo[vertex, k]
