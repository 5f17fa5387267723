"""Single-sided faces, faces back to back, vertex alpha and hard texels, by every way of looking."""

from dataclasses import replace

import numpy as np
import pytest

from raytracer import Material, PointLight, SunLight, Texture, Tracer
from raytracer.scratch import Scratch
from tapestry import Camera, SceneSampler
from tapestry.samplers.builtin import scanner_of

from .staging import DOWN, GLASS, MIRROR, WHITE_SKY, all_round, box, rays, sheet, stage

RED, GREEN, BLUE = (Material(base_color=tuple(row)) for row in np.eye(3))
TILT = np.linalg.qr(np.random.default_rng(2).normal(size=(3, 3)))[0]
TILT *= np.linalg.det(TILT)


def single(material):
    return replace(material, double_sided=False)


def reversed_(corners):
    return corners[:, ::-1]


def recut(corners):
    """The same square about the Y axis, on its other diagonal."""
    return corners[..., [2, 1, 0]] * (1, 1, -1)


def albedos(scene, eye, target=(0, 0, 0)):
    """Return what a narrow view shows, (n, 3) each: traced, as surfaces, and scanned."""
    sampler = SceneSampler(scene, "full", paths=1)
    camera = Camera(eye, target, (0.1, 0.2, 1), 20, (16, 16))
    ((_, _, directions, (base, _)),) = scanner_of(sampler)(camera, True, Scratch())
    fan = np.tile(camera.eye, (len(directions), 1)), directions
    return sampler.trace(*fan).albedo, sampler.surfaces(*fan).albedo, base[:, 4:7]


def assert_shows(material, scene, eye):
    for found in albedos(scene, eye):
        assert np.allclose(found, material.base_color)


def test_the_eye_looks_through_the_backs_of_single_sided_faces():
    layers = [(reversed_(sheet(height)), single(RED)) for height in (0.5, 1)]
    scene = stage(*layers, (sheet(0), single(GREEN)), (sheet(-1), BLUE))
    assert_shows(GREEN, scene, (0.1, 2, 0))
    assert Tracer(scene).distances(*rays((0, 2, 0), DOWN)) == pytest.approx([2])
    for found in albedos(scene, (0, -0.5, 0), (0, 1, 0)):
        assert np.allclose(found, RED.base_color)


@pytest.mark.parametrize("sided", [single, lambda material: material], ids=["single", "double"])
@pytest.mark.parametrize("back", [sheet(), recut(sheet()), sheet(half=3)], ids=range(3))
@pytest.mark.parametrize("turn", [np.eye(3), TILT], ids=["level", "tilted"])
def test_of_two_faces_back_to_back_the_one_that_faces_the_eye_shows(sided, back, turn):
    def written(corners):
        return np.round(corners @ turn, 6)

    parts = (written(sheet()), sided(RED)), (written(reversed_(back)), sided(BLUE))
    for scene in stage(*parts), stage(*parts[::-1]):
        assert_shows(RED, scene, np.array([0.5, 2, 0.1]) @ turn)
        assert_shows(BLUE, scene, np.array([0.5, -2, 0.1]) @ turn)


def test_a_back_that_is_clearly_nearer_still_shows():
    assert_shows(BLUE, stage((sheet(), RED), (reversed_(sheet(1e-4)), BLUE)), (0.1, 2, 0))


@pytest.mark.parametrize("quality", ["direct", "full"])
def test_a_doubled_face_does_not_shade_itself_and_bounces_its_own_colour(quality):
    room = box() @ TILT
    lamp = [PointLight((0, 0, 0), 1)]
    paint, fan = Material(base_color=(0.2, 0.2, 0.7)), all_round((0, 0, 0), 2000)
    doubled = stage((np.round(room, 6), RED), (reversed_(room), paint), lights=lamp)
    found, expected = (
        Tracer(scene, quality).trace(*fan).color.mean(axis=0)
        for scene in (doubled, stage((room, paint), lights=lamp))
    )
    assert found == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("eye", [(0, 0, 0), (0, 3, 0)], ids=["inside", "above"])
