import math

import numpy as np
import pytest

from tapestry import MitsubaSampler
from tapestry.files.errors import FormatWarning

from .mitsuba_scenes import (
    LOOK,
    PATH,
    SIZE,
    STILL_LIFE,
    WALL,
    camera_of,
    load,
    rays_down_z,
    sensor,
    shape,
    write_scene,
)

FOV = '<float name="fov" value="40"/>'
Z_UP = '<lookat origin="1, -4, 2" target="0, 0, 0" up="0, 0, 1"/>'
CAMERAS = {
    **{
        axis: sensor(f'{FOV}<string name="fov_axis" value="{axis}"/>')
        for axis in ("x", "y", "diagonal", "smaller", "larger")
    },
    "focal length": sensor('<string name="focal_length" value="28mm"/>'),
    "no angle": sensor(""),
    "z up": sensor(FOV, Z_UP),
    "rolled": sensor(FOV, '<rotate z="1" angle="20"/>' + LOOK),
    "straight down": sensor(FOV, '<lookat origin="0, 5, 0" target="0, 0, 0" up="0, 0, -1"/>'),
}


def opened(folder, *parts):
    return MitsubaSampler(write_scene(folder, PATH, *parts), variant="scalar")


@pytest.mark.parametrize("name", CAMERAS)
def test_the_viewpoint_gives_the_sensors_rays(tmp_path, name):
    sampler = opened(tmp_path, CAMERAS[name], STILL_LIFE)
    camera, theirs = camera_of(sampler), load(tmp_path / "scene.xml").sensors()[0]
    assert sampler.film_size == SIZE
    for place in [(0, 0), (1, 0), (0.3, 1)]:
        ray, _ = theirs.sample_ray(0, 0, place, (0.5, 0.5))
        np.testing.assert_allclose(camera.directions(*np.multiply(place, SIZE)), ray.d, atol=1e-5)
        np.testing.assert_allclose(camera.eye, ray.o, atol=0.02)


@pytest.mark.parametrize(("placement", "up"), [(LOOK, (0, 1, 0)), (Z_UP, (0, 0, 1))])
def test_a_tilted_camera_keeps_the_worlds_up(tmp_path, placement, up):
    assert opened(tmp_path, sensor(FOV, placement), WALL).viewpoint.up == up


CROP = '<integer name="crop_width" value="8"/>'
LENS = '<float name="aperture_radius" value="0.1"/><float name="focus_distance" value="4"/>'
LOSSES = {
    "mirrored": sensor(FOV, '<scale x="-1"/>' + LOOK),
    "crop window": sensor(FOV, film=CROP),
    "depth of field": sensor(FOV + LENS, kind="thinlens"),
    "principal point": sensor(FOV + '<float name="principal_point_offset_x" value="0.1"/>'),
    "far_clip": sensor(FOV + '<float name="far_clip" value="4.5"/>'),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_what_a_pinhole_cannot_do_is_named(tmp_path, loss):
    with pytest.warns(FormatWarning, match=f"scene.xml: .*{loss}") as warnings:
        view = opened(tmp_path, LOSSES[loss], STILL_LIFE).viewpoint
    assert len(warnings) == 1
    assert view.eye == pytest.approx((0.3, 0.2, 4)) and view.fov == pytest.approx(40)


def test_an_orthographic_camera_becomes_a_distant_pinhole_that_sees_past_what_is_behind(tmp_path):
    placement = '<scale x="2" y="2"/><lookat origin="0, 0, 4" target="0, 0, 0" up="0, 1, 0"/>'
    behind = shape("rectangle", at=(0, 0, 6))
    with pytest.warns(FormatWarning, match="orthographic"):
        sampler = opened(tmp_path, sensor("", placement, "orthographic"), WALL, behind)
    view = sampler.viewpoint
    half_width = math.dist(view.eye, view.target) * math.tan(math.radians(view.fov / 2))
    assert half_width == pytest.approx(2)
    assert sampler.intersect([view.eye], [(0, 0, -1)])[0] == pytest.approx(view.eye[2] + 1)


def test_a_scene_without_a_camera_has_no_viewpoint(tmp_path):
    sampler = opened(tmp_path, STILL_LIFE)
    assert sampler.viewpoint is None and sampler.film_size is None
    np.testing.assert_allclose(sampler.bounds, [(-6, -6, -1), (6, 6, 0.6)], atol=1e-3)
    meter = """<sensor type="distant"><film type="hdrfilm"><rfilter type="box"/>
        <integer name="width" value="1"/><integer name="height" value="1"/></film></sensor>"""
    with pytest.warns(FormatWarning, match="no camera"):
        assert opened(tmp_path, meter, STILL_LIFE).viewpoint is None


def test_a_near_clip_cuts_only_if_it_hides_something_and_only_from_its_side(tmp_path):
    clipping = sensor(FOV + '<float name="near_clip" value="2"/>')
    aside = shape("rectangle", at=(5, 0, 3))
    distance, _ = opened(tmp_path, clipping, WALL, aside).intersect(*rays_down_z((5, 0)))
    assert distance == pytest.approx([1])
    sampler = opened(tmp_path, clipping, WALL, shape("rectangle", at=(0, 0, 3)))
    distance, _ = sampler.intersect([(0, 0, 4), (0, 0, 0)], [(0, 0, -1), (0, 0, 1)])
    assert distance == pytest.approx([5, 3])
