"""What is sound stays so: cavities, two-sided faces, rings, and assemblies of many parts."""

import numpy as np
import pytest
from repair import repair_models as models
from repair.assemblies import assembly
from repair.repair_models import areas, assert_closed, box, circle, euler, turned, volume, wall
from scipy.spatial.transform import Rotation

from tapestry.formats import load_scene
from tapestry.repair import fill_holes, find_defects, orient, repair

FAULTS = ["holes", "border_edges", "t_junctions", "non_manifold_edges", "non_manifold_vertices"]
FAULTS += ["miswound_edges", "inside_out_parts", "non_orientable_parts", "degenerate_triangles"]
FAULTS += ["duplicate_triangles"]


def repaired_and_no_worse(points, triangles, filling="auto"):
    result = models.repaired_for_good(points, triangles, fill_holes=filling)
    before = find_defects(points, triangles).counts()
    after = find_defects(result.points, result.triangles).counts()
    # A shell that is closed and then turned can land on the triangles of another.
    faults = FAULTS[:-1] if filling == "all" else FAULTS
    assert not [fault for fault in faults if after[fault] > before[fault]]
    assert areas(result.points, result.triangles).min() > 0
    placed = models.merged(result.points, result.triangles)[1]
    copies = models.oriented_set(placed)
    assert all(copies[patch] == 1 for patch in models.oriented_set(placed[result.is_patch]))
    return result


@pytest.mark.parametrize("seed", range(60))
def test_a_sound_assembly_comes_back_as_it_was(seed):
    points, triangles = assembly(seed, damaged=False)
    result = repaired_and_no_worse(points, triangles, "all" if seed % 2 else "auto")
    assert np.array_equal(result.points[result.triangles], points[triangles])


@pytest.mark.parametrize("filling", ["none", "auto", "all"])
@pytest.mark.parametrize("seed", range(60))
def test_a_damaged_assembly_gets_no_worse_and_needs_one_repair(seed, filling):
    points, triangles = assembly(seed, damaged=True)
    result = repaired_and_no_worse(points, triangles, filling)
    kept = areas(result.points, result.triangles[~result.is_patch]).sum()
    assert kept == pytest.approx(areas(points, triangles).sum())
    if filling == "all":
        assert_closed(result.triangles)


@pytest.mark.parametrize("seed", range(15))
def test_dropping_duplicates_leaves_none(seed):
    result = models.repaired_for_good(*assembly(seed, damaged=True), drop_duplicates=True)
    assert max(models.oriented_set(models.merged(result.points, result.triangles)[1]).values()) == 1


def nested(*signs):
    """Cubes of side 8, 6, 4 and 2, in one another. Those with a negative sign face inward."""
    shells = [box([depth] * 3, [8 - depth] * 3) for depth in range(len(signs))]
    return [shell if sign > 0 else turned(shell) for shell, sign in zip(shells, signs, strict=True)]


def without_top(shell):
    points, triangles = shell
    return points, triangles[(points[triangles][..., 2] < points[:, 2].max()).any(axis=1)]


ROOM, BLOCK = turned(box((0, 0, 0), (8, 8, 8))), box((0, 0, 0), (8, 8, 8))
SHELLS = {
    "a cavity": (nested(1, -1), [0, 0]),
    "an island with a cavity of its own": (nested(1, -1, 1, -1), [0, 0, 0, 0]),
    "a solid in a solid": (nested(1, 1), [0, 0]),
    "an outer shell inside out": (nested(-1, -1, 1), [1, 0, 0]),
    "an island inside out": (nested(1, -1, -1), [0, 0, 1]),
    "a hollow solid inside out": (nested(-1, 1, -1, 1), [1, 1, 1, 1]),
    "a room with furniture": ([ROOM, box((1, 1, 0), (2, 2, 1)), box([4] * 3, [5] * 3)], [1, 0, 0]),
    "a cavity in a solid with no top": ([without_top(BLOCK), nested(1, -1)[1]], [0, 0]),
    "a hollow solid in an open room": ([without_top(ROOM), *nested(1, 1, -1)[1:]], [0, 0, 0]),
    "a shell that sticks out": ([BLOCK, turned(box((5, 5, 5), (7, 7, 9)))], [0, 1]),
    "a shell that only touches": ([BLOCK, turned(box((8, 0, 0), (16, 8, 8)))], [0, 1]),
    "a cavity across two solids": (
        [BLOCK, box((8, 0, 0), (16, 8, 8)), turned(box((6, 2, 2), (10, 4, 4)))],
        [0, 0, 0],
    ),
    "cavities that overlap": ([*nested(1, -1), turned(box([0.5] * 3, [3] * 3))], [0, 0, 0]),
    "two copies inside out": ([ROOM, ROOM], [1, 1]),
    "two sides": ([ROOM, BLOCK], [0, 0]),
    "two copies with no top": ([without_top(BLOCK)] * 2, [0, 0]),
}


