"""Scenes for Mitsuba 0.6 open, with stand-ins that are named."""

import pickle
import warnings

import numpy as np
import pytest
from PIL import Image

from tapestry import Camera, MitsubaSampler
from tapestry.formats import FormatError

from .mitsuba_scenes import filename, write_scene

PATH = '<integrator type="path"><integer name="maxDepth" value="4"/></integrator>'
WHITE = '<emitter type="constant"><spectrum name="radiance" value="1"/></emitter>'
RED = '<rgb name="{}" value="0.6, 0.1, 0.1"/>'
MATTE = f'<bsdf type="diffuse">{RED.format("reflectance")}</bsdf>'
DOWN_Z = np.array([[0.0, 0, 5]]), np.array([[0.0, 0, -1]])


def bsdf(kind, inside=""):
    return f'<bsdf type="{kind}">{inside}</bsdf>'


def ball(inside):
    return f'<shape type="sphere">{inside}</shape>'


def number(name, value):
    return f'<float name="{name}" value="{value}"/>'


def sky(kind, inside):
    return f'<emitter type="{kind}">{inside}</emitter>'


def toward(x, y, z):
    return f'<vector name="sunDirection" x="{x}" y="{y}" z="{z}"/>'


@pytest.fixture
def opened(tmp_path):
    """Returns a sampler of an old scene, and all that was said of it."""

    def open_scene(*parts, paths=512, variant="scalar"):
        path = write_scene(tmp_path, PATH, *parts, version="0.6.0")
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            sampler = MitsubaSampler(path, variant=variant, paths=paths)
        return sampler, "\n".join(str(warning.message) for warning in said)

    return open_scene


SHEEN = RED.format("diffuseReflectance") + '<spectrum name="specularReflectance" value="0.1"/>'
CHECKS = f'<texture type="checkerboard">{RED.format("color0")}{RED.format("color1")}</texture>'
MATERIALS = {
    "'phong', so 'roughplastic'": bsdf("phong", SHEEN + number("exponent", 40)),
    "'ward', so 'roughplastic'": bsdf("twosided", bsdf("ward", SHEEN + number("alphaU", 0.2))),
    "'phong', so 'roughconductor'": bsdf(
        "phong",
        '<spectrum name="diffuseReflectance" value="0"/>'
        '<rgb name="specularReflectance" value="1, .3, .3"/>',
    ),
    "'roughdiffuse', so 'diffuse'": bsdf("roughdiffuse", RED.format("reflectance")),
    "'irawan', so 'diffuse'": bsdf("irawan", RED.format("warp_kd")),
    "'coating', so 'plastic'": bsdf("coating", number("intIOR", 1.6) + MATTE),
    "'roughcoating', so what it holds": bsdf("roughcoating", bsdf("twosided", MATTE)),
    "a bump map without an image": bsdf("bump", '<texture type="checkerboard"/>' + MATTE),
    "'scale', so what it holds": bsdf(
        "diffuse", f'<texture name="reflectance" type="scale">{CHECKS}</texture>'
    ),
    "'gridtexture', so a plain colour": bsdf(
        "diffuse",
        f'<texture name="reflectance" type="gridtexture">{RED.format("color0")}</texture>',
    ),
    "'dipole', so it is left out": MATTE + '<subsurface type="dipole"></subsurface>',
    "roughness of a plastic": bsdf(
        "roughplastic",
        RED.format("diffuseReflectance") + '<texture name="alpha" type="checkerboard"/>'
        '<string name="distribution" value="phong"/>',
    ),
}


@pytest.mark.parametrize("warning", MATERIALS)
def test_a_red_ball_stays_red(opened, warning):
    sampler, said = opened(WHITE, ball(MATERIALS[warning]))
    red, green, blue = sampler.trace(*DOWN_Z).color[0]
    assert warning in said and "\n" not in said
    assert red > 0.35 and red > 2.4 * green and green == pytest.approx(blue)


