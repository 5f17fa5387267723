"""Seeded jumbles of extreme but legal input must give finite, sensible results."""

import numpy as np
import pytest

import raytracer as rt

from .staging import box, rays, sheet, stage


def jumble(random):
    def share():
        return random.choice([0, 1e-9, 0.03, random.random(), 1, 1])

    def texture():
        pixels = random.integers(0, 2, (*random.integers(1, 4, 2), random.integers(3, 5)))
        pixels = (pixels * 255).astype(np.uint8) if random.random() < 0.5 else pixels * 1.0
        wraps = random.choice(["repeat", "clamp", "mirror"], 2)
        return rt.Texture(pixels, *wraps) if random.random() < 0.4 else None

    def material():
        return rt.Material(
            base_color=(share(), share(), share()),
            emission=random.choice([0, 0, 0, 1e-12, 1e6]),
            ior=random.choice([1, 1.5, 10]),
            thin=random.random() < 0.5,
            alpha_cutoff=random.choice([None, None, 0, 0.5, 1]),
            **{n: share() for n in ("metallic", "roughness", "specular", "transmission", "alpha")},
            **{f"{n}_texture": texture() for n in ("base_color", "emission", "metallic_roughness")},
        )

    shapes = [box(), sheet(), sheet(), random.integers(-1, 2, (8, 3, 3))]
    shapes.append(random.normal(size=(8, 3, 3)) * (1, 1e-7, 1))
    shapes = shapes[random.integers(len(shapes)) :]
    count = sum(map(len, shapes))
    lights = [
        rt.PointLight((0, 0, 0), 1),
        rt.SpotLight((0, 1, 0), (0, -1, 0), 1, 30, 30),
        rt.SunLight((1, 0, 0), 1, random.choice([0, 45])),
        rt.FillLight(share()),
    ]
    bright = rt.EnvironmentMap(random.integers(0, 2, (*random.integers(1, 9, 2), 3)) * 1e37)
    return stage(
        *[(shape, material()) for shape in shapes],
        normals=random.integers(-1, 2, (count, 3, 3)),
        uvs=random.normal(size=(count, 3, 2)) * random.choice([1, 1e30]),
        lights=[light for light in lights if random.random() < 0.5],
        sky=random.choice([None, rt.GradientSky(), bright]),
        up=np.eye(3)[random.integers(3)],
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(20))
def test_results_are_finite_and_in_range(seed):
    random = np.random.default_rng(seed)
    scene = jumble(random)
    # Rays on a lattice start on surfaces, run within them and strike their edges.
    directions = random.integers(-2, 3, (500, 3))
    directions[~directions.any(axis=1)] = 1
    origins, directions = rays(random.integers(-2, 3, (500, 3)) / 2, directions)
    for quality in "direct", "full":
        result = rt.Tracer(scene, quality).trace(origins, directions)
        assert (result.distance >= 0).all()
        for values in result.color, result.variance:
            assert np.isfinite(values).all() and values.min() >= 0
        for values in result.albedo, result.gloss:
            assert values.min() >= 0 and values.max() <= 1
        np.testing.assert_allclose(np.linalg.norm(result.normal, axis=1), 1)
        assert (result.normal * directions).sum(axis=1).max() <= 1e-9
