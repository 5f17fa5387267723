"""Surfaces and direct light, against known geometry and against rtrace on the scene as it is."""

import pickle

import numpy as np
import pytest

from tapestry import RadianceSampler
from tapestry.samplers.tasks import offers, perform

from .rooms import DOWN, GREY, LAMP, ROOM, all_round, floor, oconv, polygon, rtraces, run
from .test_processes import SLOW, wait_until

# The sky comes first, and the sun must hide it all the same.
SKY = """
void brightfunc shade 2 shade sky.cal 0 0
shade glow blue 0 0 4 1 2 4 0
blue source sky 0 0 4 0 0 1 360
void light solar 0 0 3 5e5 4e5 3e5
void alias sunny solar
sunny source sun 0 0 4 0 0 1 20
"""
SKY_CAL = "shade = 2 + Dz;"
ABOVE = (-9, -9, 2), (9, -9, 2), (9, 9, 2), (-9, 9, 2)
SLAB = polygon("it", "top", *((x, y, 2.5) for x, y, _ in ABOVE)) + polygon("it", "b", *ABOVE[::-1])
SHEET = polygon("it", "sheet", *ABOVE[::-1])


@pytest.fixture
def opened(folder):
    def open_text(text, *options, **settings):
        (folder / "sky.cal").write_text(SKY_CAL)
        (folder / "scene.rad").write_text(text)
        return RadianceSampler(folder / "scene.rad", options, processes=1, **settings)

    return open_text


def ray(origin, direction):
    return np.array([origin], float), np.array([direction]) / np.linalg.norm(direction)


@pytest.mark.parametrize(
    "material, tint",
    [
        ("mirror it 0 0 3 .9 .8 .7", (0.9, 0.8, 0.7)),
        ("metal it 0 0 5 .9 .8 .7 1 0", (0.9, 0.8, 0.7)),
    ],
)
def test_a_mirror_shows_the_floor_as_a_wall_behind_it(opened, material, tint):
    mirror = polygon("it", "slanted", (1, -1, 4), (1, 1, 4), (3, 1, 2), (3, -1, 2))
    with opened(f"{GREY}{LAMP}void {material}\n{mirror}{floor('grey', 5)}") as sampler:
        found = sampler.surfaces(*ray((0, 0, 3), (1, 0, 0)))
    assert found.distance[0] == pytest.approx(2 + 3)
    np.testing.assert_allclose(found.normal, [[-1, 0, 0]], atol=1e-6)
    np.testing.assert_allclose(found.albedo, [0.5 * np.array(tint)], rtol=0.01)
    assert not found.emission.any() and found.gloss[0] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    "material", ["metal it 0 0 5 1 1 1 1 0", "dielectric it 0 0 5 1 1 1 1.5 0"]
)
@pytest.mark.parametrize("instanced", [False, True])
def test_a_ball_keeps_its_distance_and_shows_the_floors_normal(opened, folder, material, instanced):
    ball = f"void {material}\nit sphere ball 0 0 4 0 0 2 1\n"
    if instanced:
        (folder / "ball.rad").write_text(ball)
        oconv(folder / "ball.oct", "-f", "ball.rad")
        ball = "void instance ball 1 ball.oct 0 0\n"
    with opened(GREY + ball + floor("grey", 50), "-w") as s:
        found = s.surfaces(*ray((0.9, 0, 5), (0, 0, -1)))
    assert found.distance[0] == pytest.approx(3 - np.sqrt(1 - 0.9**2))
    np.testing.assert_allclose(found.normal, [[0, 0, 1]], atol=1e-6)
    assert found.gloss[0] == 1 and found.albedo.min() > 0.3


@pytest.mark.parametrize(
    "window",
    [
        "void glass it 0 0 3 .9 .6 .3\n" + SHEET,
        "void dielectric it 0 0 5 .9 .5 .2 1.5 0\n" + SLAB,
        "void interface it 0 0 8 .9 .5 .2 1.5 1 1 1 1.1\n" + SLAB,
        "void mist it 1 sun 0 3 .1 .2 .3\n" + SLAB,
        "void trans it 0 0 7 .9 .6 .3 0 0 1 1\n" + SHEET,
        "void glass pane 0 0 3 .9 .6 .3\nvoid illum it 1 pane 0 3 7 7 7\n" + SHEET,
        "void glass pane 0 0 3 .9 .6 .3\nvoid mixfunc it 4 pane void .3 . 0 0\n" + SHEET,
        "void BRTDfunc it 10 .1 .1 .1 .7 .5 .3 0 0 0 . 0 9 0 0 0 0 0 0 0 0 0\n" + SHEET,
        "void spotlight it 0 0 7 9 8 7 90 0 0 -1\n" + SHEET,
        "void glow it 0 0 4 9 8 7 100\n" + SHEET,
    ],
    ids=lambda text: text.split(" it ")[0].split()[-1],
)
def test_where_nothing_is_lit_the_emission_is_all_that_rtrace_sees(opened, window):
    rays = all_round(600, eye=(0, 0, 1))
    with opened(SKY + window, quality="direct") as sampler:
        found, color = sampler.surfaces(*rays), sampler.trace(*rays).color
    np.testing.assert_allclose(found.emission, color, rtol=1e-4)
    assert found.albedo.max() < 1e-3
    if "spotlight" not in window and "glow" not in window:
        assert color.max() > 1e5 and np.isinf(found.distance).mean() > 0.95


