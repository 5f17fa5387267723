"""Samples that leave the mesh are kept, come back where they show, and never anywhere else."""

import numpy as np
import pytest
from analytic_world import RED, Chequered, World
from brute_force import assert_valid, unit
from house import house, is_magenta

from tapestry import Camera, SceneSampler, Walkthrough
from tapestry.loop.insert.findings import Findings
from tapestry.loop.reserve.rows import rows_of_rays, unpacked
from tapestry.loop.reserve.store import Reserve
from tapestry.loop.samples.shorts import deflated, inflated


def rows_at(points, eye=(0.0, 0.0, 0.0)):
    offsets = points - eye
    lengths, usable = np.linalg.norm(offsets, axis=1), np.ones(len(points), bool)
    found = Findings(np.array(eye), unit(offsets), {"color": np.abs(unit(offsets))}, usable)
    return rows_of_rays(found, np.arange(len(points)), lengths)


def samples_of(walk):
    snapshot = walk.mesh.snapshot()
    return snapshot.points[~snapshot.is_base]


class TraceAlone:
    def __init__(self, sampler):
        self.trace = sampler.trace


def test_packed_samples_keep_their_places_and_colours_and_tables_keep_every_bit():
    random, eye = np.random.default_rng(0), (5e6, 0.0, -3e6)
    points = eye + random.normal(size=(500, 3)) * 10 ** random.uniform(-2, 15, (500, 1))
    rows = rows_at(points, eye)
    lengths = np.linalg.norm(points - eye, axis=1)
    assert (np.linalg.norm(rows.points - points, axis=1) < 2e-6 * lengths + 1e-8).all()
    assert unpacked(rows).color == pytest.approx(np.abs(unit(points - eye)), rel=2**-8)
    table = random.integers(0, 1 << 16, (300, 5), np.uint16) * np.array([1, 0, 1, 1, 0], np.uint16)
    assert np.array_equal(inflated(deflated(table), 300, 5), table)
    for data, count in (deflated(table)[:-9], 300), (deflated(table), 299), (b"no", 300):
        with pytest.raises(ValueError, match="not whole"):
            inflated(data, count, 5)


def test_a_search_finds_what_is_near_and_takes_no_more_rows_than_it_was_asked_for():
    random, reserve = np.random.default_rng(0), Reserve()
    points = random.uniform(-8, 8, (60_000, 3))
    for part in np.split(points, [50_000, 58_000, 59_000, 59_990]):
        reserve.add(rows_at(part))
    asked = np.array([3.0, 1.0, -4.0]) + random.uniform(-0.6, 0.6, (3000, 3))
    found = reserve.near(np.zeros(3), asked, 10_000)
    inside = points[(np.abs(points - (3, 1, -4)) < 0.5).all(axis=1)]
    gaps = np.linalg.norm(inside[:, None] - found.rows.points, axis=2).min(axis=1)
    assert found.are_all and len(inside) > 5 and gaps.max() < 1e-4
    assert np.abs(found.rows.points - (3, 1, -4)).max() < 1.5
    assert 500 < len(reserve.near(np.zeros(3), points[:5000], 1000).places) < 1200
    reserve.remove(found.places)
    assert not len(reserve.near(np.zeros(3), asked, 10_000).places)
    assert len(reserve) == len(reserve.contents().table) == len(points) - len(found.places)


def test_a_full_reserve_thins_out_where_it_is_dense():
    random, reserve = np.random.default_rng(0), Reserve(3000)
    reserve.add(rows_at(5 * unit(random.normal(size=(1000, 3)))))
    for _ in range(10):
        reserve.add(rows_at((0, 0, 4) + random.uniform(-0.2, 0.2, (1000, 3)) * (1, 1, 0)))
        assert len(reserve) <= 3000
    assert (np.linalg.norm(reserve.contents().points, axis=1) > 4.9).sum() > 950


