"""Sorting the slots in pieces, while the mesh goes on changing."""

import numpy as np
import pytest
from brute_force import assert_valid, unit

from raytracer.compiled import Struct, array
from tapestry import Tapestry
from tapestry.mesh.core.approach import approach
from tapestry.mesh.core.state import FREE, SAMPLE
from tapestry.mesh.tapestry import engine_of
from tapestry.mesh.tidying import Tidying


class Labels(Struct):
    points: np.ndarray = array(np.float64, 3)


def shell(random, count):
    return unit(random.normal(size=(count, 3))) * random.uniform(3, 3.2, (count, 1))


def scattered_mesh(random, **options):
    mesh = Tapestry((0, 0, 0), **options)
    for _ in range(100):
        mesh.insert(points := shell(random, 60), points)
    return mesh


def usual_reach(state):
    """How many slots apart the two triangles at an edge lie."""
    edges = state.surface.edges[: 6 * state.slots].astype(int)
    is_live = edges[:, 1] > 0
    return np.median(np.abs(edges[:, 1] - np.arange(len(edges)))[is_live]) / 3


@pytest.mark.parametrize("delaunay", ["exact", "lazy"])
@pytest.mark.parametrize("sweep", ["never", "always"])
def test_the_mesh_is_whole_between_pieces_and_rows_follow_their_vertices(delaunay, sweep):
    random = np.random.default_rng(0)
    mesh = scattered_mesh(random, delaunay=delaunay, sweep=sweep)
    engine, labels, tidying = engine_of(mesh), Labels(), Tidying()
    engine.attach(labels, "points")
    state, before = engine.state, usual_reach(engine.state)
    labels.points[:] = state.surface.points
    for piece in range(100):
        is_done = tidying.advance(state, 300, [labels.points])
        samples = np.flatnonzero(state.kind[: state.slots] == SAMPLE)
        assert np.array_equal(labels.points[samples], state.surface.points[samples])
        assert np.array_equal(state.colors[samples], state.surface.points[samples])
        assert_valid(mesh)
        if is_done:
            break
        mesh.move_to((0.004 * piece, 0, 0))
        mesh.remove(state.surface.points[random.choice(samples, 30)])
        slots = engine.insert(points := shell(random, 40), points)
        labels.points[slots[slots >= 0]] = points[slots >= 0]
    assert is_done and piece > 10
    assert usual_reach(state) < 10 < 100 < before


@pytest.mark.parametrize("size", [200, 10_000])
def test_a_pass_gives_up_free_slots_and_leaves_the_rest_fit_for_use(size):
    random = np.random.default_rng(1)
    mesh = scattered_mesh(random, sweep="never")
    mesh.move_to((0.01, 0, 0))
    mesh.remove(mesh.snapshot().points[::2])
    state, tidying, before = engine_of(mesh).state, Tidying(), mesh.snapshot().points
    while not tidying.advance(state, size, []):
        pass
    assert state.slots < 1.15 * len(mesh)
    assert sorted(map(tuple, mesh.snapshot().points)) == sorted(map(tuple, before))
    spare = state.spare[np.flatnonzero(state.kind[: state.slots] == FREE)].ravel()
    assert len(set(spare)) == len(spare) and spare.max() < 2 * state.slots
    assert not state.surface.edges.reshape(-1, 6)[spare].any()
    for step in range(5):
        mesh.insert(points := shell(random, 500), points)
        mesh.move_to((0.02 * step, 0.01, 0))
        assert_valid(mesh)


@pytest.mark.parametrize("count", [0, 1, 5, 700])
def test_walks_in_turns_end_in_the_triangles_that_hold_their_points(count):
    random = np.random.default_rng(2)
    state = engine_of(scattered_mesh(random)).state
    offsets = random.normal(size=(count, 3))
    stale = random.integers(-1, 3 * state.slots, count)
    for triangles in approach(state, offsets), approach(state, offsets, stale):
        corners = state.surface.points[state.surface.edges[:, 0].reshape(-1, 3)[triangles]]
        weights = np.linalg.solve(corners.transpose(0, 2, 1), offsets[..., None])
        assert (weights > -1e-9).all()