UNSEEN = {
    "void": "void brightfunc it 2 .5 . 0 0",
    "illum": "void illum it 0 0 3 2 2 2",
    "glazed illum": "void glass pane 0 0 3 .9 .9 .9 void illum it 1 pane 0 3 2 2 2",
    "glass": "void glass it 0 0 3 .9 .9 .9",
    "clear trans": "void trans it 0 0 7 1 1 1 0 0 1 1",
    "hole": "void mixfunc it 4 grey void 0 . 0 0",
    "hole in front": "void mixfunc it 4 void grey 1 . 0 0",
    "mist": "void mist it 0 0 3 .01 .01 .01",
    "antimatter": "void plastic other 0 0 5 1 1 1 0 0 void antimatter it 1 other 0 0",
    "mirror's stand-in": "void mirror it 1 void 0 3 .9 .9 .9",
    "back": "void alias it grey",
}


@pytest.mark.parametrize("kind", UNSEEN)
def test_samples_lie_on_the_surface_that_shows(opened, kind):
    slope = polygon("grey", "slope", (-1, -1, -1), (1, -1, 1), (1, 1, 1), (-1, 1, -1))
    # The slope is dark; the second ray passes it for the sky, and the third starts below the sheet.
    origins = np.array([[0, 0, 3], [5, 0, 3], [0, 0, 1.5]])
    rays = origins, np.repeat(DOWN[1], 3, axis=0)
    sky = "void glow blue 0 0 4 1 2 4 0 blue source sky 0 0 4 0 0 -1 20\n"
    text = f"{GREY}{sky}{UNSEEN[kind]}\n{SHEET}{slope}"
    with opened(text, "-w", "-bv-" if kind == "back" else "-bv+") as sampler:
        for method in sampler.trace, sampler.direct, sampler.surfaces:
            found = method(*rays)
            np.testing.assert_allclose(found.distance, [3, np.inf, 1.5], rtol=1e-5)
            np.testing.assert_allclose(found.normal[0], found.normal[2], atol=1e-6)
            assert found.normal[0, 0] == pytest.approx(-(0.5**0.5)) and found.gloss[0] < 0.1


def test_a_pane_shows_what_is_behind_it_and_at_night_what_is_before_it(opened):
    pane = GREY + "void glass it 0 0 3 .96 .96 .96\n" + SHEET + floor("grey")
    with opened(pane, "-w") as sampler:
        through = sampler.surfaces(*ray((0, 0, 5), (0, 0, -1)))
        mirrored = sampler.surfaces(*ray((0, 0, 1), (0, 0, 1)))
    assert (through.distance[0], mirrored.distance[0]) == pytest.approx((5, 3))
    # Radiance's manual: this glass lets 88% through.
    assert through.albedo[0, 0] == pytest.approx(0.5 * 0.88, rel=0.01)
    assert mirrored.albedo[0, 0] == pytest.approx(0.5 * 0.08, rel=0.05)
    np.testing.assert_allclose([*through.normal, *mirrored.normal], [[0, 0, 1], [0, 0, -1]])


@pytest.mark.parametrize("instanced", [False, True])
def test_patterns_and_textures_show_with_no_shadow(opened, folder, instanced):
    (folder / "wave.cal").write_text("level = .5 + .4 * sin(9 * Px); tilt = Py / 4;")
    text = (
        "void brightfunc waves 2 level wave.cal 0 0\nwaves texfunc bumps 4 0 tilt 0 wave.cal 0 0\n"
        "bumps plastic it 0 0 5 .8 .4 .2 0 0\n" + floor("it")
    )
    if instanced:
        (folder / "part.rad").write_text(text)
        oconv(folder / "part.oct", "-f", "part.rad")
        text = "void instance part 1 part.oct 0 0\n"
    places = np.random.default_rng(0).uniform(-2, 2, (200, 2))
    rays = np.c_[places, np.full(200, 0.5)], np.repeat(DOWN[1], 200, axis=0)
    with opened(text + LAMP + GREY + floor("grey", 0.3, z=1)) as sampler:
        found = sampler.surfaces(*rays)
    level = 0.5 + 0.4 * np.sin(9 * places[:, 0])
    np.testing.assert_allclose(found.albedo, np.outer(level, [0.8, 0.4, 0.2]), rtol=1e-5)
    np.testing.assert_allclose(found.normal[:, 1] / found.normal[:, 2], places[:, 1] / 4, atol=1e-6)