def test_a_mixture_keeps_its_weights(opened, variant):
    blue = bsdf("diffuse", '<rgb name="reflectance" value="0, 0, 1"/>')
    mixture = bsdf("mixturebsdf", f'<string name="weights" value="0.5, 0.3"/>{MATTE}{blue}')
    sampler, _ = opened(WHITE, ball(mixture), paths=4096, variant=variant)
    assert sampler.trace(*DOWN_Z).color[0] == pytest.approx((0.3, 0.05, 0.35), abs=0.02)


def test_a_diffuse_transmitter_passes_light(opened):
    sheet = f'<shape type="rectangle">{bsdf("difftrans", RED.format("transmittance"))}</shape>'
    sun = '<vector name="direction" x="0" y="0" z="1"/><spectrum name="irradiance" value="3.14"/>'
    sampler, _ = opened(sky("directional", sun), sheet)
    assert sampler.trace(*DOWN_Z).color[0] == pytest.approx((0.6, 0.1, 0.1), abs=0.02)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ('<srgb name="reflectance" value="#ff8000"/>', (1, 0.216, 0)),
        ("<srgb name='reflectance'\n value='0.5'></srgb>", (0.214,) * 3),
        ('<rgb name="reflectance" value="#ff8000"/>', (1, 0.502, 0)),
        ('<rgb name="reflectance" value="2 1 0" intent="reflectance"/>', (1, 0.5, 0)),
        ('<spectrum name="reflectance" value="0.2, 0.4, 0.6"/>', (0.2, 0.4, 0.6)),
    ],
)
def test_old_spellings_of_a_colour(opened, written, expected):
    sampler, said = opened(WHITE, ball(bsdf("diffuse", written)))
    assert not said
    assert sampler.trace(*DOWN_Z).albedo[0] == pytest.approx(expected, abs=0.002)


def test_a_black_body_shines_as_mitsubas_own(opened):
    old = '<blackbody name="radiance" temperature="3000K" scale="0.5"/>'
    new = f'<spectrum name="radiance" type="blackbody">{number("temperature", 3000)}</spectrum>'
    sampler = opened(sky("constant", old))[0]
    spectral = opened(sky("constant", new), paths=8192, variant="scalar_spectral")[0]
    expected = spectral.trace(*DOWN_Z).color[0] / 2
    assert sampler.trace(*DOWN_Z).color[0] == pytest.approx(expected, rel=0.1)


def test_a_rewritten_scene_finds_its_files_and_pickles(opened, tmp_path):
    (tmp_path / "parts").mkdir()
    Image.new("RGB", (2, 2), (0, 255, 0)).save(tmp_path / "parts" / "green.png")
    (tmp_path / "parts" / "white.spd").write_text("300 1\n900 1\n")
    options = '<string name="filterType" value="ewa"/><string name="wrapMode" value="zero"/>'
    paint = f'<texture name="reflectance" type="bitmap">{filename("green.png")}{options}</texture>'
    keys = "".join(f'<transform time="{n}"><scale value="{2 + n}"/></transform>' for n in (0, 1))
    moving = ball(f'<animation name="toWorld">{keys}</animation>{bsdf("diffuse", paint)}')
    lamp = sky("constant", '<spectrum name="radiance" filename="white.spd"/>')
    write_scene(tmp_path / "parts", moving, lamp, name="ball.xml", version="0.5.0")
    look = (
        '<transform name="toWorld"><lookAt origin="0,0,9" target="0,0,0" up="0,1,0"/></transform>'
    )
    sampler, said = opened(
        '<include filename="parts/ball.xml"/>',
        f'<sensor type="spherical">{look}</sensor><shape type="hair"/>',
    )
    assert "'spherical', so 'perspective'" in said and "'hair', so it is left out" in said
    for copy in sampler, pickle.loads(pickle.dumps(sampler)):
        found = copy.trace(*DOWN_Z)
        assert copy.viewpoint.eye == (0, 0, 9) and found.distance == pytest.approx(3)
        assert found.albedo[0] == pytest.approx((0, 1, 0))


def test_a_fault_in_a_rewritten_scene_is_refused_with_its_line(opened):
    with pytest.raises(FormatError, match=r"load it: [^/]*line 5"):
        opened(ball(bsdf("diffuse", '<srgb\nname="reflectance" value="#ff8000"/>')), "<oops/>")


