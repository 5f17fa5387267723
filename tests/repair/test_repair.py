"""Welding, stitching, orienting and filling, on made-up models and on public ones."""

import warnings

import numpy as np
import pytest
from repair import repair_models as models
from repair.repair_models import (
    areas,
    assert_closed,
    border_count,
    euler,
    repaired_for_good,
    volume,
)
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from raytracer import Material, Scene, Tracer
from tapestry.formats import load_scene
from tapestry.repair import (
    close_cracks,
    fill_holes,
    find_defects,
    orient,
    repair,
    split_t_junctions,
    weld,
)

MESHES = ["stanford_bunny", "beetle", "teapot", "regr01", "pig"]
MESHES += ["mech-holes-shark", "elephant-with-holes"]


def public_mesh(folder, name):
    with warnings.catch_warnings(action="ignore"):  # of material files that do not exist
        scene = load_scene(folder / "meshes" / (name + (".stl" if name == "pig" else ".obj")))
    return scene.vertices, scene.triangles


def test_points_astride_a_round_number_are_welded():
    points = [[0.5 - 1e-9, 0, 0], [0, 0, 0], [0.5 + 1e-9, 0, 0], [1, 1, 1], [-0.0, 0, 0]]
    assert weld(points).tolist() == [0, 1, 0, 3, 1]
    assert weld(points, 0).tolist() == [0, 1, 2, 3, 1]


@pytest.mark.parametrize("tolerance", [0.0015, 0.2])
def test_a_chain_of_near_points_does_not_collapse(tolerance):
    points = np.random.default_rng(0).permutation(np.linspace(0, [1, 0, 0], 1001))
    leader = weld(points, tolerance)
    assert np.abs(points[leader] - points).max() <= tolerance
    assert not KDTree(points[np.unique(leader)]).query_pairs(tolerance)


def test_several_junctions_enter_an_edge_in_order_and_add_no_needless_triangle():
    fine, quads = models.grid(4, 1)
    points, quads = models.joined(models.grid(1, 1), (fine + np.array([0, 1, 0]), quads))
    corners, starts = split_t_junctions(points, weld(points)[quads])
    assert np.diff(starts).tolist() == [7, 4, 4, 4, 4]
    assert points[corners[2:7], 0].tolist() == [1, 0.75, 0.5, 0.25, 0]
    assert len(repair(points, quads).triangles) == 5 + 8


@pytest.mark.parametrize(("size", "offset"), [(1, 0), (1e-3, 0), (1e3, 5e6)])
@pytest.mark.parametrize("as_quads", [True, False])
def test_a_cube_of_mismatched_grids_is_stitched_tight(size, offset, as_quads):
    random = np.random.default_rng(0)
    points, quads = models.cube_of_grids((2, 3, 5, 7, 11, 16))
    # Not the eight corners: within 1e-7 of one, a ray can slip through Embree's float32 test.
    on_seams = points[((points == 0) | (points == 1)).sum(axis=1) == 2]
    points = (points + random.uniform(-1e-7, 1e-7, points.shape)) * size + offset
    result = repaired_for_good(
        points, quads if as_quads else models.halved(quads), fill_holes="none"
    )
    assert_closed(result.triangles)
    assert euler(result.triangles) == 2
    assert volume(result.points, result.triangles) == pytest.approx(size**3, rel=1e-5)
    # The nearest two vertices of a seam, 1/176 apart, bound how thin a triangle can be.
    assert areas(result.points, result.triangles).min() > 1e-4 * size**2

    eye = np.array([0.4, 0.55, 0.6])
    along = (on_seams % 1 != 0) * random.uniform(-0.03, 0.03, (100, *on_seams.shape))
    rays = (on_seams + along + random.normal(0, 1e-7, along.shape) - eye).reshape(-1, 3)
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)

    def escapes(points, triangles):
        origins = np.broadcast_to(eye * size + offset, rays.shape)
        return np.isinf(Tracer(Scene(points, triangles)).distances(origins, rays)).sum()

    assert escapes(points, models.halved(quads)) > 100
    assert escapes(result.points, result.triangles) == 0


