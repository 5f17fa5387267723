import numpy as np
import pytest
from house import TABLE, house, standing_places, turned

from raytracer import Scene, Tracer
from tapestry.bake.floor_plan import find_floor_plan

UP = np.array([0.0, 1.0, 0.0])


def strip(profile, width=1.0):
    """A floor with some heights at some x."""
    points = [(x, y, z) for x, y in profile for z in (-width, width)]
    faces = [(k, k + 1, k + 2) for k in range(len(points) - 2)]
    return Tracer(Scene(np.array(points, float), np.array(faces)), "direct").distances


@pytest.mark.parametrize(("turn", "scale"), [(0.0, 1.0), (0.6, 1000.0), (np.pi / 4, 1.0)])
def test_it_goes_through_doors_and_not_through_walls_or_tables(turn, scale):
    scene = house(turn)
    distances = Tracer(Scene(scene.vertices * scale, scene.triangles), "direct").distances
    plan = find_floor_plan(scale * turned((0.8, 1.6, 0.8), turn), UP, scale, distances)
    eyes = turned(plan.eyes / scale, -turn)
    x, y, z = eyes.T
    assert plan.is_whole and y == pytest.approx(1.6, abs=1e-3)
    assert not ((x > 4.01) & (z > 4.01)).any() and (eyes > 0).all() and (eyes < 8).all()
    assert not ((eyes[:, ::2] > TABLE[0, ::2]) & (eyes[:, ::2] < TABLE[1, ::2])).all(axis=1).any()
    wanted = standing_places(np.random.default_rng(0), 300)
    assert np.linalg.norm(wanted[:, None] - eyes, axis=2).min(axis=1).max() < 0.35


def test_an_eye_over_a_table_or_under_a_low_ceiling_stays_in_its_room():
    distances = Tracer(house(), "direct").distances
    plan = find_floor_plan(np.array([2.0, 1.6, 2.0]), UP, 1.0, distances)
    assert plan.square_metres > 40 and plan.eyes[:, 1] == pytest.approx(1.6, abs=1e-3)
    plan = find_floor_plan(np.array([6.0, 1.0, 2.0]), UP, 3.0, distances)
    assert plan.eyes[0, 1] == pytest.approx(1.0) and plan.eyes[:, 1].max() < 2.8


def test_it_climbs_stairs_and_stops_at_a_drop():
    stairs = [(1 + 0.28 * k + run, 0.18 * (k + 1)) for k in range(10) for run in (0, 0.28)]
    profile = [(-1, 0), (1, 0), *stairs, (5, 1.8), (5, 0), (9, 0)]
    x, y, _ = find_floor_plan(1.6 * UP, UP, 1.0, strip(profile)).eyes.T
    assert 4.7 < x.max() <= 5 and y.max() == pytest.approx(3.4, abs=1e-3)


def test_open_ground_ends_and_no_floor_is_no_plan():
    ground = strip([(-1000, 0), (1000, 0)], 1000)
    plan = find_floor_plan(30 * UP, UP, 1.0, ground)
    assert plan.is_whole and np.abs(plan.eyes).max() == pytest.approx(6)
    assert not find_floor_plan(UP, UP, 1.0, ground, most=50).is_whole
    assert find_floor_plan(-UP, UP, 1.0, ground) is None
