"""Rank triangles by how much a ray would improve the picture there.

A survey looks at a number of triangles in proportion to its rays, not to the mesh: those that
have changed, the runners-up of the last survey, those hit by darts thrown across the view, and
the next slice of a round trip through all of them.
"""

import math

from raytracer.compiled import inline, kernel
from raytracer.vectors import (
    add,
    cross,
    dot,
    row,
    scale,
    squared_distance,
    store,
    subtract,
)
from tapestry.geometry.arrays import Bools, Floats, Floats32, Indices, Ints, signed
from tapestry.geometry.halfedges import eye_of, is_vacant, vertices_of
from tapestry.geometry.predicates import site
from tapestry.geometry.preload import GROUP, STARS, preload_stars
from tapestry.geometry.simd import on_stack, prefetch
from tapestry.geometry.worklist import enlist
from tapestry.loop.choose.importance import importance
from tapestry.loop.choose.tuning import (
    BLURRED_AREA,
    DEPTH_CONTRAST,
    DROWNED,
    FLAT,
    RELIT,
    REST,
    ROOMY,
    UNSEEN,
    WORTH_A_DART,
)
from tapestry.loop.choose.vertex_scores import (
    BEHIND,
    NEARNESS,
    NOISE,
    STALE,
    SURPRISE,
    WEIGHT,
    WITNESS,
    Survey,
    direction_of,
    tone_of,
)
from tapestry.loop.samples.depth_edges import is_buried, is_depth_edge
from tapestry.loop.samples.sample_data import FRESH, SampleData, claim_triangle, triangle_claim
from tapestry.mesh.core.locate import locate
from tapestry.mesh.core.state import NO_VERTEX, MeshState

VERTEX_CLAIM = 2


@inline
def _judge(state: MeshState, survey: Survey, triangle: int) -> tuple[float, int]:
    """Return the gain from a ray, and the vertex to trace again if that beats a new sample."""
    corners, looks = vertices_of(state.surface, triangle), survey.looks
    a, b, c = looks[corners[0]], looks[corners[1]], looks[corners[2]]
    weight = (a[WEIGHT] + b[WEIGHT] + c[WEIGHT]) / 3
    if weight == 0:
        return 0.0, NO_VERTEX
    u, v, w = direction_of(a), direction_of(b), direction_of(c)
    full_area = abs(dot(u, cross(subtract(v, u), subtract(w, u)))) / 2
    area = min(full_area, survey.largest_area)
    area *= area / (area + BLURRED_AREA * state.angles.min_chord**2)

    contrast, sides, stalest = 0.0, 1.0, corners[0]
    for side in range(3):
        p, q = corners[side], corners[(side + 1) % 3]
        chord = squared_distance(direction_of(looks[p]), direction_of(looks[q]))
        sides *= chord
        contrast = max(contrast, squared_distance(tone_of(looks[p]), tone_of(looks[q])))
        one, other = looks[p, NEARNESS], looks[q, NEARNESS]
        if is_depth_edge(max(one, other), min(one, other), math.sqrt(chord)):
            contrast = max(contrast, DEPTH_CONTRAST)
            looks[p if one < other else q, BEHIND] = 1.0
        if _staleness(looks[p]) > _staleness(looks[stalest]):
            stalest = p

    surprise = (a[SURPRISE] + b[SURPRISE] + c[SURPRISE]) / 3
    noise = (a[NOISE] + b[NOISE] + c[NOISE]) / 3
    detail = math.sqrt(contrast / 3)
    error = _damped(FLAT + detail + surprise + noise)
    if looks[stalest, WITNESS] != FRESH:
        unwitnessed = min(looks[stalest, WITNESS] ** 2, survey.largest_area)
        return weight * (area + unwitnessed) * (error + RELIT), stalest
    stale = looks[stalest, STALE]
    # A circle's radius is the product of the sides over four times the area.
    roomy = sides > (4 * full_area * ROOMY * state.angles.min_chord) ** 2
    crowded = survey.is_settled or (full_area < survey.crowded_area and noise > DROWNED * detail)
    if stale < 1 and roomy and not crowded:
        return weight * area * error, NO_VERTEX
    if noise > stale * error:
        return weight * area * _damped(noise), _least_visited(survey.notes, corners)
    return weight * area * error * stale, stalest


