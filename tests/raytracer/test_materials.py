"""Each material against what physics or its texture says that it must look like."""

import numpy as np
import pytest

from raytracer import EnvironmentMap, Material, SunLight, Texture, Tracer

from .staging import DOWN, GLASS, MIRROR, WHITE_SKY, box, rays, sheet, slanting, stage

# The least share that each white material must return; rough facets lose their second bounce.
WHITE_MATERIALS = {
    "matte": (Material(base_color=1), 0.999),
    "mirror": (MIRROR, 0.999),
    "metal": (Material(base_color=1, metallic=1, roughness=0.3), 0.9),
    "rough metal": (Material(base_color=1, metallic=1, roughness=1), 0.3),
    "lacquer": (Material(base_color=1, specular=1, roughness=0), 0.99),
    "plastic": (Material(base_color=1, specular=1, roughness=0.4), 0.75),
    "glass": (GLASS, 0.999),
    "frosted glass": (Material(base_color=1, transmission=1, roughness=0.4), 0.9),
    "thin glass": (Material(base_color=1, transmission=1, roughness=0, thin=True), 0.999),
    "veil": (Material(base_color=1, alpha=0.4), 0.99),
    "blend": (Material(base_color=1, metallic=0.3, transmission=0.5, roughness=0, alpha=0.8), 0.99),
}


@pytest.mark.parametrize("name", WHITE_MATERIALS)
def test_a_white_material_conserves_energy(name):
    material, least = WHITE_MATERIALS[name]
    # Only scattering finds a gradient, while a map is also sampled: the two must agree.
    found = []
    for sky in WHITE_SKY, EnvironmentMap(np.ones((4, 8, 3))):
        tracer = Tracer(stage((sheet(), material), sky=sky), "full", samples=256)
        found.append([tracer.trace(*slanting(a, 100)).color.mean() for a in (0, 45, 80)])
    assert least <= min(found[0]) and max(found[0]) <= 1.005
    np.testing.assert_allclose(found[1], found[0], atol=0.015)


@pytest.mark.parametrize("material", [Material(specular=1, roughness=0.4), Material(metallic=0.6)])
def test_light_and_eye_can_change_places(material):
    def reflectance(eye, light):
        sun = SunLight(slanting(light)[1][0], 1, angular_radius=0)
        tracer = Tracer(stage((sheet(), material), lights=[sun]), "full")
        return tracer.trace(*slanting(eye)).color[0, 0] / np.cos(np.radians(light))

    assert reflectance(20, -70) == pytest.approx(reflectance(-70, 20), rel=2e-3)


@pytest.mark.parametrize("quality", ["direct", "full"])
def test_a_mirror_shows_what_lies_in_the_mirrored_direction(quality):
    gold = Material(base_color=(1, 0.8, 0.2), metallic=1, roughness=0)
    scene = stage((sheet(), gold), (sheet(1, 0.05, x=0.5), Material(base_color=0, emission=3)))
    result = Tracer(scene, quality).trace(*rays((-0.25, 0.5, 0), [(1, -2, 0), (1, -2, 1)]))
    np.testing.assert_allclose(result.color, [(3, 2.4, 0.6), (0, 0, 0)], rtol=1e-3)
    np.testing.assert_array_equal(result.albedo, 1)
    assert result.gloss == pytest.approx([1, 1])


@pytest.mark.parametrize("quality", ["direct", "full"])
def test_a_slab_of_glass_shifts_a_ray_by_snells_law(quality):
    shift = 0.5 + np.tan(np.arcsin(np.sin(np.pi / 4) / 1.5)) + 1  # before, within and below it
    target = sheet(-2, 0.02, x=shift), Material(base_color=0, emission=1)
    tracer = Tracer(stage((box((-5, -1, -5), (5, 0, 5)), GLASS), target), quality, samples=4096)
    result = tracer.trace(*rays([(0, 0.5, 0), (0.1, 0.5, 0)], (1, -1, 0)))
    assert result.color[:, 0] == pytest.approx([(1 - 0.0502) ** 2, 0], abs=0.015)
    assert result.distance == pytest.approx([0.5**0.5] * 2)


