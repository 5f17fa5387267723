"""The whole loop, against a world whose picture is known."""

import numpy as np
import pytest
from analytic_world import RED, World
from brute_force import assert_valid, unit

from tapestry import Camera, Samples, Walkthrough
from tapestry.loop.walkthrough import stepper_of


def dwell(world, camera, frames, rays=300, walk=None, **options):
    walk = walk or Walkthrough(world, camera, **options)
    for _ in range(frames):
        walk.step(camera, rays)
    return walk


def strafe(world, walk, start, stop, frames, rays=300):
    for x in np.linspace(start, stop, frames):
        walk.step(world.camera(x), rays)


def test_at_rest_the_error_falls_until_no_ray_is_worth_tracing():
    world = World()
    walk = Walkthrough(world, world.camera())
    errors = []
    for rays in (200, 800, 3000, 200_000):
        walk.step(world.camera(), rays)
        errors.append(world.error(walk))
    assert errors == sorted(errors, reverse=True) and errors[-1] < 0.002
    dwell(world, world.camera(), 30, 5000, walk)
    assert walk.converged and 160 * 90 < walk.rays_traced < 6 * 160 * 90
    before = walk.rays_traced
    walk.step(world.camera(), 1000)
    assert walk.rays_traced == before
    walk.step(world.camera(0.1), 1000)
    assert walk.rays_traced > before and not walk.converged
    assert_valid(walk.mesh)


@pytest.mark.parametrize("rays", [0, 1, 2, 7, 300, 5000])
def test_the_budget_is_a_hard_limit_and_is_used(rays):
    world = World(noise=0.3)
    walk = Walkthrough(world, world.camera())
    for frame in range(4):
        world.rays.clear()
        walk.step(world.camera(0.05 * frame), rays)
        assert 0.9 * rays <= sum(map(len, world.rays)) <= rays
        assert all(np.allclose(np.linalg.norm(batch, axis=1), 1) for batch in world.rays)
        walk.invalidate()
    assert np.isfinite(walk.render()).all()


def test_rays_go_to_edges():
    world = World()
    walk = dwell(world, world.camera(), 10)
    truth = world.truth(walk.camera)[0]
    edges = np.abs(np.gradient(truth, axis=1)).max(axis=2) > 0.05
    local = np.vstack(world.rays[4:]) @ walk.camera.axes.T
    x, y = (local[:, :2] / local[:, 2:] * [1, -1] * 80 / np.tan(np.radians(35)) + (80, 45)).T
    inside = (x > 0) & (x < 160) & (y > 0) & (y < 90)
    assert inside.mean() > 0.9
    assert edges[y[inside].astype(int), x[inside].astype(int)].mean() > 2.5 * edges.mean()


def test_the_same_calls_give_the_same_picture():
    pictures = []
    for world in (World(), World()):
        walk = Walkthrough(world, world.camera())
        strafe(world, walk, 0, 0.5, 10)
        pictures.append(walk.render())
    assert np.array_equal(*pictures)


@pytest.mark.parametrize(("scale", "offset"), [(1000, 0), (1e-3, 0), (1, 5e6)])
def test_units_and_distance_from_the_origin_leave_the_picture_as_good(scale, offset):
    errors = []
    for world in (World(), World(scale, offset)):
        walk = Walkthrough(world, world.camera())
        strafe(world, walk, 0, 0.5, 25)
        errors.append(world.error(walk))
    assert errors[1] == pytest.approx(errors[0], rel=0.15)


@pytest.mark.parametrize("delaunay", ["exact", "lazy"])
@pytest.mark.parametrize("frames", [2, 20, 120], ids=["jump", "walk", "creep"])
def test_the_wall_does_not_show_through_the_ball_that_moved_over_it(frames, delaunay):
    world = World()
    walk = dwell(world, world.camera(-0.6), 10, 1000, delaunay=delaunay)
    strafe(world, walk, -0.6, 0.6, frames, rays=60)
    dwell(world, walk.camera, 10, 300, walk)
    on_ball = world.truth(walk.camera)[1] == 1
    assert (np.abs(walk.render()[on_ball] - RED).max(axis=1) > 0.2).mean() < 0.02
    assert_valid(walk.mesh)