def test_a_flat_triangle_in_a_crack_is_removed_and_counted():
    points = np.array([[0, 0, 0], [2, 0, 0], [1, 0, 0], [1, 1, 0], [1, -1, 0]], float)
    result = repair(points, [[0, 2, 3], [0, 1, 2], [1, 1, 3]], fill_holes="none")
    assert result.changes["collapsed_faces_removed"] == 2
    assert result.changes["unused_vertices_removed"] == 1
    assert result.sources.tolist() == [0]


@pytest.mark.parametrize("filling", ["none", "auto", "all"])
@pytest.mark.parametrize("as_soup", [False, True])
@pytest.mark.parametrize("other", [(1, 1, 1), (1, 1, 0), (1, 0, 0), (0.5, 0.5, 0.5), (0, 0, 0)])
def test_shells_that_touch_or_overlap_stay_whole_and_manifold(other, as_soup, filling):
    points, triangles = models.joined(models.cube(), models.cube(other))
    points = Rotation.random(random_state=1).apply(points)
    model = models.unwelded(points, triangles) if as_soup else (points, triangles)
    result = repaired_for_good(*model, fill_holes=filling)
    assert_closed(result.triangles)
    assert (len(result.points), len(result.triangles)) == (16, 24)
    assert volume(result.points, result.triangles) == pytest.approx(2)


@pytest.mark.parametrize("seed", range(5))
def test_parts_are_wound_one_way_and_closed_ones_outward(seed):
    points, triangles = models.joined(models.sphere(2), models.cube((3, 0, 0)))
    flips = np.random.default_rng(seed).random(len(triangles)) < seed / 4
    spoiled = np.where(flips[:, None], triangles[:, ::-1], triangles)
    assert models.oriented_set(orient(points, spoiled)) == models.oriented_set(triangles)
    assert repair(points, spoiled).changes["triangles_flipped"] == flips.sum()


def test_an_open_part_goes_by_most_of_its_area():
    points, quads = models.grid(3, 3)
    triangles = models.halved(quads)
    triangles[:4] = triangles[:4, ::-1]
    assert (models.normals(points, orient(points, triangles))[:, 2] > 0).all()


def test_a_moebius_band_is_reported_carried_through_and_closed_on_demand():
    points, triangles = models.moebius()
    defects = find_defects(points, triangles)
    assert defects.non_orientable_parts == 1
    assert len(defects.miswound_edges) == 2
    assert np.array_equal(repaired_for_good(points, triangles).triangles, triangles)
    assert_closed(repaired_for_good(points, triangles, fill_holes="all").triangles)


def test_a_fin_is_reported_carried_through_and_cut_free_on_demand():
    points, triangles = models.cube()
    points, triangles = np.vstack([points, [-1, -1, 0]]), np.vstack([triangles, [0, 1, 8]])
    result = repaired_for_good(points, triangles)
    assert np.array_equal(result.triangles, triangles)
    assert find_defects(points, triangles).non_manifold_edges.tolist() == [points[:2].tolist()]
    result = repaired_for_good(points, triangles, fill_holes="all")
    assert_closed(result.triangles)
    assert len(result.triangles) == 14


def test_duplicates_go_only_when_asked():
    points, triangles = models.cube()
    doubled = np.vstack([triangles, np.roll(triangles[:1], 1)])
    assert len(repair(points, doubled).triangles) == 13
    result = repair(points, doubled, drop_duplicates=True)
    assert result.changes["duplicate_triangles_removed"] == 1
    assert np.array_equal(result.triangles, triangles)


