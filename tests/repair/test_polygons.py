"""Polygons and faces, against shapely and the fixtures of mapbox/earcut."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import shapely
from scipy.spatial.transform import Rotation

from tapestry.repair import triangulate_faces, triangulate_polygon

U_SHAPE = np.array([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)], float)
SQUARE = np.array([(0, 0), (8, 0), (8, 8), (0, 8)], float)


def signed_areas(flat, triangles):
    (ux, uy), (vx, vy) = ((flat[triangles[:, i]] - flat[triangles[:, 0]]).T for i in (1, 2))
    return (ux * vy - uy * vx) / 2


def rings_of(polygon):
    return [np.array(ring.coords) for ring in (polygon.exterior, *polygon.interiors)]


def tilted(flat, seed):
    return Rotation.random(random_state=seed).apply(np.pad(flat, [(0, 0), (0, 1)])) + 5


def assert_tiles(rings, triangles):
    flat, polygon = np.vstack(rings).astype(float), shapely.Polygon(rings[0], rings[1:])
    areas = signed_areas(flat, triangles) * (1 if polygon.exterior.is_ccw else -1)
    assert areas.min() > 1e-12 * polygon.area
    assert areas.sum() == pytest.approx(polygon.area, rel=1e-9)
    assert len(np.unique(triangles)) == len(np.unique(flat, axis=0))
    shapely.prepare(polygon)
    assert shapely.contains_xy(polygon, *flat[triangles].mean(axis=1).T).all()
    # No overlap and no vertex inside an edge: what lacks a twin adds up to the boundary.
    sides = [(a, b) for row in triangles.tolist() for a, b in zip(row, row[1:] + row, strict=False)]
    assert len(set(sides)) == len(sides)
    lone = np.array(list(set(sides) - {(b, a) for a, b in sides}))
    length = np.linalg.norm(flat[lone[:, 0]] - flat[lone[:, 1]], axis=1).sum()
    assert length == pytest.approx(polygon.length, rel=1e-9)


def lattice_polygons(seed):
    """Unions of half cells: full of collinear vertices, and of rings that touch."""
    random = np.random.default_rng(seed)
    halves = np.array([[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]])
    cells = (np.mgrid[:9, :9].reshape(2, -1).T[:, None, None] + halves).reshape(-1, 3, 2)
    union = shapely.union_all(shapely.polygons(cells[random.random(len(cells)) < 0.8]))
    # Without collinear vertices, rings touch in the middle of edges.
    return shapely.get_parts(shapely.simplify(union, 0) if seed % 2 else union)


@pytest.mark.parametrize("seed", range(40))
def test_touching_rings_in_any_winding_and_plane(seed):
    random = np.random.default_rng(seed)
    for polygon in lattice_polygons(seed):
        rings = [ring[:: random.choice([1, -1])] for ring in rings_of(polygon)]
        assert_tiles(rings, triangulate_polygon(rings))
        assert_tiles(rings, triangulate_polygon([tilted(ring, seed) for ring in rings]))


@pytest.mark.parametrize("seed", range(10))
def test_shapes_are_those_of_the_constrained_delaunay_triangulation(seed):
    cloud = shapely.MultiPoint(np.random.default_rng(seed).random((400, 2)))
    polygon = shapely.concave_hull(cloud, ratio=0.1, allow_holes=True)
    rings = rings_of(polygon)
    triangles = triangulate_polygon(rings)
    assert_tiles(rings, triangles)
    theirs = shapely.area(shapely.get_parts(shapely.constrained_delaunay_triangles(polygon)))
    assert np.allclose(np.sort(np.abs(signed_areas(np.vstack(rings), triangles))), np.sort(theirs))


@pytest.mark.parametrize("offset", [0, 1e6])
@pytest.mark.parametrize("angle", [0, 0.3, 1.0])
def test_nearly_collinear_vertices_leave_no_sliver(angle, offset):
    ring = np.array(shapely.segmentize(shapely.Polygon(U_SHAPE), 0.1).exterior.coords)
    ring = ring @ Rotation.from_euler("z", angle).as_matrix()[:2, :2] + offset
    triangles = triangulate_polygon([ring])
    assert_tiles([ring], triangles)
    assert signed_areas(ring, triangles).min() > 1e-3


def test_every_fixture_of_earcut(data_folder):
    expected = json.loads((data_folder / "polygons/expected.json").read_text())
    for name, count in expected["triangles"].items():
        text = (data_folder / f"polygons/{name}.json").read_text()
        rings = [np.array(ring, float) for ring in json.loads(text)]
        for turn in range(4):
            triangles = triangulate_polygon(rings)
            if min(map(len, rings)) > 2 and shapely.Polygon(rings[0], rings[1:]).is_valid:
                assert_tiles(rings, triangles)
            elif count:
                areas = [shapely.Polygon(ring).area for ring in rings if len(ring) > 2]
                allowed = expected["errors"].get(name, 0)
                allowed = expected["errors-with-rotation"].get(name, allowed) if turn else allowed
                total = np.abs(signed_areas(np.vstack(rings), triangles)).sum()
                assert total == pytest.approx(areas[0] - sum(areas[1:]), allowed, 0), name
            rings = [ring[:, ::-1] * [1, -1] for ring in rings]


@pytest.mark.parametrize(
    ("rings", "area"),
    [
        ([[(0, 0), (1, 1), (2, 2)]], 0),
        ([[(0, 0), (1, 1)]], 0),
        ([[]], 0),
        ([SQUARE, SQUARE], 0),
        ([SQUARE, [], [(1, 1)]], 64),
        ([SQUARE, SQUARE / 4 + 20], 64),
        ([SQUARE, SQUARE / 4], 60),
        ([np.repeat(SQUARE, 3, axis=0)], 64),
        ([[(0, 0), (8, 0), (12, 0), (8, 0), (8, 8), (0, 8)]], 64),
    ],
)
def test_invalid_polygons_get_the_area_that_they_plainly_mean(rings, area):
    flat = np.vstack([np.reshape(ring, (-1, 2)) for ring in rings])
    assert signed_areas(flat, triangulate_polygon(rings)).sum() == area


@pytest.mark.parametrize("size", [4, 9, 50, 5000])
def test_scribbles_end_with_no_inverted_triangle(size):
    random = np.random.default_rng(size)
    for _ in range(max(1, 500 // size)):
        rings = list(random.integers(0, size, (3, size, 2)).astype(float))
        areas = signed_areas(np.vstack(rings), triangulate_polygon(rings))
        assert (areas > 0).all() or (areas < 0).all()


def test_a_result_depends_on_no_earlier_call_and_no_other_thread():
    random = np.random.default_rng(0)
    cases = [random.integers(0, size, (3, size, 2)) for size in random.integers(4, 200, 100)]
    expected = [triangulate_polygon(rings) for rings in cases]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(triangulate_polygon, cases[::-1]))
    assert all(map(np.array_equal, found[::-1], expected))


def test_holes_that_all_touch_one_edge_split_it_beyond_the_room_first_made():
    notch = np.array([(1, 0), (2, 2), (0.5, 2)])
    holes = [notch + np.array([2 * place, 0]) for place in range(1500)]
    outline = np.array([(0, 0), (3001, 0), (3001, 3), (0, 3)])
    # Each repeat of the outline's lower edge is split at every hole too.
    rings = [outline, *holes, *[outline[:2]] * 3]
    areas = signed_areas(np.vstack(rings), triangulate_polygon(rings))
    assert areas.min() > 0 and areas.sum() == 3001 * 3 - 1500 * 1.5


@pytest.mark.parametrize("side", [2.0**23, 2.0**27, 2.0**30])
def test_a_triangle_whose_area_rounds_to_nothing_is_kept(side):
    assert len(triangulate_polygon([[(0, 0), (side, side - 1), (side + 1, side)]])) == 1


def test_a_figure_of_eight_in_space_has_a_plane():
    assert len(triangulate_polygon([[(0, 5, 0), (2, 5, 2), (2, 5, 0), (0, 5, 2)]])) == 1


@pytest.mark.parametrize(
    ("rings", "message"),
    [
        ([], "list of rings"),
        (SQUARE, r"rings\[0\] must have shape"),
        ([SQUARE, [(1, 1), (2, np.nan), (1, 2)]], r"rings\[1\]\[1\] must be finite"),
        ([SQUARE, np.ones((3, 3))], "all 2D or all 3D"),
        ([[("a", "b")]], "real numbers"),
        ([SQUARE * 1j], "real numbers"),
        ([[(0, 0), (1e41, 0)]], r"rings\[0\]\[1\] must be within"),
    ],
)
def test_what_is_no_polygon_is_refused_by_place(rings, message):
    with pytest.raises(ValueError, match=message):
        triangulate_polygon(rings)


def test_faces_of_every_kind_keep_their_area_winding_and_sides():
    keyhole = [*SQUARE, (0, 0), (2, 2), (2, 4), (4, 4), (4, 2), (2, 2)]
    dart, spike = [(0, 0), (4, 2), (0, 4), (1, 2)], [(0, 0), (8, 0), (12, -3), (8, 0), (8, 8)]
    shapes = [U_SHAPE, SQUARE, SQUARE[:3], np.roll(dart, 2, 0), keyhole, spike, SQUARE[:2]]
    shapes += [np.repeat(U_SHAPE, 2, axis=0), U_SHAPE[::-1], [(0, 0), (1, 0), (2, 0), (1, 1)]]
    flat, sizes = np.vstack(shapes), np.array([len(shape) for shape in shapes])
    for seed in range(10):
        starts = np.r_[0, np.cumsum(sizes)]
        triangles, faces = triangulate_faces(tilted(flat, seed), np.arange(len(flat)), starts)
        areas = signed_areas(flat, triangles)
        assert np.array_equal(np.bincount(faces), sizes - 2)
        assert np.allclose(np.bincount(faces, areas), [7, 64, 32, 6, 60, 32, 0, 7, -7, 1])
        assert np.allclose(np.bincount(faces, np.abs(areas)), [7, 64, 32, 6, 60, 32, 0, 7, 7, 1])
        assert (areas[faces == 9] > 0).all()


def test_crossed_and_collapsed_faces_still_fill_their_rows():
    random = np.random.default_rng(0)
    points, sizes = random.integers(0, 3, (12, 3)).astype(float), random.integers(3, 30, 500)
    points[0] = np.nan
    starts = np.r_[0, np.cumsum(sizes)]
    triangles, faces = triangulate_faces(points, random.integers(0, 12, starts[-1]), starts)
    assert len(triangles) == (sizes - 2).sum()
    assert np.array_equal(np.unique(triangles), np.arange(starts[-1]))
    assert ((triangles >= starts[faces, None]) & (triangles < starts[faces + 1, None])).all()


def test_convex_quads_need_no_compiler():
    script = (
        "import sys; from tapestry.repair import triangulate_faces;"
        "triangulate_faces([[0,0,0],[1,0,0],[1,1,0],[0,1,0]], [0,1,2,3,0,1,2], [0,4,7]);"
        "assert not {'numba', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
