"""The half-edge mesh, validated after every edit."""

import numpy as np
import pytest
from repair import repair_models as models

from tapestry.repair import HalfEdgeMesh


def validate(mesh):
    edges = list(mesh.edges())
    half_edges = edges + [mesh.twin(h) for h in edges]
    assert len(set(half_edges)) == len(half_edges)
    assert sorted(map(mesh.next, half_edges)) == sorted(half_edges)
    assert sum(h >= 0 for h in half_edges) == sum(len(mesh.vertices_of(f)) for f in mesh.faces())
    for h in half_edges:
        assert mesh.twin(mesh.twin(h)) == h
        assert mesh.origin(mesh.next(h)) == mesh.target(h) == mesh.origin(mesh.twin(h))
        assert mesh.face(mesh.next(h)) == mesh.face(h)
    leaving = [(v, h) for v in set(map(mesh.origin, half_edges)) for h in mesh.around(v)]
    assert sorted(leaving) == sorted((mesh.origin(h), h) for h in half_edges)
    on_loops = [h for loop in mesh.border_loops() for h in loop]
    assert sorted(on_loops) == sorted(h for h in half_edges if mesh.face(h) is None)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("is_tangled", [False, True])
def test_faces_come_and_go_in_any_order(seed, is_tangled):
    random, mesh = np.random.default_rng(seed), HalfEdgeMesh()
    tangle = [random.permutation(7)[: random.integers(3, 6)] for _ in range(20)]
    for face in tangle if is_tangled else random.permutation(models.sphere(0)[1]):
        mesh.add_face(face)
        validate(mesh)
    assert bool(mesh.non_manifold_edges()) == bool(mesh.border_loops()) == is_tangled
    for face in random.permutation(mesh.faces()).tolist():
        mesh.remove_face(face)
        validate(mesh)
    assert not list(mesh.edges())


def test_circulation_is_clockwise_on_a_border_too():
    mesh = HalfEdgeMesh(models.grid(2, 2)[1])
    assert [mesh.target(h) for h in mesh.around(4)] == [3, 7, 5, 1]
    assert [mesh.target(h) for h in mesh.around(1)] == [4, 2, 0]
    assert len(list(mesh.edges())) == 12


def test_holes_that_touch_are_separate_loops_that_close_as_faces():
    mesh = HalfEdgeMesh(np.delete(models.grid(4, 4)[1], [5, 10], axis=0))
    assert sorted(map(len, mesh.border_loops())) == [4, 4, 16]
    assert mesh.non_manifold_vertices() == [12]
    for loop in mesh.border_loops():
        mesh.add_face([mesh.origin(h) for h in loop])
    assert not mesh.border_loops()
    assert not mesh.non_manifold_vertices()


def test_the_two_faces_left_at_a_crowded_edge_become_twins():
    mesh = HalfEdgeMesh([[0, 1, 2], [1, 0, 3], [0, 1, 4]])
    assert mesh.non_manifold_edges() == [(0, 1)]
    mesh.remove_face(0)
    assert [len(loop) for loop in mesh.border_loops()] == [4]


def test_bad_edits_are_refused_and_change_nothing():
    mesh = HalfEdgeMesh([[0, 1, 2]])
    for face in [0, 1], [0, 1, 1], [0, 1, -2], [0, 1, 2.5]:
        with pytest.raises(ValueError, match="a face"):
            mesh.add_face(face)
    with pytest.raises(ValueError, match="no face 1"):
        mesh.remove_face(1)
    assert mesh.faces() == [0]
    validate(mesh)
