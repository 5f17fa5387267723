"""Each kind of light against its formula."""

import numpy as np
import pytest

from raytracer import (
    EnvironmentMap,
    FillLight,
    GradientSky,
    Material,
    PointLight,
    SpotLight,
    SunLight,
    Tracer,
)

from .staging import DOWN, GLASS, MIRROR, all_round, box, rays, sheet, stage

FLOOR = sheet(0, 5), Material(base_color=1)
BLACK = Material(base_color=0)


def on_floor(scene, quality, xs, samples=1024):
    """Return the floor's red radiance at these x."""
    tracer = Tracer(scene, quality, samples=samples)
    return tracer.trace(*rays([(x, 0.01, 0) for x in xs], DOWN)).color[:, 0]


@pytest.mark.parametrize("samples", [1, 16])
def test_the_furnace(samples):
    scene = stage((box(), Material(base_color=0.6, emission=1)))
    result = Tracer(scene, "full", samples=samples).trace(
        *all_round((0.2, 0.1, 0), 64000 // samples)
    )
    assert result.color.mean() == pytest.approx(2.5, rel=0.005)


def test_long_paths_lose_nothing():
    scene = stage((box(), Material(base_color=0.93, emission=0.07)))
    result = Tracer(scene, "full").trace(*all_round((0, 0, 0), 8000))
    assert result.color.mean() == pytest.approx(1, rel=0.015)


@pytest.mark.parametrize("quality", ["direct", "full"])
def test_a_room_of_perfect_mirrors_ends(quality):
    result = Tracer(stage((box(), MIRROR)), quality).trace(*all_round((0, 0, 0), 100))
    assert not result.color.any()


def test_lamps_add_up_by_the_inverse_square_and_cosine_laws():
    lights = [PointLight((0, 2, 0), 8), PointLight((3, 4, 0), 50), SunLight((3, -4, 0), 2)]
    expected = (8 / 4 + 50 / 25 * 0.8 + 2 * 0.8) / np.pi
    assert on_floor(stage(FLOOR, lights=lights), "full", [0]) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("quality", ["direct", "full"])
def test_a_spot_light_fades_between_its_angles(quality):
    spot = SpotLight((0, 1, 0), DOWN, np.pi, inner_angle=20, outer_angle=40)
    found = on_floor(stage(FLOOR, lights=[spot]), quality, np.tan(np.radians([0, 15, 30, 45])))
    inner, middle, outer = np.cos(np.radians([20, 30, 40]))
    expected = [
        1,
        np.cos(np.radians(15)) ** 3,
        middle**3 * ((middle - outer) / (inner - outer)) ** 2,
    ]
    assert found[:3] - found[3] == pytest.approx(expected, rel=1e-3)


def test_a_wide_sun_gives_its_irradiance_and_a_soft_shadow():
    scene = stage(FLOOR, (sheet(1, 2, x=2), BLACK), lights=[SunLight(DOWN, np.pi, 30)])
    assert on_floor(scene, "full", [-2, 0, 2]) == pytest.approx([1, 0.5, 0], abs=0.02)


@pytest.mark.parametrize(("blur", "error"), [(0, 0.02), (10, 0.05)])
def test_sunlight_by_way_of_a_mirror_arrives_once(blur, error):
    wall = np.roll(sheet(1, 50), -1, axis=2), MIRROR  # the plane x = 1
    sun = SunLight((1, -1, 0), np.pi * 2**0.5, angular_radius=8 if blur == 0 else 0)
    scene = stage((sheet(0, 0.1), FLOOR[1]), wall, lights=[sun])
    tracer = Tracer(scene, "full", samples=4096, caustic_blur=blur)
    assert tracer.trace(*rays((0, 0.5, 0), DOWN, 16)).color.mean() == pytest.approx(2, rel=error)


def test_sunlight_through_solid_glass_keeps_its_energy():
    slab = box((-50, 1, -50), (50, 1.1, 50)), GLASS
    scene = stage((sheet(0, 0.01), FLOOR[1]), slab, lights=[SunLight(DOWN, np.pi)])
    result = Tracer(scene, "full", samples=4096).trace(*rays((0, 0.5, 0), DOWN, 16))
    assert result.color.mean() == pytest.approx(0.96 / 1.04, rel=0.02)


@pytest.mark.parametrize("quality", ["direct", "full"])
def test_a_panel_lights_the_floor_by_its_form_factor(quality):
    panel = sheet(1, 0.5)[:, ::-1], Material(base_color=0, emission=10, emits_both_sides=False)
    side = 0.5 / np.hypot(0.5, 1)
    below, far = on_floor(stage(FLOOR, panel), quality, [0, 4.9])
    assert below - far == pytest.approx(10 * 4 / np.pi * side * np.arctan(side), rel=0.02)


@pytest.mark.parametrize("quality", ["direct", "full"])
def test_a_one_sided_panel_is_dark_behind(quality):
    panel = sheet(1, 0.5), Material(base_color=0, emission=10, emits_both_sides=False)
    tracer = Tracer(stage(FLOOR, panel), quality)
    result = tracer.trace(*rays([(0, 2, 0), (0, 0.5, 0), (0, 0.5, 0)], [DOWN, (0, 1, 0), DOWN]))
    assert result.color[:, 0] == pytest.approx([10, 0, 0])


@pytest.mark.parametrize("quality", ["direct", "full"])
def test_many_small_lights_of_unequal_power(quality):
    xs, powers = np.linspace(-3, 3, 60), np.geomspace(100, 3000, 60)
    bulbs = [
        (box((x - 0.01, 1.99, -0.01), (x + 0.01, 2.01, 0.01)), Material(base_color=0, emission=p))
        for x, p in zip(xs, powers, strict=True)
    ]
    shown = 0.02**2 * (2 + np.abs(xs)) / np.hypot(xs, 2)  # a cube's bottom and one side
    expected = (powers * shown * 2 / np.hypot(xs, 2) ** 3).sum() / np.pi
    found = on_floor(stage(FLOOR, *bulbs), quality, [0], samples=16384)
    assert found == pytest.approx(expected, rel=0.02 if quality == "full" else 0.3)


def test_a_gradient_sky_follows_the_scenes_up():
    sky = GradientSky(zenith=(0, 0, 1), horizon=(0, 1, 0), ground=(1, 0, 0))
    tracer = Tracer(stage(FLOOR, sky=sky, up=(0, 0, 1)))
    result = tracer.trace(*rays((0, 1, 0), [(0, 0, 1), (1, 0, 0), (0, 0, -1)]))
    np.testing.assert_allclose(result.color, [sky.zenith, sky.horizon, sky.ground], atol=1e-9)


@pytest.mark.parametrize(("rotation", "direction"), [(0, (1, 0, 0)), (90, (0, 0, -1))])
def test_a_map_has_x_to_the_right_of_its_middle(rotation, direction):
    pixels = np.zeros((8, 16, 3))
    pixels[3:5, 11:13] = 7
    tracer = Tracer(stage(FLOOR, sky=EnvironmentMap(pixels, rotation)))
    assert tracer.trace(*rays((0, 1, 0), direction)).color == pytest.approx(7)


def sunny_map():
    pixels = np.full((64, 128, 3), 0.2)
    pixels[15, 95] = 2000  # 43.6° from the zenith, towards +X
    polar = 15.5 * np.pi / 64
    return EnvironmentMap(pixels), 2000 * (np.pi / 64) ** 2 * np.sin(polar) * np.cos(polar) / np.pi


def test_a_small_bright_spot_in_a_map_is_found_with_little_noise():
    sky, sunlight = sunny_map()
    result = Tracer(stage(FLOOR, sky=sky), "full", samples=16).trace(*rays((0, 1, 0), DOWN, 2000))
    assert result.color.mean() == pytest.approx(0.2 + sunlight, rel=0.01)
    assert result.color.std() < 0.25 * sunlight


def test_that_spot_casts_a_shadow_in_direct_light():
    sky, sunlight = sunny_map()
    scene = stage(FLOOR, (sheet(3, 0.5, x=3), BLACK), sky=sky)
    lit, shaded = on_floor(scene, "direct", [-2, 0])
    assert lit - shaded == pytest.approx(sunlight, rel=0.05)  # ambient light differs a little


@pytest.mark.parametrize("quality", ["direct", "full"])
def test_fill_light_reaches_a_closed_room_and_fades_in_its_corners(quality):
    scene = stage((box((-1, 0, -1)), Material(base_color=1)), lights=[FillLight(1)])
    middle, corner = on_floor(scene, quality, [0, 0.999])
    assert 0.9 < middle < 1.5
    assert 0.4 < corner / middle < 0.8
