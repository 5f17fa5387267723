"""Motion bounds: how far the eye may go, in any direction, before a triangle needs another look.

M. Simmons, S. McMains and C. Séquin, "Efficient Update of Geometric Constraints in an Evolving
Mesh Representation". We depart from it for the separation, where its bound is not conservative,
and add the Delaunay bound that it leaves open. docs/bounds.md has the proofs.

A vertex is given by its direction u and its nearness k = 1 / distance, in which no formula
cancels on an edge to a miss. Everything here computes on lanes, eight triangles at a time. A
bound that is not positive means that the constraint may be broken already.
"""

import math

from raytracer.compiled import inline, kernel
from raytracer.vectors import Real, Vector, add, cross, dot, scale, subtract
from tapestry.geometry.arrays import Floats, Indices
from tapestry.geometry.halfedges import apex, twin
from tapestry.geometry.predicates import circle_through, power
from tapestry.geometry.simd import WIDTH, gather, lane, prefetch
from tapestry.mesh.core.state import BATCH, MeshState

SHAPE, DELAUNAY = 0, 1
_SAFETY = 0.999  # far more than the formulas' own relative rounding error

Sight = tuple[Vector, Real]  # direction and nearness
Side = tuple[Real, Vector, Real]  # squared chord, term of ∇σ, 1 / ρ²


@inline
def _sight(point: Vector, eye: Vector) -> Sight:
    offset = subtract(point, eye)
    nearness = 1.0 / math.sqrt(dot(offset, offset))
    return scale(offset, nearness), nearness


@inline
def _steepest(state: MeshState, along: Real, squared: Real) -> Real:
    """The most that a linear function changes over a bound of 1, be that a ball or a spheroid.

    `along` is its gradient's part along the heading, and `squared` the gradient's squared length.
    """
    return math.sqrt((1.0 - state.squeeze) * along * along + state.squeeze * squared)


@inline
def _heading(state: MeshState) -> Vector:
    return state.heading[0], state.heading[1], state.heading[2]


@inline
def _edge_bound(state: MeshState, p: Sight, q: Sight) -> tuple[Real, Real, Real, Vector]:
    """Return the bound on both length limits, sin θ, λ = length · k_p · k_q, and u_p × u_q."""
    (u, k), (v, m), angles = p, q, state.angles
    chord = subtract(v, u)
    squared, pole = dot(chord, chord), cross(u, chord)
    sine, cosine = math.sqrt(squared * (1.0 - 0.25 * squared)), 1.0 - 0.5 * squared
    squared_span, nearest = (k - m) * (k - m) + k * m * squared, max(k, m)
    span = math.sqrt(squared_span)
    # The edge closes fastest when the eye goes straight at its line.
    along = dot(cross(subtract(scale(v, k), scale(u, m)), pole), _heading(state)) / sine
    closing = min(_steepest(state, along, squared_span) + 3.0 * angles.sin_min * nearest, span)
    to_shortest = (sine * angles.cos_min - cosine * angles.sin_min) / closing
    opening = span + angles.sin_max * nearest
    to_longest = (angles.sin_max * cosine - angles.cos_max * sine) / opening
    return min(to_shortest, to_longest), sine, span, pole


@inline
def _shape_bound(state: MeshState, a: Sight, b: Sight, c: Sight) -> Real:
    """Bound facing, the shortest and longest edge, and the separation."""
    bound_a, sine_a, span_a, pole_a = _edge_bound(state, b, c)
    bound_b, sine_b, span_b, pole_b = _edge_bound(state, c, a)
    bound_c, sine_c, span_c, pole_c = _edge_bound(state, a, b)
    sine, span = max(max(sine_a, sine_b), sine_c), max(max(span_a, span_b), span_c)
    volume = dot(pole_c, subtract(c[0], a[0]))
    # volume / |normal| is the distance to the triangle's plane.
    normal = add(add(scale(pole_a, a[1]), scale(pole_b, b[1])), scale(pole_c, c[1]))
    closing = _steepest(state, dot(normal, _heading(state)), dot(normal, normal))
    receding = 2.0 * span + sine * max(max(a[1], b[1]), c[1])
    least = state.angles.sin_separation
    separation = (volume - least * sine) / (closing + least * receding)
    return min(min(min(bound_a, bound_b), bound_c), separation)  # last, so that NaN survives


