"""What the sampler sees, against rpict and against formulas."""

import os
from pathlib import Path

import numpy as np
import pytest

import tapestry
from tapestry import RadianceSampler
from tapestry.samplers.radiance.options import PRESETS

from .rooms import DOWN, GREY, LAMP, ROOM, all_round, floor, oconv, run

EYE, GAZE, WIDTH, HEIGHT = np.array([-0.3, -1.9, 1.2]), np.array([0.1, 1, -0.25]), 96, 64


def rpict(room, options):
    """Return rpict's picture with 3 × 3 rays for each pixel."""
    upward = np.degrees(2 * np.arctan(np.tan(np.radians(40)) * HEIGHT / WIDTH))
    view = "-vp", *EYE, "-vd", *GAZE, "-vu", 0, 0, 1, "-vh", 80, "-vv", upward
    pixels = "-x", 3 * WIDTH, "-y", 3 * HEIGHT, "-pa", 0, "-ps", 1, "-pj", 0
    octree = oconv(room.with_suffix(".oct"), room.name)
    picture = run(room.parent, "rpict", *view, *pixels, *options, octree)
    values = run(room.parent, "pvalue", "-h", "-H", "-df", given=picture)
    return np.frombuffer(values, np.float32).reshape(HEIGHT, 3, WIDTH, 3, 3).mean(axis=(1, 3))