@pytest.mark.parametrize("frames", [40, 160])
def test_the_sky_does_not_show_through_either(frames):
    """A miss never changes direction, so only the eye's own travel tells that it is covered."""
    world = World()
    world.ball = np.array([0.0, 2.5, 1.0])
    cameras = [world.camera(x, gaze=(0, 1, -0.01)) for x in np.linspace(-0.6, 0.6, frames)]
    walk = dwell(world, cameras[0], 10, 1000)
    for camera in cameras:
        walk.step(camera, 60)
    on_ball = world.truth(walk.camera)[1] == 1
    assert (walk.render()[on_ball, 2] > 0.3).mean() < 0.02


def test_each_side_of_a_silhouette_keeps_its_colour():
    """The same samples blur less where their depths differ than where they lie on one sphere."""
    world = World()
    rays = unit(np.random.default_rng(0).normal(size=(4000, 3)) * 0.3 + (0, 0, -1))
    camera, mixed = world.camera(), []
    distance, _, hit = world.shade(np.tile(camera.eye, (len(rays), 1)), rays)
    for depth in (np.minimum(distance, 9)[:, None], 3.0):
        walk = Walkthrough(world, camera)
        walk.mesh.insert(camera.eye + rays * depth, hit[:, None].repeat(3, 1))
        mixed.append((np.abs(walk.render() - 0.5) < 0.4).mean())
    assert mixed[0] < 0.7 * mixed[1]


def test_a_turn_is_sampled_ahead_and_a_sudden_one_is_filled_at_once():
    world = World()
    walk = dwell(world, world.camera(), 5)
    for angle in np.arange(1, 25) * 0.015:
        world.rays.clear()
        walk.step(world.camera(gaze=(np.sin(angle), 0, -np.cos(angle))), 300)
    right, _, forward = walk.camera.axes @ np.vstack(world.rays).T
    beyond = np.abs(right) > forward * np.tan(np.radians(35))
    assert (beyond & (right > 0)).sum() > 30 + 5 * (beyond & (right < 0)).sum()

    behind = world.camera(gaze=(0.3, 0, 1))
    turned = world.error(dwell(world, behind, 2, walk=walk))
    assert turned < 1.3 * world.error(dwell(world, behind, 2))


@pytest.mark.parametrize("tells", [("gloss",), ()], ids=["told", "found out"])
def test_reflections_from_another_viewpoint_are_replaced(tells):
    world = World(mirror=True, tells=tells)
    walk = dwell(world, world.camera(-1.2), 30)
    strafe(world, walk, -1.2, 0, 20)
    dwell(world, world.camera(), 30, walk=walk)
    on_ball = world.truth(walk.camera)[1] == 1
    assert world.error(walk, on_ball) < 1.1 * world.error(dwell(world, world.camera(), 30), on_ball)


def test_after_invalidation_the_old_picture_stays_then_the_new_light_spreads():
    world = World()
    walk = dwell(world, world.camera(), 30)
    old = walk.render()
    world.brightness = 0.3
    walk.invalidate()
    assert np.array_equal(walk.render(), old)
    unchanged = world.error(walk)
    # Far fewer rays than samples, yet the whole picture has the new light and the old detail.
    assert world.error(dwell(world, world.camera(), 2, walk=walk)) < 0.05 * unchanged


def test_after_invalidation_a_moved_object_leaves_nothing_behind():
    world = World()
    walk = dwell(world, world.camera(), 20)
    was = world.truth(walk.camera)[1] > 0
    world.ball = world.ball + np.array([1.3, 0, 0])
    walk.invalidate()
    dwell(world, world.camera(), 40, walk=walk)
    assert walk.render()[was, 0].max() < 0.3
    assert world.error(walk) < 1.2 * world.error(dwell(world, world.camera(), 20))
    assert_valid(walk.mesh)


def test_limits_follow_a_zoom_and_a_resize_and_the_samples_stay():
    world = World()
    walk = dwell(world, world.camera(), 10)
    assert walk.mesh.limits.min_edge == pytest.approx(np.radians(70) / 160 / 2)
    assert walk.mesh.limits.min_separation == pytest.approx(walk.mesh.limits.min_edge / 100)
    count = len(walk.mesh)
    walk.step(world.camera(fov=35, size=(320, 100)), 0)
    assert walk.mesh.limits.min_edge == pytest.approx(np.radians(35) / 320 / 2)
    assert len(walk.mesh) == count and walk.render().shape == (100, 320, 3)
    for fov, size in ((179, (3, 2)), (0.01, (1, 1)), (120, (1, 300))):
        walk.step(world.camera(fov=fov, size=size), 100)
        assert np.isfinite(walk.render()).all()
        assert_valid(walk.mesh)


