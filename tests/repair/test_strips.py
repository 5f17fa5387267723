"""Strips and fans, against a plain reading of how a graphics API draws them."""

import itertools

import numpy as np
import pytest
from repair import repair_models as models
from repair.repair_models import oriented_set

from tapestry.repair import convert_topology, flip_winding, strip_and_fan, transform


def drawn(indices, topology, restart=-1):
    triangles = []
    for is_cut, run in itertools.groupby(np.asarray(indices).tolist(), lambda i: i == restart):
        run = [] if is_cut else list(run)
        for i in range(len(run) - 2):
            a, b, c = run[i : i + 3]
            triangles.append(
                (run[0], b, c) if topology == "fan" else (b, a, c) if i % 2 else (a, b, c)
            )
    return np.array([t for t in triangles if len(set(t)) == 3], int).reshape(-1, 3)


@pytest.mark.parametrize("topology", ["strip", "fan"])
@pytest.mark.parametrize(
    ("dtype", "cut"), [(np.int32, -1), (np.uint16, 65535), (np.uint32, 2**32 - 1)]
)
def test_runs_of_any_length_between_restarts_are_flipped(topology, dtype, cut):
    random = np.random.default_rng(0)
    for size in range(40):
        indices = np.where(random.random(size) < 0.2, cut, np.arange(size)).astype(dtype)
        triangles, flipped = drawn(indices, topology, cut), flip_winding(indices, topology)
        assert flipped.dtype == dtype
        assert oriented_set(drawn(flipped, topology, cut)) == oriented_set(triangles[:, ::-1])
        assert np.array_equal(convert_topology(indices, topology, "list"), triangles)


@pytest.mark.parametrize("topology", ["list", "strip", "fan"])
@pytest.mark.parametrize("size", [6, 9])
def test_vertices_without_indices_move_as_their_indices_would(topology, size):
    vertices = np.random.default_rng(0).random((size, 5))
    order = flip_winding(np.arange(size), topology)
    assert np.array_equal(flip_winding(vertices, topology, indexed=False), vertices[order])


def test_a_list_keeps_its_shape():
    assert flip_winding([[0, 1, 2], [2, 1, 3]], "list").tolist() == [[2, 1, 0], [3, 1, 2]]
    assert flip_winding([0, 1, 2], "list").tolist() == [2, 1, 0]


@pytest.mark.parametrize(("topology", "restart"), [("strip", -1), ("strip", None), ("fan", 999)])
def test_any_triangles_survive_being_stripped_and_unstripped(topology, restart):
    tangle = np.random.default_rng(0).random((60, 7)).argsort(axis=1)[:, :3]
    apart, back_to_back = np.arange(12).reshape(4, 3), np.array([[0, 1, 2], [2, 1, 0]])
    for triangles in apart, back_to_back, tangle, np.empty((0, 3), int), models.sphere(2)[1]:
        runs = convert_topology(triangles, "list", topology, restart=restart)
        assert oriented_set(drawn(runs, topology, restart)) == oriented_set(triangles)
        back = convert_topology(runs, topology, "list", restart=restart)
        assert oriented_set(back) == oriented_set(triangles)
    assert len(runs) < 0.85 * triangles.size


def test_a_mirror_leaves_a_solid_facing_out():
    matrix = np.diag([-2.0, 1, 1, 1])
    matrix[:3, 3] = 5
    points, triangles = transform(*models.cube(), matrix)
    assert points.min(axis=0).tolist() == [3, 5, 5]
    assert models.volume(points, triangles) == pytest.approx(2)
    assert models.volume(*transform(*models.cube(), np.diag([-1, -1, 1]))) == pytest.approx(1)


@pytest.mark.parametrize("corners", [3, 4, 5])
def test_every_arrangement_of_t_vertices_gives_no_flat_triangle(corners):
    angles = 2 * np.pi * np.arange(corners + 1) / corners
    outline = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    for counts in itertools.product([1, 2, 5], repeat=corners):
        sides = [np.linspace(*outline[i : i + 2], n, False) for i, n in enumerate(counts)]
        polygon = np.roll(np.vstack(sides), sum(counts) // 2, axis=0)
        strip, fan = strip_and_fan(polygon)
        triangles = np.vstack([drawn(strip, "strip"), drawn(fan, "fan")])
        areas = models.normals(polygon, triangles)[:, 2]
        assert len(triangles) == len(polygon) - 2
        assert areas.min() > 1e-3
        assert areas.sum() == pytest.approx(corners * np.sin(angles[1]) / 2)


def test_marked_t_vertices_may_be_a_little_off_their_side():
    strip, fan = strip_and_fan([(0, 0), (1, 0.01), (2, 0), (1, 1)], [False, True, False, False])
    assert (strip.tolist(), fan.tolist()) == ([0, 1, 3, 2], [])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: strip_and_fan([(0, 0), (4, 2), (0, 4), (1, 2)]), "not convex at vertex 3"),
        (lambda: strip_and_fan([(0, 0), (1, 0), (1, 0), (0, 1)]), "vertex 1 .* repeated"),
        (lambda: strip_and_fan([(0, 0), (1, 0), (2, 0)]), "three corners"),
        (lambda: flip_winding([0, 1, 2, 3], "list"), "list of triangles"),
        (lambda: flip_winding([0, 1, 2], "quads"), "'list', 'strip' or 'fan'"),
        (lambda: convert_topology(range(6), "list", "fan", restart=None), "2 fans"),
        (lambda: convert_topology(np.uint8([0, 1, 255]), "list", "strip"), "restart index"),
        (lambda: transform(*models.cube(), np.ones((4, 4))), "last row"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
