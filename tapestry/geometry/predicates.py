"""Orientation and in-circle, for the sphere and the plane alike.

A vertex lifts to (w, |w|) with w = p − eye on the sphere, and to (x, y, 1, x² + y²) in a plane.
Orientation is the determinant of the first three coordinates, in-circle that of all four.
Orientation decides topology, so its sign is exact. In-circle answers yes only beyond its
rounding error, so a flip always makes progress and ties cannot cycle.
"""

from raytracer.compiled import inline, subroutine
from raytracer.vectors import Real, Vector, cross, dot, row, scale, subtract, unit
from tapestry.geometry.arrays import unsigned
from tapestry.geometry.exact import exact_volume
from tapestry.geometry.halfedges import Triangulation, eye_of
from tapestry.geometry.simd import usually

_ROUNDOFF = 2.0**-53


@inline
def point_of(surface: Triangulation, vertex: int) -> Vector:
    return row(surface.points, unsigned(vertex))


@inline
def site(surface: Triangulation, vertex: int) -> Vector:
    """Return where a vertex lies on the unit sphere, or in the plane z = 1."""
    if len(surface.directions):
        return row(surface.directions, unsigned(vertex))
    point = point_of(surface, vertex)
    if surface.spherical:
        return unit(subtract(point, eye_of(surface)))
    return point[0], point[1], 1.0


@inline
def _size(v: Vector) -> float:
    return abs(v[0]) + abs(v[1]) + abs(v[2])


@inline
def facing(surface: Triangulation, a: Vector, b: Vector, c: Vector, eye: Vector) -> float:
    """Return a number with the exact sign of det(a − eye, b − eye, c − eye)."""
    u, v, w = subtract(a, eye), subtract(b, eye), subtract(c, eye)
    volume = dot(u, cross(v, w))
    # Shewchuk's bound is 7 roundoffs of the permanent, which the product of 1-norms exceeds.
    if usually(abs(volume) > 8 * _ROUNDOFF * _size(u) * _size(v) * _size(w)):
        return volume
    return exact_volume(a, b, c, eye, surface.expansion)


@subroutine
def orientation(surface: Triangulation, a: int, b: int, c: int) -> float:
    """Positive if the vertices run counter-clockwise, zero if exactly collinear."""
    p, q, r = point_of(surface, a), point_of(surface, b), point_of(surface, c)
    if surface.spherical:
        return facing(surface, p, q, r, eye_of(surface))
    left, right = (q[0] - p[0]) * (r[1] - p[1]), (q[1] - p[1]) * (r[0] - p[0])
    if abs(left - right) > 4 * _ROUNDOFF * (abs(left) + abs(right)):
        return left - right
    p, q, r = (p[0], p[1], 1.0), (q[0], q[1], 1.0), (r[0], r[1], 1.0)
    return exact_volume(p, q, r, (0.0, 0.0, 0.0), surface.expansion)


@inline
def circle_through(up: Vector, p: Vector, q: Vector) -> tuple[Real, Vector]:
    """Describe the circle through a site and the offsets p and q from it, for `power`.

    `up` is the normal at that site. The first value is twice the triangle's area.
    """
    return dot(up, cross(p, q)), cross(up, subtract(scale(q, dot(p, p)), scale(p, dot(q, q))))


@inline
def power(circle: tuple[Real, Vector], r: Vector) -> Real:
    """Negative if the offset r lies inside a counter-clockwise circle.

    On the sphere an offset's height along `up` is exactly −|r|²/2. Using that instead of the
    rounded height keeps tiny triangles precise, and makes the formula the planar one.
    """
    area, moment = circle
    return area * dot(r, r) + dot(moment, r)


@inline
def normal_at(surface: Triangulation, a: Vector) -> Vector:
    return a if surface.spherical else (0.0, 0.0, 1.0)


@inline
def _power_and_error(
    surface: Triangulation, a: Vector, b: Vector, c: Vector, d: Vector
) -> tuple[float, float]:
    p, q, r = subtract(b, a), subtract(c, a), subtract(d, a)
    value = power(circle_through(normal_at(surface, a), p, q), r)
    if value >= 0.0:
        return value, 0.0
    lp, lq, lr = _size(p), _size(q), _size(r)
    arithmetic = 24 * lp * lq * lr
    # Each direction is itself off by up to 5 roundoffs; docs/bounds.md derives both terms.
    sites = 16 * (lp * lq + lq * lr + lr * lp) if surface.spherical else 0.0
    return value, _ROUNDOFF * (lp + lq + lr) * (arithmetic + sites)


@subroutine
def is_closely_in_circle(
    surface: Triangulation, a: Vector, b: Vector, c: Vector, d: Vector
) -> bool:
    """`in_circle`, with a formula that stays precise for the smallest triangles."""
    for _ in range(2):
        value, error = _power_and_error(surface, a, b, c, d)
        if value >= 0.0 or value < -error:
            return value < 0.0
        # When a is far from the other three, offsets from b settle what offsets from a cannot.
        a, b, c, d = b, a, d, c
    return False


@inline
def is_decisive(height: float, squares: float) -> bool:
    """Whether the determinant of three offsets between sites on the sphere has the right sign.

    `squares` is the sum of their squared lengths. docs/bounds.md derives the error.
    """
    return bool(usually(abs(height) > 20 * _ROUNDOFF * squares + 1e-28))


@inline
def in_circle(surface: Triangulation, a: Vector, b: Vector, c: Vector, d: Vector) -> bool:
    """Whether site d is certainly inside the circle of the counter-clockwise sites a, b, c."""
    if surface.spherical:
        p, q, r = subtract(b, a), subtract(c, a), subtract(d, a)
        height = dot(cross(p, q), r)  # the circle is where their plane cuts the sphere
        if is_decisive(height, dot(p, p) + dot(q, q) + dot(r, r)):
            return height > 0
    return is_closely_in_circle(surface, a, b, c, d)