@pytest.mark.parametrize(
    "is_missing",
    [
        lambda x, y, z: (abs(z) < 0.1) & (x > -0.85),
        lambda x, y, z: (abs(z - 0.4 * np.sin(4 * np.arctan2(y, x))) < 0.2) & (x > -0.3),
        lambda x, y, z: (abs(z - 0.75) < 0.1) & (x < 0.5),
    ],
    ids=["most of the equator", "a wave", "a horseshoe"],
)
def test_long_curved_and_concave_holes_are_patched_without_a_fold(is_missing):
    points, triangles = models.sphere(4)
    missing = is_missing(*points[triangles].mean(axis=1).T)
    kept = triangles[~missing]
    closed_points, closed = fill_holes(points, kept, "all")
    assert np.array_equal(closed[: len(kept)], kept)
    assert np.array_equal(closed_points, points)
    assert_closed(closed)
    assert euler(closed) == 2
    patch = closed[len(kept) :]
    assert ((models.normals(points, patch) * points[patch[:, 0]]).sum(axis=1) > 0).all()
    assert areas(points, patch).sum() < 1.1 * areas(points, triangles[missing]).sum()


def test_a_hole_over_the_edge_of_a_box_gets_the_edge_back():
    points, quads = models.merged(*models.cube_of_grids())
    result = repair(points, quads[[1, 3, 4, 5]], fill_holes="all")
    assert volume(result.points, result.triangles) == pytest.approx(1)