@pytest.mark.parametrize("frames", [1, 60], ids=["jump", "walk"])
@pytest.mark.parametrize("has_surfaces", [True, False])
def test_a_round_trip_on_few_rays_brings_the_samples_back(frames, has_surfaces):
    sampler, shares = SceneSampler(house()), []
    cameras = [
        Camera((x, 1.2, 0.5), (x, 0.6, 4), size=(160, 90))
        for x in np.linspace(0.4, 3.6, frames + 1)
    ]
    for most in 0, 10**6:
        walk = Walkthrough(
            sampler if has_surfaces else TraceAlone(sampler), cameras[0], max_reserve=most
        )
        walk.step(cameras[0], 8000)
        before = samples_of(walk)
        for camera in cameras[1:] + cameras[-2::-1]:
            walk.step(camera, 5)
        for _ in range(3):
            walk.step(cameras[0], 300)
        after = {*map(tuple, samples_of(walk).round(3))}
        shares.append(np.mean([tuple(point) in after for point in before.round(3)]))
        assert_valid(walk.mesh)
    # One far move may not count as a jump, and then the mesh alone must vouch for each sample.
    least = 0.9 if has_surfaces or frames > 1 else 0.78
    assert shares[1] > least and shares[0] < shares[1] - 0.08


@pytest.mark.parametrize("has_surfaces", [True, False])
def test_no_sample_and_no_light_comes_back_through_a_wall(has_surfaces):
    sampler = SceneSampler(house())
    inside, outside = (Camera((6, 1.6, z), (6, 0.5, 4), size=(160, 90)) for z in (6.5, 1.5))
    walk = Walkthrough(sampler if has_surfaces else TraceAlone(sampler), inside)
    walk.step(inside, 10_000)
    assert is_magenta(walk.render()).mean() > 0.9
    for _ in range(8):
        walk.step(outside, 1000)
    assert walk.samples_in_reserve > 5000
    assert not is_magenta(walk.render()).any()


def test_the_wall_does_not_come_back_through_the_ball():
    world = World()
    walk = Walkthrough(world, world.camera(-0.8))
    for x in [-0.8] * 10 + [*np.linspace(-0.8, 0, 30)] + [0.0] * 10:
        walk.step(world.camera(x), 600)
    assert walk.samples_in_reserve > 300
    on_ball = world.truth(walk.camera)[1] == 1
    assert (np.abs(walk.render()[on_ball] - RED).max(axis=1) > 0.2).mean() < 0.01


def test_evicted_samples_come_back_when_the_view_does():
    world = Chequered()
    ahead, behind = (Camera((0, 1, 0), (0, 0.3, z), size=(160, 90)) for z in (-1, 1))
    walk = Walkthrough(world, ahead, max_samples=3000)
    walk.step(ahead, 2500)
    before = walk.render()
    walk.step(behind, 10_000)
    assert (samples_of(walk)[:, 2] < 0).sum() < 1000
    walk.step(ahead, 0)
    assert (samples_of(walk)[:, 2] < 0).sum() > 2000 and len(walk.mesh) <= 3000
    assert np.abs(walk.render() - before).mean() < 0.004


def test_no_old_light_comes_back_after_an_invalidation():
    world = World()
    walk = Walkthrough(world, world.camera(-0.8))
    for x in [-0.8] * 5 + [*np.linspace(-0.8, 0.8, 10)]:
        walk.step(world.camera(x), 1000)
    assert walk.samples_in_reserve > 300
    world.brightness = 0.2
    walk.invalidate()
    assert walk.samples_in_reserve == 0
    for x in [*np.linspace(0.8, -0.8, 10)] + [-0.8] * 5:
        walk.step(world.camera(x), 1000)
    assert walk.render().max() < 0.3


@pytest.mark.parametrize("most", [-1, 1.5, 10**9])
def test_a_bad_cap_is_named(most):
    with pytest.raises((ValueError, TypeError), match="max_reserve must be"):
        Walkthrough(None, World().camera(), max_reserve=most)