def test_a_capped_walk_spends_its_samples_on_the_view():
    world = World()
    walk = dwell(world, world.camera(gaze=(0, 0, 1)), 10, max_samples=2500)
    dwell(world, world.camera(), 25, walk=walk)
    snapshot = walk.mesh.snapshot()
    assert len(snapshot.points) <= 2500
    assert (snapshot.points[:, 2] < 1).mean() > 0.8


@pytest.mark.parametrize("order", [[0], [2, 0, 1, 2, 1]])
def test_rays_that_come_back_late_and_in_any_order_are_still_used(order):
    world = World()
    walk = Walkthrough(world, world.camera())
    stepper, under_way = stepper_of(walk), []
    for frame, x in enumerate(np.linspace(0, 0.5, 30)):
        stepper.follow(world.camera(x))
        under_way.append(stepper.plan(200))
        if len(under_way) == 3:
            batch = under_way.pop(order[frame % len(order)])
            origins = np.tile(batch.eye, (len(batch.directions), 1))
            stepper.absorb(batch, world.trace(origins, batch.directions))
    assert len(walk.mesh) > 0.75 * walk.rays_traced
    assert world.error(walk) < 0.012
    assert_valid(walk.mesh)


def test_a_full_mesh_at_rest_stops_trading_samples():
    world = World()
    walk = dwell(world, world.camera(), 40, 500, max_samples=1500)
    assert walk.converged and 3000 < walk.rays_traced < 6000
    assert len(walk.mesh) > 1450
    assert_valid(walk.mesh)


class Faulty:
    def __init__(self, spoil):
        self.world, self.spoil = World(), spoil

    def trace(self, origins, directions):
        return self.spoil(self.world.trace(origins, directions))


@pytest.mark.parametrize("value", [np.nan, -1.0, -np.inf])
@pytest.mark.parametrize("field", ["distance", "color"])
def test_unusable_values_are_dropped_and_counted(field, value):
    spoiled = []

    def spoil(samples):
        getattr(samples, field)[::4] = value
        spoiled.append(len(samples.distance[::4]))
        return samples

    walk = dwell(Faulty(spoil), World().camera(), 5, 400)
    assert (walk.rays_traced, walk.rays_dropped) == (2000, sum(spoiled))
    assert walk.render().min() >= 0
    assert_valid(walk.mesh)


def test_a_region_that_only_gives_nan_does_not_soak_up_the_rays():
    class HalfBlind(World):
        def trace(self, origins, directions):
            samples = super().trace(origins, directions)
            samples.color[directions[:, 0] > 0] = np.nan
            return samples

    world = HalfBlind()
    walk = dwell(world, world.camera(), 30)
    assert 0 < walk.rays_dropped < 0.3 * walk.rays_traced


@pytest.mark.parametrize(
    ("spoil", "error", "message"),
    [
        (lambda s: Samples(s.distance[1:], s.color), ValueError, r"distance of shape \(299,\)"),
        (lambda s: Samples(s.distance, s.color[:, :1]), ValueError, r"must be \(300, 3\)"),
        (lambda s: Samples(s.distance, s.color, gloss=s.color), ValueError, "gloss of shape"),
        (lambda s: (s.distance, s.color), TypeError, "must return tapestry.Samples"),
        (lambda s: 1 / 0, ZeroDivisionError, "division"),
    ],
)
def test_a_failing_sampler_is_named_and_the_walk_can_go_on(spoil, error, message):
    sampler, camera = Faulty(spoil), World().camera()
    walk = Walkthrough(sampler, camera)
    with pytest.raises(error, match=message):
        walk.step(camera, 300)
    assert len(walk.mesh) == 162
    sampler.spoil = lambda samples: samples
    assert sampler.world.error(dwell(sampler, camera, 10, walk=walk)) < 0.01


def test_bad_arguments_are_named():
    camera = Camera((0, 0, 0), (0, 0, 1))
    with pytest.raises(TypeError, match="needs a method trace"):
        Walkthrough(object(), camera)
    with pytest.raises(TypeError, match=r"must be a tapestry\.Camera"):
        Walkthrough(World(), (0, 0, 0))
    with pytest.raises(ValueError, match="rays must be a whole number of at least 0"):
        Walkthrough(World(), camera).step(camera, -1)