def test_the_back_of_a_concave_sheet_doubles_no_edge():
    outline = [(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]
    result = repaired_for_good(np.pad(outline, [(0, 0), (0, 1)]), [range(8)], fill_holes="all")
    assert_closed(models.merged(result.points, result.triangles)[1])
    assert areas(result.points, result.triangles).sum() == pytest.approx(14)


def test_pieces_that_touch_at_points_get_slivers_between_them_and_no_lids():
    points, triangles = models.sphere(3)
    height = points[triangles].mean(axis=1)[:, 2]
    result = repaired_for_good(points, triangles[(height < 0) | (height > 0.06)])
    assert_closed(result.triangles)
    assert euler(result.triangles) == 2


def test_auto_fills_a_pinhole_and_leaves_the_rim_and_the_window():
    points, quads = models.grid(40, 40)
    x, y, _ = points[quads].mean(axis=1).T
    is_window = (abs(x - 0.3) < 0.05) & (abs(y - 0.5) < 0.075)
    result = repaired_for_good(points, np.delete(quads, [*np.flatnonzero(is_window), 110], axis=0))
    assert (result.changes["holes_filled"], result.changes["holes_left_open"]) == (1, 2)
    assert border_count(result.triangles) == 160 + 20


def test_auto_leaves_the_window_of_a_closed_room():
    points, quads = models.cube_of_grids((7,) * 6)
    result = repair(points, np.delete(quads, 24, axis=0))
    assert border_count(result.triangles) == 4


@pytest.mark.parametrize("seed", range(30))
def test_random_damage_is_undone(seed):
    random = np.random.default_rng(seed)
    points, triangles = models.sphere(2)
    kept = random.permutation(triangles)[: int(len(triangles) * random.uniform(0.5, 0.98))]
    kept = np.where(random.random((len(kept), 1)) < 0.3, kept[:, ::-1], kept)
    points, kept = models.unwelded(points, kept)
    points += random.uniform(-3e-7, 3e-7, points.shape)
    result = repaired_for_good(points, kept, fill_holes="all")
    assert_closed(result.triangles)
    assert set(result.sources[~result.is_patch]) == set(range(len(kept)))
    repaired_for_good(points, kept)


@pytest.mark.parametrize("seed", range(30))
def test_a_tangle_of_triangles_loses_no_area_and_keeps_no_border(seed):
    random = np.random.default_rng(seed)
    points, triangles = random.random((12, 3)), random.integers(0, 12, (2 * seed + 1, 3))
    for filling in "none", "auto", "all":
        result = repair(points, triangles, fill_holes=filling)
        kept = areas(result.points, result.triangles[~result.is_patch]).sum()
        assert kept == pytest.approx(areas(points, triangles).sum())
    assert_closed(result.triangles)


@pytest.mark.parametrize("which", ["auto", "all"])
def test_the_bunny_is_closed_and_otherwise_untouched(data_folder, which):
    points, triangles = public_mesh(data_folder, "stanford_bunny")
    result = repair(points, triangles, fill_holes=which)
    assert result.changes["holes_filled"] == 5
    assert_closed(result.triangles)
    assert euler(result.triangles) == 2
    assert np.array_equal(result.points[result.triangles[: len(triangles)]], points[triangles])


@pytest.mark.parametrize("name", MESHES)
def test_every_public_mesh_is_closed_with_all_of_its_area(data_folder, name):
    points, triangles = public_mesh(data_folder, name)
    repaired_for_good(points, triangles)
    result = repaired_for_good(points, triangles, fill_holes="all")
    assert_closed(result.triangles)
    assert border_count(models.merged(result.points, result.triangles)[1]) == 0
    kept = areas(result.points, result.triangles[~result.is_patch]).sum()
    assert kept == pytest.approx(areas(points, triangles).sum(), rel=1e-7)


def test_values_follow_their_corners_through_stitches_flips_and_patches():
    points, quads = models.cube_of_grids((2, 3, 5, 7, 1, 4))
    quads = np.delete(quads, 25, axis=0)[:, ::-1]
    result = repair(points, quads, fill_holes="all")
    assert result.is_patch.sum() == 2
    assert np.allclose(result.carry(points[quads]), result.points[result.triangles])
    inward = np.repeat(models.normals(points, quads[:, :3]), 4, axis=0)
    outward = models.normals(result.points, result.triangles)
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    assert np.allclose(result.carry_normals(inward), outward[:, None])


def test_closing_a_scene_s_cracks_keeps_its_shading_windings_and_holes():
    points, quads = models.cube_of_grids((2, 3, 40, 7, 1, 4))
    triangles = np.delete(models.halved(quads), 1500, axis=0)[:, ::-1]
    on_top = (points[triangles][..., 2] == 1).all(axis=1).astype(np.int32)
    shading = {"colors": points, "materials": [Material(), Material()], "material_indices": on_top}
    scene = close_cracks(Scene(points, triangles, **shading))
    corners = scene.vertices[scene.triangles]
    assert border_count(scene.triangles) == 3
    assert volume(scene.vertices, scene.triangles) < 0
    assert np.allclose(scene.colors, corners, atol=1e-6)
    assert np.array_equal(scene.material_indices, (corners[..., 2] == 1).all(axis=1))


def test_defects_are_counted_and_located():
    points, quads = models.cube_of_grids((1, 1, 1, 1, 1, 2))
    defects = find_defects(points, quads)
    assert (len(defects.t_junctions), len(defects.border_edges)) == (4, 12)
    assert (defects.t_junctions[:, 1] == 1).all()
    assert not defects.watertight
    points, triangles = models.merged(*models.joined(models.cube(), models.cube((1, 1, 1))))
    defects = find_defects(points, triangles[:, ::-1])
    assert defects.non_manifold_vertices.tolist() == [[1, 1, 1]]
    assert (defects.parts, defects.inside_out_parts, defects.area) == (2, 2, 12)


def test_nothing_and_next_to_nothing():
    for points, faces in (np.empty((0, 3)), []), (np.zeros((3, 3)), [[0, 1, 2]]):
        assert repair(points, faces, fill_holes="all").triangles.shape == (0, 3)
        assert find_defects(points, faces).parts == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"points": [[0, 0, np.nan]] * 3}, r"points\[0\] must be finite"),
        ({"faces": [[0, 1, 3]]}, "point 3, but there are 3"),
        ({"faces": [[0, 1, 2.5]]}, "integers"),
        ({"faces": [0, 1, 2]}, "come with starts"),
        ({"faces": [0, 1, 2], "starts": [0, 4]}, "starts must run"),
        ({"tolerance": -1}, "tolerance"),
        ({"fill_holes": True}, "'auto', 'all' or 'none'"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        repair(**{"points": np.eye(3), "faces": [[0, 1, 2]]} | arguments)