def test_a_bump_map_keeps_its_scale(opened, tmp_path):
    Image.linear_gradient("L").save(tmp_path / "ramp.png")
    ramp = f'<texture type="bitmap">{filename("ramp.png")}{number("gamma", 1)}</texture>'
    slopes = []
    for scale in 0.1, 0.2:
        bumps = bsdf(
            "bump", f'<texture type="scale">{ramp}{number("scale", scale)}</texture>{MATTE}'
        )
        sun = '<vector name="direction" x="0" y="1" z="-1"/><spectrum name="irradiance" value="1"/>'
        sampler, _ = opened(sky("directional", sun), f'<shape type="rectangle">{bumps}</shape>')
        slopes.append(sampler.trace(*DOWN_Z).color[0, 0] / (0.6 / np.pi * 0.5**0.5) - 1)
    assert np.abs(slopes) == pytest.approx([0.05, 0.1], abs=0.015)


def test_a_lost_texture_is_grey(opened):
    paint = f'<texture name="reflectance" type="bitmap">{filename("gone.png")}</texture>'
    sampler, said = opened(WHITE, ball(bsdf("diffuse", paint)))
    assert "'gone.png' was not found" in said
    assert sampler.trace(*DOWN_Z).albedo[0] == pytest.approx((0.5,) * 3)


def test_a_medium_absorbs_by_its_old_coefficients(opened, tmp_path):
    sigmas = '<spectrum name="sigmaS" value="0"/><rgb name="sigmaA" value="0.1, 0.5, 1"/>'
    fog = f'<medium name="interior" type="homogeneous">{sigmas}<phase type="kkay"/></medium>'
    path = write_scene(
        tmp_path, '<integrator type="volpath"/>', WHITE, ball(bsdf("null") + fog), version="0.6.0"
    )
    with pytest.warns(UserWarning, match="'kkay'"):
        sampler = MitsubaSampler(path, variant="scalar", paths=8192)
    assert sampler.trace(*DOWN_Z).color[0] == pytest.approx(np.exp([-0.2, -1, -2]), abs=0.04)


@pytest.mark.parametrize(
    ("emitters", "expected"),
    [
        (sky("sunsky", toward(0.6, 0.7, -0.4)), (0.09, 0.14, 0.21)),
        (sky("sky", toward(0.3, 0.8, 0.5)), (0.07, 0.12, 0.20)),
        (sky("sky", toward(0.3, 0.8, 0.5) + number("scale", 2)), (0.14, 0.24, 0.40)),
        (sky("sky", "") + sky("sun", toward(0.6, 0.7, -0.4)), (0.09, 0.14, 0.21)),
        (sky("sun", toward(0.3, 0.8, 0.5)), (0, 0, 0)),
    ],
    ids=["sunsky", "sky", "scaled", "both", "sun"],
)
def test_an_old_sky_is_blue_above(opened, emitters, expected):
    sampler, said = opened(emitters, paths=1)
    camera = Camera((0, 0, 5), (0, 0, 0), fov=60, size=(96, 54))
    directions = camera.directions(*np.mgrid[:96, :8].reshape(2, -1) + 0.5)
    colors = sampler.trace(np.zeros_like(directions), directions).color
    assert colors.mean(axis=0) == pytest.approx(expected, rel=0.08)
    assert "horizon" not in said and "unreferenced" not in said


@pytest.mark.parametrize(("hour", "lit", "shaded"), [(11.8, 2, 5), (8, 0, 3), (16, 3, 0)])
def test_the_sun_of_a_winter_day_is_where_it_was(opened, hour, lit, shaded):
    """In 0.6, east is +X and south is +Z."""
    time = f'<integer name="month" value="1"/>{number("hour", hour)}'
    sampler, _ = opened(sky("sun", time), '<shape type="cube"/>', paths=16)
    sides = np.vstack([np.eye(3), -np.eye(3)])
    light = sampler.trace(3 * sides, -sides).color[:, 0]
    assert light[lit] > 0.01 and light[shaded] == 0
