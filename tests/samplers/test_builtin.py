import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import raytracer
from raytracer.threads import limited_cores
from tapestry import SceneSampler
from tapestry.formats import load_scene


@pytest.fixture(scope="module")
def scene():
    return load_scene("box")


def colors(sampler, scene):
    eye, target = np.array(scene.viewpoint.eye), np.array(scene.viewpoint.target)
    directions = target - eye + np.random.default_rng(0).normal(0, 0.2, (500, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return sampler.trace(np.tile(eye, (500, 1)), directions).color


def test_a_copy_gives_the_same_direct_light_on_the_cores_that_it_is_allowed(scene):
    sampler = SceneSampler(scene)
    with limited_cores(1):
        copy = pickle.loads(pickle.dumps(sampler))
    assert np.array_equal(colors(copy, scene), colors(sampler, scene))
    assert copy.tracer.threads == 1 and copy.digest() == sampler.digest()


def test_each_copy_has_noise_of_its_own(scene):
    pickled = pickle.dumps(SceneSampler(scene, "full", paths=8))
    first, second = pickle.loads(pickled), pickle.loads(pickled)
    assert (first.tracer.quality, first.tracer.samples) == ("full", 8)
    assert (colors(first, scene) != colors(second, scene)).mean() > 0.5


def test_settings_leave_noise_out(scene):
    assert SceneSampler(scene).settings == "--quality direct"
    assert SceneSampler(scene, "full", paths=3, seed=4).settings == "--quality full"


def test_the_digest_follows_all_that_shows_and_nothing_else(scene):
    def digest(**changes):
        return SceneSampler(replace(scene, **changes), "full").digest()

    def material(**changes):
        return digest(materials=(replace(scene.materials[0], **changes), *scene.materials[1:]))

    pixels = np.zeros((2, 4, 3), np.uint8)
    different = [
        digest(),
        digest(vertices=scene.vertices + 1e-9),
        digest(triangles=scene.triangles[:, ::-1]),
        digest(material_indices=scene.material_indices[::-1]),
        digest(sky=raytracer.GradientSky(ground=(0, 0, 0))),
        digest(lights=(raytracer.FillLight((1, 1, 1)),)),
        digest(up=(1, 0, 0)),
        material(roughness=0.123),
        material(base_color_texture=raytracer.Texture(pixels)),
        material(base_color_texture=raytracer.Texture(pixels + 1)),
        material(base_color_texture=raytracer.Texture(pixels.reshape(4, 2, 3))),
        material(base_color_texture=raytracer.Texture(pixels, wrap_u="clamp")),
        material(base_color_texture=raytracer.Texture(pixels, nearest=True)),
        material(double_sided=False),
        material(emission_texture=raytracer.Texture(pixels)),
        material(normal_texture=raytracer.Texture(pixels)),
        material(normal_texture=raytracer.Texture(pixels), normal_scale=2),
    ]
    assert len(set(different)) == len(different)
    assert digest(viewpoint=None) == material(name="other", normal_scale=2) == different[0]
    assert digest(vertices=np.asfortranarray(scene.vertices)) == different[0]


def test_a_scene_without_normal_maps_keeps_the_digest_that_release_caa2b16_gave_it():
    # Not a built-in scene, whose sines and cosines may round differently on another machine.
    paint = raytracer.Texture(np.arange(12, dtype=np.uint8).reshape(2, 2, 3))
    triangle = raytracer.Scene(
        [(0, 0, 0), (1, 0, 0), (0, 1, 0)],
        [(0, 1, 2)],
        uvs=[(0, 0), (1, 0), (0, 1)],
        materials=[raytracer.Material(base_color_texture=paint)],
        lights=[raytracer.PointLight((0, 0, 1), (1, 1, 1))],
    )
    released = "415a922f099ee170b1607c72668ab8e16f522c18350c51e5cd777c55f25cd2e6"
    assert SceneSampler(triangle).digest() == released


def test_the_digest_is_the_same_in_another_run(scene):
    script = (
        "import tapestry; from tapestry.formats import load_scene;"
        "print(tapestry.SceneSampler(load_scene('box'), 'full').digest())"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.strip() == SceneSampler(scene).digest()
