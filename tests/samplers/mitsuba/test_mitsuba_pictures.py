"""Whole pictures against `mitsuba.render`."""

import os
from pathlib import Path

import numpy as np
import pytest

import tapestry
from tapestry import MitsubaSampler
from tapestry.files.errors import FormatWarning

from .mitsuba_scenes import (
    PATH,
    SKY,
    STILL_LIFE,
    WALL,
    blocks,
    camera_of,
    lamp,
    load,
    mitsuba_picture,
    sensor,
    shape,
    traced_picture,
    write_scene,
)


def assert_regions_agree(ours, theirs, side=8):
    np.testing.assert_allclose(blocks(ours, side), blocks(theirs, side), rtol=0.03)


def walked_picture(sampler, zoom, steps):
    camera = camera_of(sampler, zoom)
    walk = tapestry.Walkthrough(sampler, camera)
    for _ in range(steps):
        walk.step(camera, rays=4000)
    assert walk.rays_dropped == 0 and walk.mesh.validate() == []
    return blocks(walk.render(), zoom)


def test_a_walkthrough_converges_to_mitsubas_picture(tmp_path, variant):
    path = write_scene(tmp_path, PATH, sensor(), STILL_LIFE)
    ours = walked_picture(MitsubaSampler(path, variant=variant), zoom=4, steps=8)
    assert_regions_agree(ours, mitsuba_picture(path, 256))


def test_a_walkthrough_lines_up_to_a_fraction_of_a_pixel(tmp_path, variant):
    spots = [(-1.2, 0.8, 0), (1.1, 0.7, -1), (0.9, -0.8, 0.5)]
    colors = ["1, 0, 0", "0, 1, 0", "0, 0, 1"]
    discs = [shape("disk", lamp(color), at, 0.3) for color, at in zip(colors, spots, strict=True)]
    path = write_scene(tmp_path, PATH, sensor(), *discs, shape("disk", "", (0, 0, -2), 9))
    ours = walked_picture(MitsubaSampler(path, variant=variant, paths=2), zoom=4, steps=6)

    def centres(image):
        places = np.indices(image.shape[:2])
        return np.einsum("ayx,yxc->ca", places, image) / image.sum(axis=(0, 1))[:, None]

    np.testing.assert_allclose(centres(ours), centres(mitsuba_picture(path)), atol=0.1)


FOG = """<medium type="homogeneous" id="fog"><float name="sigma_t" value="0.3"/>
    <rgb name="albedo" value="0.9, 0.6, 0.3"/></medium>"""
GROUP = f'<shape type="shapegroup" id="ball">{shape("sphere", scale=0.5)}</shape>'
SCENES = {
    "direct": ['<integrator type="direct"/>', sensor(), STILL_LIFE],
    "a camera in fog": [
        FOG,
        '<integrator type="volpath"><integer name="max_depth" value="4"/></integrator>',
        sensor('<float name="fov" value="50"/><ref id="fog"/>'),
        shape("sphere", '<bsdf type="null"/><ref name="interior" id="fog"/>', (0, 0, 3), 2),
        SKY + WALL,
    ],
    "hidden emitters": [
        '<integrator type="path"><boolean name="hide_emitters" value="true"/></integrator>',
        sensor(),
        SKY + WALL + shape("sphere", lamp("3"), (0, 0, 1), 0.5),
    ],
    "instances": [PATH, sensor(), SKY, GROUP, shape("instance", '<ref id="ball"/>', (1, 0, 0))],
    "a near clip through a wall": [
        PATH,
        sensor('<float name="fov" value="50"/><float name="near_clip" value="2"/>'),
        STILL_LIFE + shape("rectangle", at=(0, 0, 3), scale=0.9),
    ],
}


@pytest.mark.parametrize("name", SCENES)
def test_the_scenes_own_settings_are_honoured(tmp_path, variant, name):
    path = write_scene(tmp_path, *SCENES[name])
    ours = traced_picture(MitsubaSampler(path, variant=variant, paths=8))
    assert_regions_agree(ours, mitsuba_picture(path))


