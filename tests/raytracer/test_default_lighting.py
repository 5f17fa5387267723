"""Scenes without light must read well under the default, and others must be left alone."""

import dataclasses
import os
from pathlib import Path

import numpy as np
import pytest

from raytracer import Material, PointLight, Tracer, with_default_lighting
from tapestry.formats import load_scene

from .staging import WHITE_SKY, all_round, box, rays, sheet, stage

GREY = Material(base_color=0.6)


@pytest.mark.parametrize(
    "scene",
    [
        stage((box(), Material(emission=(0, 0, 0.1)))),
        stage((box(), GREY), lights=[PointLight((0, 0, 0), 1)]),
        stage((box(), GREY), sky=WHITE_SKY),
    ],
)
def test_a_scene_with_its_own_light_gets_none(scene):
    assert with_default_lighting(scene) is scene


def test_an_emissive_material_that_nothing_uses_is_no_light():
    scene = dataclasses.replace(stage((box(), GREY)), materials=[GREY, Material(emission=1)])
    assert with_default_lighting(scene).lights


@pytest.mark.parametrize("quality", ["direct", "full"])
@pytest.mark.parametrize("walls", [GREY, Material(base_color=1), Material(metallic=1)])
def test_each_wall_of_a_closed_room_has_its_own_shade_and_little_noise(quality, walls):
    tracer = Tracer(with_default_lighting(stage((box(), walls))), quality)
    result = tracer.trace(*rays((0, 0, 0), np.vstack([np.eye(3), -np.eye(3)]), 50))
    shades = result.color[:, 1].reshape(6, 50)
    ordered = np.sort(shades.mean(axis=1))
    assert ordered[0] > 0.05 and (ordered[1:] > 1.05 * ordered[:-1]).all()
    assert (shades.std(axis=1) < 0.05 * shades.mean(axis=1)).all()


def test_the_corners_of_a_plain_room_show_although_its_detail_is_in_a_small_ornament():
    ornament = np.concatenate([sheet(0, 0.001, x) for x in np.linspace(0, 0.05, 1500)])
    tracer = Tracer(
        with_default_lighting(stage((box(), GREY), (ornament, GREY))), "full", samples=64
    )
    middle, corner = tracer.trace(*rays([(0.4, 0, 0), (0.98, 0, 0)], (0, -1, 0))).color[:, 1]
    assert corner < 0.9 * middle


def test_daylight_does_not_leak_into_a_closed_room():
    tracer = Tracer(with_default_lighting(stage((box((-3, 0, -3), (3, 3, 3)), GREY))))
    floor = tracer.trace(*rays([(x, 1, 0) for x in np.linspace(0, 2.99, 30)], (0, -1, 0))).color
    assert floor[:, 1].max() < 1.1 * floor[0, 1]


@pytest.mark.parametrize(
    ("path", "eye"),
    [
        ("sponza/sponza.obj", (-12, 1.7, 0)),
        ("modern_hall/modern_hall.obj", (6.2, 1.65, 1.8)),
        ("grey_white_room/grey_white_room.glb", (4.3, 1.5, -1.9)),
    ],
)
def test_real_interiors_are_lit_throughout_and_alike_in_both_qualities(path, eye):
    if "TAPESTRY_TEST_DATA" not in os.environ:
        pytest.skip("TAPESTRY_TEST_DATA does not name the folder of downloaded scenes")
    scene = with_default_lighting(
        load_scene(Path(os.environ["TAPESTRY_TEST_DATA"], "scenes", path))
    )
    medians = []
    for quality in "direct", "full":
        result = Tracer(scene, quality, samples=16).trace(*all_round(eye, 2000))
        assert np.isfinite(result.color).all() and result.color.min() >= 0
        painted = result.albedo[:, 1] > 0.05
        light = result.color[painted, 1] / result.albedo[painted, 1]
        assert np.percentile(light, 10) > 0.15 * np.median(light) > 0
        medians.append(np.median(light))
    assert medians[0] == pytest.approx(medians[1], rel=0.5)