@pytest.mark.parametrize("as_soup", [False, True])
@pytest.mark.parametrize("name", SHELLS)
def test_only_shells_that_are_inside_out_are_turned(name, as_soup):
    shells, turns = SHELLS[name]
    points, triangles = models.joined(*shells)
    right = models.joined(
        *(turned(s) if turn else s for s, turn in zip(shells, turns, strict=True))
    )
    points = Rotation.random(random_state=2).apply(points) + 1e6
    model = models.unwelded(points, triangles) if as_soup else (points, triangles)
    result = repaired_and_no_worse(*model)
    assert volume(result.points, result.triangles) == pytest.approx(volume(*right), abs=1e-4)
    assert result.changes["triangles_flipped"] == 12 * sum(turns)
    assert find_defects(*model).inside_out_parts == sum(turns)


def test_a_shell_in_the_bore_of_a_ring_is_no_cavity():
    ring = fill_holes(*models.joined(wall(circle(4)), turned(wall(circle(2)))), "all")
    points, triangles = models.joined(ring, turned(box((-0.5, -0.5, 0.25), (0.5, 0.5, 0.75))))
    assert volume(points, orient(points, triangles)) == pytest.approx(32 - 8 + 0.5)


@pytest.mark.parametrize("joining", [lambda *model: model, models.merged, models.unwelded])
def test_two_sides_of_a_curved_surface_need_not_have_the_same_diagonals(joining):
    points, quads = models.merged(*models.cube_of_grids((6,) * 6))
    points = (points - 0.5) / np.linalg.norm(points - 0.5, axis=1, keepdims=True)
    points += np.random.default_rng(0).normal(0, 0.01, points.shape)
    sides = [(points, models.halved(side)) for side in (quads, quads[:, ::-1])]
    assert repaired_and_no_worse(*joining(*models.joined(*sides))).changes["triangles_flipped"] == 0


def pipe(outer, inner, centre=(0, 0), sides=4):
    return [wall(circle(outer, centre, sides)), turned(wall(circle(inner, centre, sides)))]


# The square `circle(r)` has an area of 2 r².
WALLS = {
    "a pipe": (pipe(4, 2), 32 - 8, 0),
    "two bores": ([wall(circle(4)), *(turned(wall(circle(1, (x, 0)))) for x in (-2, 2))], 28, -2),
    "a pipe in a pipe": (pipe(4, 3) + pipe(2, 1), 14 + 6, 0),
    "a rod in a pipe": ([*pipe(4, 3), wall(circle(1))], 14 + 2, 2),
    "pipes side by side": (pipe(2, 1) + pipe(2, 1, (5, 0)), 12, 0),
    "a doubled pipe": (pipe(4, 2) * 2, 48, 0),
    "a rod in a rod": ([wall(circle(4)), wall(circle(2))], 40, 4),
    "a round pipe": (pipe(2, 1, sides=60), 90 * np.sin(np.pi / 30), 0),
}


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("name", WALLS)
def test_loops_that_lie_in_one_another_get_the_face_between_them(name, noise):
    walls, section, characteristic = WALLS[name]
    points, triangles = models.joined(*walls)
    points[:, 2] += noise * np.sin(7 * points[:, 0] + 3 * points[:, 1])
    points = Rotation.random(random_state=3).apply(points)
    result = repaired_and_no_worse(points, triangles, "all")
    assert_closed(result.triangles)
    assert euler(result.triangles) == characteristic
    assert volume(result.points, result.triangles) == pytest.approx(section, rel=1e-3)
    patched = areas(result.points, result.triangles[result.is_patch]).sum()
    assert patched == pytest.approx(2 * section, rel=1e-3)


