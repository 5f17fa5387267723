"""The predicates, the ear cutter and the flipper, on the sphere and in the plane."""

from fractions import Fraction

import numpy as np
import pytest
import shapely
from scipy.spatial import ConvexHull, Delaunay

from raytracer.compiled import kernel
from tapestry.geometry.ears import NO_CENTRE, Ring, cut_ears
from tapestry.geometry.flipper import flip_to_delaunay
from tapestry.geometry.halfedges import APEX, BORDER, TWIN, Triangulation
from tapestry.geometry.predicates import in_circle, orientation, site

EYE = np.array([3.0, -2.0, 5.0])
on_both = pytest.mark.parametrize("spherical", [False, True], ids=["plane", "sphere"])


@kernel
def orient(surface, a, b, c):
    return orientation(surface, a, b, c)


@kernel
def inside(surface, a, b, c, d):
    return in_circle(
        surface, site(surface, a), site(surface, b), site(surface, c), site(surface, d)
    )


@kernel
def cut_and_flip(surface, ring):
    return flip_to_delaunay(surface) if cut_ears(surface, ring) else -1


def surface_of(points, spherical):
    surface = Triangulation(EYE if spherical else None)
    surface.reserve(len(points), len(points))
    surface.points[:, : points.shape[1]] = points
    return surface


def raised(flat, spherical):
    """Gnomonic images at various depths: straight lines stay straight, exactly so for integers."""
    if not spherical:
        return flat
    depth = 1 + np.arange(len(flat)) % 4
    return EYE + np.column_stack([flat, np.full(len(flat), 16.0)]) * depth[:, None]


def close(points, spherical, size=None, centre=NO_CENTRE):
    size = size or len(points)
    surface, ring = surface_of(points, spherical), Ring(size=size, centre=centre)
    ring.reserve(size)
    ring.vertex[:size] = ring.slots[:size] = np.arange(size)
    ring.outside[:] = BORDER
    flips = cut_and_flip(surface, ring)
    edges = surface.edges[: 3 * (size - 2)].astype(np.int64)
    if flips >= 0:
        inner = np.flatnonzero(edges[:, TWIN] != BORDER)
        assert len(inner) == 2 * (size - 3)
        assert np.array_equal(edges[edges[inner, TWIN], TWIN], inner)
    return edges[:, APEX].reshape(-1, 3), flips


def assert_tiles(flat, triangles):
    pieces = shapely.polygons(flat[triangles])
    assert shapely.is_ccw(shapely.get_exterior_ring(pieces)).all()
    assert shapely.area(pieces).min() > 0
    outline = shapely.Polygon(flat)
    assert shapely.area(pieces).sum() == pytest.approx(outline.area, rel=1e-12)
    assert shapely.union_all(pieces).symmetric_difference(outline).area < 1e-9
    assert set(triangles.ravel()) == set(range(len(flat)))


def as_set(triangles):
    return {tuple(sorted(triangle)) for triangle in triangles.tolist()}


def exact_sign(points, spherical):
    rows = [[Fraction(x) for x in point] for point in points]
    if spherical:
        a, b, c = ([x - Fraction(e) for x, e in zip(row, EYE, strict=True)] for row in rows)
    else:
        a, b, c = ([*row[:2], 1] for row in rows)
    return np.sign(sum(a[i] * (b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2]) for i in range(3)))


@on_both
def test_orientation_is_exact_where_floats_cannot_tell(spherical):
    random, signs = np.random.default_rng(1), set()
    for trial in range(600):
        a, b = random.normal(size=(2, 3)) * 10 ** random.uniform(-3, 7)
        if trial % 3 == 0:
            a, b = a.round(), b.round()
        c = a + 3 * (b - a) + (2 * (a - EYE) if spherical else 0)
        points = np.array([a, b, c])
        expected = exact_sign(points, spherical)
        assert np.sign(orient(surface_of(points, spherical), 0, 1, 2)) == expected
        signs.add(expected)
    assert signs == {-1, 0, 1}


@on_both
@pytest.mark.parametrize("radius", [1e-5, 1e-2, 5.0])
def test_in_circle_resolves_small_differences_and_leaves_ties(spherical, radius):
    random = np.random.default_rng(2)
    for _ in range(100):
        angles = (np.arange(4) + random.uniform(0, 0.6, 4)) * np.pi / 2
        flat = radius * np.column_stack([np.cos(angles), np.sin(angles)])
        for factor, expected in [(1 - 1e-6, True), (1, False), (1 + 1e-6, False)]:
            moved = flat * np.array([[1], [1], [1], [factor]])
            assert inside(surface_of(raised(moved, spherical), spherical), 0, 1, 2, 3) == expected


@on_both
@pytest.mark.parametrize("seed", range(10))
def test_concave_rings_are_tiled(spherical, seed):
    random = np.random.default_rng(seed)
    cloud = shapely.MultiPoint(random.uniform(-9, 9, (120, 2)))
    outline = shapely.orient_polygons(shapely.concave_hull(cloud, ratio=0.05))
    flat = np.array(outline.exterior.coords[:-1])
    assert_tiles(flat, close(raised(flat, spherical), spherical)[0])


@on_both
def test_collinear_vertices_are_all_used(spherical):
    u_shape = shapely.Polygon([(0, 0), (9, 0), (9, 9), (6, 9), (6, 3), (3, 3), (3, 9), (0, 9)])
    flat = np.array(shapely.segmentize(u_shape, 1).exterior.coords[:-1]).round()
    assert_tiles(flat, close(raised(flat, spherical), spherical)[0])


def delaunay_of(points, spherical):
    if not spherical:
        return Delaunay(points).simplices
    directions = (points - EYE) / np.linalg.norm(points - EYE, axis=1, keepdims=True)
    hull = ConvexHull(np.vstack([directions, np.zeros(3)])).simplices
    return hull[(hull < len(points)).all(axis=1)]


@on_both
def test_flipping_a_convex_ring_gives_its_delaunay_triangulation(spherical):
    angles = np.sort(np.random.default_rng(3).uniform(0, 2 * np.pi, 60))
    points = raised(np.column_stack([9 * np.cos(angles), 4 * np.sin(angles)]), spherical)
    triangles, flips = close(points, spherical)
    assert flips > 0
    assert as_set(triangles) == as_set(delaunay_of(points, spherical))


@on_both
@pytest.mark.parametrize("seed", range(10))
def test_the_hole_of_a_removed_vertex_closes_delaunay_without_flips(spherical, seed):
    flat = np.vstack([[0, 0], np.random.default_rng(seed).uniform(-9, 9, (60, 2))])
    points = raised(flat, spherical)
    star = [triangle for triangle in delaunay_of(points, spherical) if 0 in triangle]
    ring = np.unique(star)[1:]
    ring = ring[np.argsort(np.arctan2(flat[ring, 1], flat[ring, 0]))]
    triangles, flips = close(points[[*ring, 0]], spherical, len(ring), centre=len(ring))
    assert flips == 0
    assert as_set(ring[triangles]) <= as_set(delaunay_of(points[1:], spherical) + 1)


@on_both
def test_a_ring_with_no_inside_is_refused(spherical):
    clockwise = np.array([[0.0, 0], [0, 2], [1, 3], [2, 2], [2, 0]])
    assert close(raised(clockwise, spherical), spherical)[1] == -1