def test_a_loaded_scene_keeps_its_variant(tmp_path, variant):
    path = write_scene(tmp_path, PATH, sensor(), STILL_LIFE)
    sampler = MitsubaSampler(load(path, variant), paths=8)
    assert sampler.variant == variant and sampler.files == {}
    assert_regions_agree(traced_picture(sampler), mitsuba_picture(path))


@pytest.mark.filterwarnings("ignore:Dr.Jit cannot record")
@pytest.mark.parametrize("model", ["spectral", "spectral_polarized"])
def test_a_spectral_variant_gives_rgb(tmp_path, variant, model):
    path = write_scene(tmp_path, PATH, sensor(), SKY, WALL)
    sampler = MitsubaSampler(path, variant=variant.replace("rgb", model))
    assert sampler.settings == f"--variant {sampler.variant}"
    theirs = mitsuba_picture(path, variant="scalar_spectral")
    assert_regions_agree(traced_picture(sampler), theirs)


@pytest.mark.parametrize("loaded", [False, True])
@pytest.mark.parametrize("integrator", ["", "ptracer"])
def test_path_stands_in_for_an_integrator_that_cannot_follow_rays(tmp_path, integrator, loaded):
    path = write_scene(
        tmp_path, integrator and PATH.replace("path", integrator), sensor(), STILL_LIFE
    )
    with pytest.warns(FormatWarning, match=f"{integrator or 'no integrator'}.*'path' is used"):
        sampler = MitsubaSampler(load(path) if loaded else path, variant="scalar", paths=8)
    theirs = mitsuba_picture(write_scene(tmp_path, PATH, sensor(), STILL_LIFE))
    assert_regions_agree(traced_picture(sampler), theirs)


@pytest.mark.parametrize("loaded", [False, True])
def test_path_stands_in_for_the_vectorised_prb(tmp_path, vectorised, loaded):
    path = write_scene(tmp_path, PATH.replace("path", "prb"), sensor(), STILL_LIFE)
    with pytest.warns(FormatWarning, match="derivatives, so 'path' is used"):
        sampler = MitsubaSampler(load(path, vectorised) if loaded else path, paths=8)
    theirs = mitsuba_picture(write_scene(tmp_path, PATH, sensor(), STILL_LIFE))
    assert_regions_agree(traced_picture(sampler), theirs)


@pytest.mark.parametrize("loaded", [False, True])
def test_the_integrator_inside_aov_gives_the_colours(tmp_path, variant, loaded):
    inner = '<integrator type="direct"/>'
    outer = f'<integrator type="aov"><string name="aovs" value="d:depth"/>{inner}</integrator>'
    path = write_scene(tmp_path, outer, sensor(), STILL_LIFE)
    sampler = MitsubaSampler(load(path, variant) if loaded else path, variant=variant, paths=8)
    assert_regions_agree(traced_picture(sampler), mitsuba_picture(path))


@pytest.mark.parametrize("name", ["cornell_box_mitsuba/cbox.xml", "modern_hall_mitsuba/scene.xml"])
def test_a_downloaded_scene_is_as_bright_as_in_mitsuba(name):
    if not os.environ.get("TAPESTRY_TEST_DATA"):
        pytest.skip("TAPESTRY_TEST_DATA does not name the folder of downloaded scenes")
    import mitsuba

    path = Path(os.environ["TAPESTRY_TEST_DATA"], "scenes", name)
    size = {"res": 48} if "cbox" in name else {"resx": 48, "resy": 48}
    ours = traced_picture(MitsubaSampler(path, paths=1, variant="scalar", parameters=size), zoom=6)
    mitsuba.set_variant("scalar_rgb")
    theirs = np.array(mitsuba.render(mitsuba.load_file(str(path), **size), spp=32))
    assert_regions_agree(ours, theirs, side=48)