@pytest.mark.parametrize("extra", ["-ab 1", "-ab 0 -av .02 .02 .02", "-ab 0 -av .02 .02 .02 -i"])
def test_a_converged_picture_is_rpicts(room, extra):
    # One ambient file for both: with one each, its random values moved a shadow by up to 3.1%.
    options = [*extra.split(), "-af", str(room.with_suffix(".amb"))]
    expected = rpict(room, [*PRESETS["low"], *options])
    camera = tapestry.Camera(EYE, EYE + GAZE, (0, 0, 1), 80, (WIDTH, HEIGHT))
    with RadianceSampler(room, options, processes=2) as sampler:
        walk = tapestry.Walkthrough(sampler, camera)
        walk.step(camera, rays=8 * WIDTH * HEIGHT)
        picture = walk.render()

    def regions(image):
        return image.reshape(4, HEIGHT // 4, 6, WIDTH // 6, 3).mean(axis=(1, 3))

    np.testing.assert_allclose(regions(picture), regions(expected), rtol=0.03)

    def mismatch(shift):
        return np.abs(np.roll(picture, shift, (0, 1)) - expected)[1:-1, 1:-1].mean()

    # Half a pixel off, it would match a neighbour as well as it matches in place.
    assert 2 * mismatch((0, 0)) < min(map(mismatch, [(0, 1), (0, -1), (1, 0), (-1, 0)]))


def test_illuminance_and_luminance_under_a_small_lamp(folder):
    (scene := folder / "lamp.rad").write_text(GREY + LAMP + floor("grey"))
    across = np.array([0.0, 0.5, 1.5])
    rays = np.c_[across, np.zeros(3), np.ones(3)], np.tile([0.0, 0, -1], (3, 1))
    distance = np.hypot(across, 2.5)
    lux = 179 * 400 * np.pi * (0.05 / distance) ** 2 * 2.5 / distance
    for settings, expected in [
        ({"illuminance": True}, lux),
        ({"options": "-i"}, lux),
        ({"options": "-i", "illuminance": True}, lux),
        ({}, 0.5 * lux / np.pi),
    ]:
        with RadianceSampler(scene, **settings) as sampler:
            measured = sampler.trace(*rays).color @ sampler.luminance_scale
            assert sampler.illuminance == bool(settings) == ("-i" in sampler.settings.split())
        np.testing.assert_allclose(measured, expected, rtol=0.005)


def test_normals_misses_and_the_sky(folder):
    sky = "void glow blue 0 0 4 .2 .4 1 0\nblue source sky 0 0 4 0 0 1 180\n"
    (scene := folder / "open.rad").write_text(GREY + sky + floor("grey"))
    origins = np.array([[0, 0, 2], [0, 0, -3], [0, 0, 2], [9, 0, -1.0]])
    directions = np.array([[0, 0, -1], [0, 0, 1], [0, 0, 1], [0, 0, -1.0]])
    with RadianceSampler(scene) as sampler:
        samples, (distance, front) = (
            sampler.trace(origins, directions),
            sampler.intersect(origins, directions),
        )
        np.testing.assert_allclose(sampler.bounds, [[-2, -2, 0], [2, 2, 0]])
        assert len(sampler.trace(origins[:0], directions[:0]).color) == 0
        assert len(sampler.intersect(origins[:0], directions[:0])[0]) == 0
    np.testing.assert_allclose([samples.distance, distance], [[2, 3, np.inf, np.inf]] * 2)
    np.testing.assert_allclose(samples.normal[:, 2], [1, -1, 0, 0])
    np.testing.assert_allclose(front[:, 2], [1, 1, 0, 0])
    np.testing.assert_allclose(samples.color[2:], [[0.2, 0.4, 1], [0, 0, 0]], rtol=1e-6)


@pytest.mark.parametrize(
    ("material", "options", "gloss", "noisy"),
    [
        ("plastic m 0 0 5 .5 .5 .5 0 0", "", 0, False),
        ("metal m 0 0 5 .5 .5 .5 .9 0", "", 0.9, False),
        ("metal m 0 0 5 .5 .5 .5 .9 .2", "", 0.9, True),
        ("metal m 0 0 5 .5 .5 .5 .9 .2", "-i", 0, False),
        ("mirror m 0 0 3 .9 .9 .9", "", 1, False),
    ],
)
def test_gloss_and_noise_follow_the_material(room, material, options, gloss, noisy):
    room.write_text(f"{ROOM}void {material}\nvoid alias other m\n{floor('other', 0.3, 1)}")
    with RadianceSampler(room, options, quality="direct") as sampler:
        samples = sampler.trace(*(np.repeat(part, 50, axis=0) for part in DOWN))
    np.testing.assert_allclose(samples.gloss, gloss, atol=1e-6)
    assert samples.variance.any() == noisy == (np.ptp(samples.color[:, 0]) > 1e-6)


@pytest.mark.parametrize("options", ["-dj 0.7", "-aa 0"])
def test_noise_that_is_everywhere_is_left_to_be_measured(room, options):
    with RadianceSampler(room, options) as sampler:
        assert sampler.trace(*DOWN).variance is None


def test_a_scene_far_from_the_origin_looks_the_same(room):
    shift = np.array([512345.678, 5412345.678, 300.0])
    far = room.with_name("far.rad")
    far.write_bytes(run(room.parent, "xform", "-t", *shift, room.name))
    origins, directions = all_round(2000)
    with RadianceSampler(room) as here, RadianceSampler(far) as there:
        expected, found = here.trace(origins, directions), there.trace(origins + shift, directions)
        np.testing.assert_allclose(there.bounds - shift, here.bounds, atol=1e-4)
    np.testing.assert_allclose(found.distance, expected.distance, atol=1e-4)
    assert np.median(found.color[:, 0]) == pytest.approx(np.median(expected.color[:, 0]), rel=0.05)


def test_the_office_opens_with_all_its_files():
    if not os.environ.get("TAPESTRY_TEST_DATA"):
        pytest.skip("TAPESTRY_TEST_DATA does not name the folder of downloaded scenes")
    scene = Path(os.environ["TAPESTRY_TEST_DATA"], "scenes", "radiance_office", "office.rad")
    with RadianceSampler(scene, quality="direct") as sampler:
        samples = sampler.trace(*all_round(20_000, eye=(8, 36, -27)))
        assert {"office.rad", "pine.pic", "page1.txt", "helvet.fnt", "rev.cal"} < set(sampler.files)
    assert np.isfinite(samples.distance).mean() > 0.9 and samples.color.mean() > 0.1