@inline
def _side(p: Sight, q: Sight) -> Side:
    (u, k), (v, m) = p, q
    chord = subtract(v, u)
    squared = dot(chord, chord)
    half_cosine = 1.0 - 0.25 * squared  # cos²(θ/2)
    inverse = 1.0 / (squared * half_cosine)  # 1 / sin² θ
    gradient = scale(cross(u, chord), (k - m) * half_cosine * inverse)
    return squared, gradient, ((k - m) * (k - m) + k * m * squared) * inverse


@inline
def _delaunay_bound(
    state: MeshState, a: Sight, b: Sight, c: Sight, d: Sight, ab: Side, bc: Side, ca: Side
) -> Real:
    """Bound edge ab between triangles abc and bad, by the angle σ at which their circles cross."""
    ad, db = _side(a, d), _side(d, b)
    to_b, to_c, to_d = subtract(b[0], a[0]), subtract(c[0], a[0]), subtract(d[0], a[0])
    cd = subtract(to_d, to_c)
    xx, yy, zz = ca[0] * db[0], ad[0] * bc[0], ab[0] * dot(cd, cd)
    sine = power(circle_through(a[0], to_b, to_c), to_d)  # xy · sin σ
    squares = ab[0] + ca[0] + ad[0]
    sine = sine - 2e-14 * squares * math.sqrt(squares)  # its rounding error
    cosine = 0.5 * (zz - xx - yy)  # xy · cos σ
    sigma = max(3.0 * sine / (2.0 * math.sqrt(xx * yy) + cosine), 0.0)  # σ ≥ 3 sin / (2 + cos)

    gradient = subtract(add(ad[1], bc[1]), add(db[1], ca[1]))
    slope = _steepest(state, dot(gradient, _heading(state)), dot(gradient, gradient))
    curvature = 1.25 * (ad[2] + db[2] + bc[2] + ca[2])
    shrinking = sigma * math.sqrt(max(max(ad[2], db[2]), max(bc[2], ca[2])))
    root = math.sqrt((slope - shrinking) * (slope - shrinking) + 2.0 * curvature * sigma)
    return max(2.0 * sigma / (slope + shrinking + root), 0.0)  # 0 for 0 / 0 too


@inline
def _load_batch(state: MeshState, triangles: Indices) -> None:
    """Look up a batch one level of indirection at a time, so that the cache misses overlap."""
    surface, batch = state.surface, state.batch
    for triangle in triangles:
        prefetch(surface.edges, 3 * triangle)
        prefetch(surface.edges, 3 * triangle + 2)
    for triangle in triangles:
        for edge in range(3 * triangle, 3 * triangle + 3):
            prefetch(surface.points, apex(surface, edge))
            if state.exact:
                prefetch(surface.edges, twin(surface, edge))
    for position in range((len(triangles) + WIDTH - 1) // WIDTH * WIDTH):
        triangle = triangles[min(position, len(triangles) - 1)]
        for side in range(3):
            batch[side * BATCH + position] = apex(surface, 3 * triangle + side)
            if state.exact:
                beyond = apex(surface, twin(surface, 3 * triangle + side))
                batch[(3 + side) * BATCH + position] = beyond
                prefetch(surface.points, beyond)


@kernel
def measure_bounds(state: MeshState, triangles: Indices, eye: Vector, bounds: Floats) -> None:
    """Fill `bounds` (n, [SHAPE, DELAUNAY]) from `eye`. Lazy meshes get no Delaunay bound."""
    points, batch = state.surface.points, state.batch
    for start in range(0, len(triangles), BATCH):
        count = min(BATCH, len(triangles) - start)
        _load_batch(state, triangles[start : start + count])
        for first in range(0, count, WIDTH):
            a = _sight(gather(points, batch, first, 1), eye)
            b = _sight(gather(points, batch, BATCH + first, 1), eye)
            c = _sight(gather(points, batch, 2 * BATCH + first, 1), eye)
            shape = delaunay = _shape_bound(state, a, b, c) * _SAFETY
            if state.exact:
                bc, ca, ab = _side(b, c), _side(c, a), _side(a, b)
                for side in range(3):
                    d = _sight(gather(points, batch, (3 + side) * BATCH + first, 1), eye)
                    across = _delaunay_bound(state, b, c, a, d, bc, ca, ab) * _SAFETY
                    delaunay = min(across, delaunay) if side else across
                    a, b, c, bc, ca, ab = b, c, a, ca, ab, bc
            for offset in range(min(WIDTH, count - first)):
                index = start + first + offset
                bounds[index, SHAPE] = lane(shape, offset)
                bounds[index, DELAUNAY] = lane(delaunay, offset) if state.exact else math.inf