@pytest.mark.parametrize("winding", [1, -1])
def test_no_sun_or_sky_gets_through_single_sided_walls(eye, winding):
    lights = {"lights": [SunLight(DOWN, 3)], "sky": WHITE_SKY}
    parts = (box()[:, ::winding], single(Material())), (sheet(-0.5, 0.5), Material())
    if winding == 1 and eye[1]:
        eye = (0, 0.5, 0)  # from above, the outside of the roof would show
    found = Tracer(stage(*parts, **lights), "full", samples=64).trace(*rays(eye, DOWN, 8))
    assert found.distance == pytest.approx(eye[1] + 0.5) and not found.color.any()


@pytest.mark.parametrize("quality", ["direct", "full"])
@pytest.mark.parametrize("first", [MIRROR, Material(base_color=0, alpha=0.6)], ids=range(2))
def test_backs_are_not_seen_in_mirrors_or_through_gauze(quality, first):
    black = single(Material(base_color=0))
    backs = (sheet(2, 9), black), (reversed_(sheet(-1, 9)), black)
    sampler = SceneSampler(stage((sheet(), first), *backs, sky=WHITE_SKY), quality, paths=256)
    ray = rays((0.1, 1, 0.2), DOWN)
    expected = 1 if first is MIRROR else 0.4
    assert sampler.trace(*ray).color[0] == pytest.approx([expected] * 3, abs=0.03)
    assert sampler.surfaces(*ray).emission.any() == (first is MIRROR)


def test_single_sided_solid_glass_still_has_a_far_side():
    ray = rays((-0.5, 2, 0), (0.5, -1, 0))
    one, two = (
        SceneSampler(stage((box(), glass), (sheet(-3, 9), RED))).surfaces(*ray).distance
        for glass in (single(GLASS), GLASS)
    )
    assert one == two


@pytest.mark.parametrize("by_vertex", [False, True])
def test_the_alpha_of_vertices_cuts_a_hole_that_casts_no_shadow(by_vertex):
    corners = np.concatenate([sheet(1), sheet()])
    colors = np.ones((4, 3, 4))
    colors[:2, :, 3] = (corners[:2, :, 0] + 1) / 2
    scene = stage(
        (corners[:2], replace(RED, alpha_cutoff=0.5)),
        (corners[2:], GREEN),
        colors=colors.reshape(-1, 4) if by_vertex else colors,
        lights=[SunLight(DOWN, np.pi)],
    )
    for x, material in (-0.5, GREEN), (0.5, RED):
        for found in albedos(scene, (x, 1.5, 0), (x, 0, 0)):
            assert np.allclose(found, material.base_color)
    floor = Tracer(scene, "full").trace(*rays([(-0.5, 0.5, 0), (0.5, 0.5, 0)], DOWN)).color[:, 1]
    assert floor == pytest.approx([1, 0], abs=0.01)


def test_the_alpha_of_vertices_blends():
    colors = np.full((2, 3, 4), 0.25)
    scene = stage((sheet(), Material(base_color=0)), colors=colors, sky=WHITE_SKY)
    assert Tracer(scene).trace(*rays((0, 1, 0.1), DOWN)).color[0] == pytest.approx([0.75] * 3)


def test_nearest_texels_have_hard_edges_and_are_averaged_from_afar():
    def painted(side):
        checks = np.repeat(np.indices((side, side)).sum(axis=0)[..., None] % 2 * 255, 3, axis=2)
        paint = Texture(np.uint8(checks), nearest=True)
        return stage((sheet(), Material(base_color=1, base_color_texture=paint)))

    for found in albedos(painted(16), (0, 2, 0)):
        assert set(np.round(found, 6).ravel()) == {0, 1}
    assert albedos(painted(2048), (0, 2, 0))[2] == pytest.approx(0.5, abs=0.02)