def test_auto_caps_no_bore_of_a_ring_that_it_leaves_open():
    points, triangles = models.joined(wall(circle(4), 9), turned(wall(circle(0.1), 9)))
    assert repair(points, triangles).changes["holes_filled"] == 0
    points[:, 2] *= 100
    assert euler(repair(points, triangles).triangles) == 0


@pytest.mark.parametrize("touching", [False, True])
def test_an_island_in_a_hole_is_patched_round(touching):
    points, quads = models.merged(*models.cube_of_grids((8,) * 6))
    x, y, z = 8 * points[quads].mean(axis=1).T
    is_missing = (z == 8) & (abs(x - 4) < 3) & (abs(y - 4) < 3)
    is_missing &= ~np.isin(x + 10 * y, [16.5, 27.5] if touching else [27.5])
    result = repaired_and_no_worse(points, models.halved(quads[~is_missing]), "all")
    assert euler(result.triangles) == 2
    assert areas(result.points, result.triangles).sum() == pytest.approx(6)


def test_a_hole_in_a_sheet_is_no_ring_with_its_rim():
    points, quads = models.grid(3, 3)
    result = repair(points, np.delete(quads, 4, axis=0), fill_holes="all")
    assert areas(result.points, result.triangles).sum() == pytest.approx(2)


def test_auto_gives_a_coarse_solid_its_missing_triangles_back():
    tetrahedron = np.vstack([np.zeros(3), np.eye(3)]), [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]
    for points, triangles in models.cube(), models.sphere(0), tetrahedron:
        triangles = np.array(triangles)
        for missing in range(len(triangles)):
            result = repair(points, np.delete(triangles, missing, axis=0))
            assert models.oriented_set(result.triangles) == models.oriented_set(triangles)
    points, triangles = models.sphere(0)
    assert_closed(repair(points, triangles[2:]).triangles)


def test_auto_leaves_open_boxes_and_coarse_sheets_open():
    points, quads = models.grid(1, 1)
    folded = np.add(points, [[0, 0, 0], [0.5, 0, 3], [0, 0.5, 3], [0, 0, 0]]), models.halved(quads)
    lidless = without_top(models.cube())
    for model in (points, [[0, 1, 2]]), folded, lidless, (lidless[0], lidless[1][1:]):
        assert repair(*model).changes["holes_filled"] == 0


def test_a_flat_triangle_in_a_closed_solid_goes_and_leaves_it_closed():
    points, triangles = models.cube()
    a, b, c = triangles[0]
    points = np.vstack([points, (points[a] + points[b]) / 2])
    result = repair(points, np.vstack([triangles[1:], [a, 8, c], [8, b, c], [a, b, 8]]))
    assert_closed(result.triangles)
    assert areas(result.points, result.triangles).min() == 0.25


def test_a_doubled_crack_is_stitched():
    points, triangles = models.cube_of_grids((1, 1, 1, 1, 1, 2))
    model = points, models.halved(triangles)
    result = repaired_and_no_worse(*models.joined(model, model), "none")
    edges = models.directed_edges(models.merged(result.points, result.triangles)[1])
    assert all(edges[b, a] == count for (a, b), count in edges.items())


@pytest.mark.parametrize(
    "outline",
    [
        [(4, 2), (4, 1), (0, 4), (0, 0), (4, 4)],
        [(5, 1), (6, 5), (5, 5), (0, 1), (0, 5), (2, 2), (6, 1)],
        [(0, 4), (3, 1), (3, 4), (1, 4), (0, 6), (0, 2), (2, 0), (2, 4)],
    ],
)
def test_a_rim_that_crosses_itself_gets_no_flat_patch(outline):
    points, triangles = wall(outline)
    result = repaired_and_no_worse(points, triangles, "all")
    assert_closed(result.triangles)
    assert np.allclose(result.carry(points[triangles]), result.points[result.triangles])


def test_sponza_gets_no_worse(data_folder):
    scene = load_scene(data_folder / "scenes/sponza/sponza.obj")
    repaired_and_no_worse(scene.vertices, scene.triangles)