@pytest.mark.parametrize("quality", ["direct", "full"])
def test_sunlight_takes_the_tint_of_a_thin_pane(quality):
    pane = Material(base_color=(1, 0.5, 0), transmission=1, roughness=0, thin=True)
    floor = Material(base_color=0.05)
    scene = stage((sheet(0, 3), floor), (sheet(1), pane), lights=[SunLight(DOWN, 20 * np.pi)])
    tracer = Tracer(scene, quality, samples=64)
    under, beside = tracer.trace(*rays([(0, 0.5, 0), (2.5, 0.5, 0)], DOWN)).color
    assert under - beside + 1 == pytest.approx(np.array([1, 0.5, 0]) * 0.96 / 1.04, abs=0.03)


def albedo_at(texture, us, **options):
    """Look up a texture along the middle of a sheet on which u runs from −2 to 2."""
    scene = stage((sheet(), Material(base_color=1, base_color_texture=texture)))
    uvs = scene.uvs * (4, 1) - (2, 0)
    scene = stage((sheet(), scene.materials[0]), uvs=uvs, **options)
    return Tracer(scene).trace(*rays([(u / 2, 1, 0) for u in us], DOWN)).albedo


@pytest.mark.parametrize(
    ("wrap", "expected"),
    [
        ("repeat", [1, 0, 0.5, 1, 0.5, 0]),
        ("clamp", [0, 0, 0.5, 1, 1, 1]),
        ("mirror", [0, 0, 0.5, 1, 1, 1]),
    ],
)
def test_textures_wrap_and_interpolate(wrap, expected):
    texture = Texture(np.array([[[0.0] * 3, [1.0] * 3]]), wrap_u=wrap)
    found = albedo_at(texture, [-0.25, 0.25, 0.5, 0.75, 1, 1.25, 1.75])[:, 0]
    assert found == pytest.approx([*expected, 0 if wrap == "mirror" else 1], abs=1e-6)


def test_bytes_are_srgb_with_the_top_row_first_and_vertex_colours_multiply():
    pixels = np.array([[[128, 255, 0]], [[9, 9, 9]]], np.uint8)
    texture = Texture(pixels, transform=((1, 0, 0), (0, 1, -0.25)))
    found = albedo_at(texture, [0.3], colors=np.tile((1, 0.5, 1), (6, 1)))
    assert found[0] == pytest.approx([0.21586, 0.5, 0], abs=1e-5)


def test_emission_and_metal_follow_their_textures():
    halves = np.array([[[255, 0, 0], [0, 0, 255]]], np.uint8)
    material = Material(
        base_color=0.5,
        emission=(2, 0, 0),
        emission_texture=Texture(halves),
        metallic=1,
        metallic_roughness_texture=Texture(halves),
    )
    result = Tracer(stage((sheet(), material)), "full").trace(
        *rays([(-0.5, 1, 0), (0.5, 1, 0)], DOWN)
    )
    assert result.color[:, 0] == pytest.approx([2, 0], abs=1e-6)
    assert result.gloss == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.parametrize("shape", [(6, 3), (2, 3, 3)])
def test_normals_are_interpolated_and_turned_to_the_ray(shape):
    normals = (sheet() * (0.3, 0, 0) + (0, 1, 0)).reshape(shape)
    tracer = Tracer(stage((sheet(), Material()), normals=normals))
    found = tracer.trace(*rays([(0.5, 1, 0), (0.5, -1, 0)], [DOWN, (0, 1, 0)])).normal
    expected = np.array([0.15, 1, 0]) / np.hypot(0.15, 1)
    np.testing.assert_allclose(found, [expected, -expected], atol=1e-6)


def test_a_smooth_mirror_has_no_black_rim():
    leaning = np.tile((0.5, 1, 0), (6, 1))
    tracer = Tracer(stage((sheet(), MIRROR), normals=leaning, sky=WHITE_SKY), "full")
    assert tracer.trace(*slanting(85)).color == pytest.approx(1)
