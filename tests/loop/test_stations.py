"""Stored surfaces against the renderer's own, from places where no station stands."""

import numpy as np
import pytest
from brute_force import unit
from house import house, standing_places

from tapestry import Camera, SceneSampler, Walkthrough, WideCamera
from tapestry.formats import load_scene, load_walkthrough, save_walkthrough
from tapestry.loop.samples.shorts import deflated
from tapestry.loop.stations.station import Station
from tapestry.loop.stations.stored import StoredSurfaces
from tapestry.loop.stations.survey import survey


def stations_at(sampler, eyes, rays=40_000):
    views = [
        WideCamera(eye, np.add(eye, (1, 0, 0)), size=(800, 400)) for eye in np.array(eyes, float)
    ]
    return StoredSurfaces(survey(sampler.surfaces, v.eye, [v], rays, None)[0] for v in views)


def test_rays_from_anywhere_end_where_the_renderers_do_and_never_beyond_a_wall():
    sampler, random = SceneSampler(house()), np.random.default_rng(0)
    eyes = [
        (0.7, 1.6, 0.7),
        (3.3, 1.6, 3.3),
        (3.3, 1.6, 0.7),
        (0.7, 1.6, 3.3),
        (6, 1.6, 2),
        (2, 1.6, 6),
    ]
    stored = stations_at(sampler, [*eyes, (4.5, 1.6, 4.5)])  # the last is in the sealed room
    for eye in [*standing_places(random, 12), np.array([0.7, 1.6, 2.0])]:
        rays = np.vstack([unit(random.normal(size=(3000, 3))), np.eye(3), -np.eye(3)])
        truth = sampler.surfaces(np.tile(eye, (len(rays), 1)), rays)
        found = stored.layers(eye[None], rays)[0]
        is_right = np.abs(found[:, 0] / truth.distance - 1) < 0.02
        assert is_right.mean() > 0.97 and is_right[-6:].sum() >= 5
        assert np.median(np.abs(found[:, 4:7] - truth.albedo)) < 0.003
        x, _, z = (eye + rays * found[:, :1]).T
        assert not ((x > 4.1) & (z > 4.1)).any()


def test_a_room_that_no_station_saw_is_unseen_all_round():
    stored = stations_at(SceneSampler(house()), [(6, 1.6, 3), (3, 1.6, 6), (3, 1.6, 3)], 10_000)
    rays = unit(np.random.default_rng(0).normal(size=(20_000, 3)))
    assert not stored.layers(np.array([(5.0, 1.6, 5.0)]), rays).any()


def test_a_saved_view_is_as_sharp_without_its_scene_mirrors_and_all(tmp_path):
    sampler = SceneSampler(load_scene("gallery"))
    camera = Camera((-0.4, 1.6, 0.2), (0.2, 1.5, -1), size=(160, 90))
    walk = Walkthrough(sampler, camera)
    walk.step(camera, 3000)
    save_walkthrough(tmp_path / "a.tapestry", walk)
    alone, live = load_walkthrough(tmp_path / "a.tapestry"), walk.render()
    walk.sampler = type("Plain", (), {"trace": sampler.trace})()
    rays = camera.directions(*np.meshgrid(*(np.arange(3 * n) / 3 + 1 / 6 for n in camera.size)))
    truth = sampler.trace(np.tile(camera.eye, (rays.size // 3, 1)), rays.reshape(-1, 3)).color
    truth = np.log1p(truth.reshape(90, 3, 160, 3, 3).mean(axis=(1, 3)))
    stored, with_scene, mesh = (
        np.abs(np.log1p(image) - truth).mean() for image in (alone.render(), live, walk.render())
    )
    assert stored < 1.2 * with_scene < mesh and alone.unseen == 0


@pytest.mark.parametrize("levels", [[0] * 5 + [1], [1] * 2 + [0] + [1] * 18, [0] * 5 + [40]])
def test_cells_that_make_no_cube_are_refused_before_any_kernel_sees_them(levels):
    table = np.zeros((len(levels), 11), np.uint16)
    table[:, 0] = levels
    stored = StoredSurfaces([Station(np.zeros(3), len(levels), 1, deflated(table))])
    with pytest.raises(ValueError, match="damaged station"):
        stored.layers(np.zeros((1, 3)), np.eye(3))