@inline
def _damped(error: float) -> float:
    return math.sqrt(error * math.sqrt(error))


@inline
def _staleness(look: Floats32) -> float:
    return float(look[STALE] + 1e9 * look[WITNESS])


@inline
def stalest_corner(state: MeshState, survey: Survey, triangle: int) -> int:
    """Return the corner of a judged triangle that has aged most, or NO_VERTEX if none has much."""
    stalest, most = NO_VERTEX, 0.03
    for vertex in vertices_of(state.surface, triangle):
        if survey.looks[vertex, STALE] > most:
            stalest, most = vertex, survey.looks[vertex, STALE]
    return stalest


@inline
def _least_visited(notes: SampleData, corners: tuple[int, int, int]) -> int:
    # Not the noisiest: revisiting bright outliers more than dark ones would darken the picture.
    a, b, c = corners
    least = a if notes.visits[a] <= notes.visits[b] else b
    return least if notes.visits[least] <= notes.visits[c] else c


@kernel
def judge_triangles(
    state: MeshState, survey: Survey, triangles: Ints, gains: Floats, vertices: Ints
) -> None:
    """Fill in each triangle's gain, and the vertex to trace again or NO_VERTEX."""
    claims = survey.notes.claims
    for index in range(len(triangles)):
        triangle, upcoming = triangles[index], triangles[min(index + 4, len(triangles) - 1)]
        prefetch(state.surface.edges, 3 * triangles[min(index + 10, len(triangles) - 1)] + 1)
        prefetch(claims, upcoming >> 1)
        for vertex in vertices_of(state.surface, upcoming):
            prefetch(survey.looks, vertex)
        gains[index], vertices[index] = 0.0, NO_VERTEX
        claimed = triangle_claim(survey.notes, triangle) > survey.absorbed
        if not claimed and not is_vacant(state.surface, triangle):
            gains[index], vertices[index] = _judge(state, survey, triangle)


@kernel
def find_buried(state: MeshState, survey: Survey, vertices: Indices, buried: Bools) -> None:
    """Say which of the vertices are hidden."""
    neighbours = on_stack(STARS)
    for index in range(len(vertices)):
        if index % GROUP == 0:
            for vertex in vertices[index : index + GROUP]:
                prefetch(survey.notes.seen_from, vertex)
            preload_stars(state.surface, vertices[index : index + GROUP], neighbours)
        buried[index] = is_buried(state, survey.notes, signed(vertices[index]))


@kernel
def judge_darts(
    state: MeshState,
    survey: Survey,
    darts: Floats,
    triangles: Ints,
    areas: Floats,
    gains: Floats,
    shown: Floats,
) -> None:
    """Fill in the gain of a ray along each dart that hits a large triangle, and the colour there.

    Such a triangle deserves many rays at once, and may cross the view with no corner in it.
    """
    surface = state.surface
    for index in range(len(darts)):
        direction, triangle = row(darts, index), triangles[index]
        corners = vertices_of(surface, triangle)
        enlist(state.reshaped, triangle, 0)
        a, b, c = site(surface, corners[0]), site(surface, corners[1]), site(surface, corners[2])
        areas[index] = area = dot(a, cross(subtract(b, a), subtract(c, a))) / 2
        store(shown, index, row(state.colors, corners[0]))
        gains[index] = 0.0
        resting = triangle_claim(survey.notes, triangle) > survey.number
        if area > 2 * survey.largest_area and not resting:
            weight = importance(survey.outlook, direction, 0.0)
            gains[index] = (
                (weight > WORTH_A_DART) * weight * math.sqrt(area * survey.largest_area) * UNSEEN
            )


@kernel
def rest_triangles(state: MeshState, survey: Survey, directions: Floats, far: float) -> None:
    """Keep rays away for a while from where they came to nothing, or they would all go there."""
    for index in range(len(directions)):
        triangle = locate(state, add(eye_of(state.surface), scale(row(directions, index), far)))
        claim_triangle(survey.notes, triangle, survey.number + REST)
