"""The validator names each broken constraint, and where."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import unit

from tapestry import Limits, Tapestry
from tapestry.mesh.validator import find_violations


@pytest.fixture
def sound():
    snapshot = Tapestry((0, 0, 0)).snapshot()
    return replace(snapshot, points=unit(snapshot.points))


def pulled(snapshot, weights):
    """Move the first corner of triangle 7 to a blend of that triangle's corners."""
    points = snapshot.points.copy()
    points[snapshot.triangles[7, 0]] = np.array(weights) @ points[snapshot.triangles[7]]
    return replace(snapshot, points=points)


def names(snapshot, limits=None, delaunay=False):
    return [found.constraint for found in find_violations(snapshot, limits or Limits(), delaunay)]


def test_each_constraint_is_told_apart(sound):
    assert names(sound, delaunay=True) == []
    assert names(replace(sound, triangles=sound.triangles[1:])) == ["closed"]
    assert names(replace(sound, points=np.vstack([sound.points, [1, 1, 1]]))) == ["closed"]
    assert names(pulled(sound, [-0.2, 0.6, 0.6])) == ["facing"]
    assert names(pulled(sound, [5e-4, 0.9995, 0])) == ["min_edge"]
    assert names(pulled(sound, [1e-6, 0.5, 0.5])) == ["min_separation"]
    assert names(pulled(sound, [0.3, 0.35, 0.35]), Limits(max_edge=0.4)) == ["max_edge"]
    assert names(pulled(sound, [0.1, 0.45, 0.45]), delaunay=True) == ["delaunay"]
    assert names(pulled(sound, [0.1, 0.45, 0.45]), delaunay=False) == []


def test_a_double_cover_is_found():
    angles = np.arange(10) * 4 * np.pi / 10
    ring = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    here, following = np.arange(10), np.roll(np.arange(10), -1)
    triangles = np.hstack([[here, following, [10] * 10], [following, here, [11] * 10]]).T
    points = np.vstack([ring, [0, 0, 1], [0, 0, -1]])
    assert "cover" in names(
        replace(Tapestry((0, 0, 0)).snapshot(), points=points, triangles=triangles)
    )


def test_the_message_gives_the_place(sound):
    (found,) = find_violations(pulled(sound, [1e-6, 0.5, 0.5]), Limits(), False)
    assert (found.triangle, found.count) == (7, 3)
    assert "min_separation is broken in 3 places; at triangle 7" in str(found)
    assert f"vertex {sound.triangles[7, 1]} " in str(found)