def test_a_dark_polish_mirrors_a_lamp_but_stays_where_it_is(opened):
    with opened("void plastic it 0 0 5 .1 .1 .1 .05 0\n" + LAMP + floor("it", 50)) as sampler:
        lamp = sampler.surfaces(*DOWN)
        slant = sampler.surfaces(*ray((-20, 0, 1), (20, 0, -1)))
    assert (lamp.distance[0], slant.distance[0]) == pytest.approx((2, np.hypot(20, 1)))
    assert lamp.emission[0, 0] == pytest.approx(400 * 0.05, rel=0.03)
    assert lamp.albedo[0, 0] == pytest.approx(0.1 * 0.95, rel=0.01)


def test_lamps_that_are_hidden_from_the_eye_have_no_emission(opened):
    for switch, expected in ("-dv+", 400), ("-dv-", 0):
        with opened(ROOM, switch) as sampler:
            assert sampler.surfaces(DOWN[0], -DOWN[1]).emission[0, 0] == pytest.approx(expected)


@pytest.mark.filterwarnings("error::tapestry.formats.FormatWarning")
def test_illuminance_has_an_albedo_of_one(opened):
    rays = all_round(300, eye=(0, 0, 2.3))
    with opened(ROOM, illuminance=True) as sampler:
        found = sampler.surfaces(*rays)
    lit = np.isfinite(found.distance) & ~found.emission.any(axis=1)
    np.testing.assert_allclose(found.albedo, np.outer(lit, [1, 1, 1]), atol=1e-6)
    assert 200 < lit.sum() < 300


def test_direct_is_rtrace_without_ambient_light_and_the_tasks_add_up(opened, folder):
    rays = all_round(300)
    with opened(ROOM, "-av", "1", "1", "1") as sampler:
        results = {task: sampler.submit(*rays, task).result() for task in ("sample", "direct")}
        direct, found = sampler.direct(*rays), sampler.submit(*rays, "surfaces").result()
        assert sampler.trace(*rays).surfaces is None
        assert len(perform(sampler, "surfaces", rays[0][:0], rays[1][:0]).normal) == 0
    oconv(folder / "scene.oct", "scene.rad")
    given = np.hstack(rays).tobytes()
    plain = np.frombuffer(run(folder, "rtrace", "-h-", "-fdd", "scene.oct", given=given))
    np.testing.assert_allclose(direct.color, plain.reshape(-1, 3), rtol=1e-4)
    np.testing.assert_allclose(found.distance, direct.distance, rtol=1e-6)
    sample = results["sample"]
    np.testing.assert_allclose(sample.parts[:, 0] + found.emission, results["direct"].color)
    np.testing.assert_allclose(sample.parts.sum(axis=1) + found.emission, sample.color)
    assert sample.parts[:, 1].mean() > 0.01
    for samples in results.values():
        np.testing.assert_array_equal(samples.surfaces.albedo, found.albedo)


def test_direct_is_not_offered_where_it_would_gain_nothing(opened):
    with opened(ROOM, quality="direct") as sampler:
        assert offers(sampler, "surfaces") and sampler.direct is None
        assert sampler.submit(*DOWN, "sample").result().parts is None


def test_haze_dims_a_lamp(opened):
    with opened(ROOM, "-me", ".1", ".2", ".3") as sampler:
        found = sampler.surfaces(DOWN[0], -DOWN[1])
    np.testing.assert_allclose(found.emission[0], 400 * np.exp(-0.45 * np.r_[0.1, 0.2, 0.3]), 1e-5)


def test_quick_rays_pass_slow_ones_and_outlive_their_processes(opened):
    rays = all_round(100_000)
    with opened(ROOM, *SLOW.split()) as sampler:
        [slow_process] = rtraces()
        slow = sampler.submit(*all_round(10_000), "sample")
        before = sampler.surfaces(*rays)
        [victim] = set(rtraces()) - {slow_process}
        idle, batch = sum(victim.cpu_times()[:2]), sampler.submit(*rays, "surfaces")
        wait_until(lambda: batch.done() or sum(victim.cpu_times()[:2]) > idle)
        victim.kill()
        np.testing.assert_array_equal(batch.result().albedo, before.albedo)
        assert sampler.direct(*DOWN).color.all()
        for process in set(rtraces()) - {slow_process}:
            process.kill()
        assert sampler.direct(*DOWN).surfaces.distance[0] == pytest.approx(2)
        assert not slow.done()
    assert rtraces() == [] and "closed" in str(slow.exception(timeout=0))
    with pytest.raises(RuntimeError, match="closed"):
        sampler.surfaces(*DOWN)


def test_a_pickled_sampler_far_from_the_origin_has_surfaces(opened):
    with opened(GREY + "grey sphere ball 0 0 4 5e6 0 0 1\n", "-w") as sampler:
        sampler.surfaces(*DOWN)
        with pickle.loads(pickle.dumps(sampler)) as copy:
            found = copy.surfaces(*ray((5e6, 0, 3), (0, 0, -1)))
    assert (found.distance[0], found.albedo[0, 0]) == pytest.approx((2, 0.5))
