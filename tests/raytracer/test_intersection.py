"""First hits: against brute force, through holes, and wherever the scene lies."""

import dataclasses

import numpy as np
import pytest

from raytracer import Material, PointLight, SunLight, Texture, Tracer

from .staging import DOWN, GLASS, MIRROR, all_round, box, rays, regions, sheet, stage, unit, view


def brute_force(corners, origins, directions):
    """Solve origin + t·direction = a + u·ab + v·ac for every pair; return the least t."""
    edges = corners[:, 1:] - corners[:, :1]
    columns = np.broadcast_arrays(-directions[:, None], edges[None, :, 0], edges[None, :, 1])
    offsets = origins[:, None] - corners[:, 0]
    t, u, v = np.linalg.solve(np.stack(columns, axis=3), offsets[..., None])[..., 0].T
    return np.where((t > 0) & (u >= 0) & (v >= 0) & (u + v <= 1), t, np.inf).min(axis=0)


def test_distances_match_brute_force_in_double_precision():
    random = np.random.default_rng(1)
    corners = random.uniform(-1, 1, (150, 1, 3)) + random.normal(0, 0.2, (150, 3, 3))
    origins, directions = rays(random.uniform(-1, 1, (2000, 3)), random.normal(size=(2000, 3)))
    expected = brute_force(corners, origins, directions)
    assert 0.2 < np.isfinite(expected).mean() < 0.8
    tracer = Tracer(stage((corners, Material())))
    result = tracer.trace(origins, directions)
    np.testing.assert_allclose(result.distance, expected, rtol=1e-9)
    np.testing.assert_array_equal(tracer.distances(origins, directions), result.distance)
    np.testing.assert_allclose(np.linalg.norm(result.normal, axis=1), 1)
    assert ((result.normal * directions).sum(axis=1) < 0).all()


def test_no_ray_slips_through_the_edges_or_corners_of_a_box():
    corners = box()
    shares = np.linspace(0, 1, 101)[:, None, None, None]
    targets = (shares * corners + (1 - shares) * np.roll(corners, 1, axis=1)).reshape(-1, 3)
    eye = np.array([0.3, -0.2, 0.1])
    distances = Tracer(stage((corners, Material()))).distances(*rays(eye, targets - eye))
    np.testing.assert_allclose(distances, np.linalg.norm(targets - eye, axis=1), rtol=1e-6)


def test_an_eye_far_away_still_hits_what_it_aims_at():
    eye = unit(np.array([1.0, 2, 3])) * 1e9
    targets = np.array([[0.999, 0, 0], [1.001, 0, 0]])
    tracer = Tracer(stage((sheet(), Material())))
    assert tracer.distances(*rays(eye, targets - eye)) == pytest.approx([1e9, np.inf])
    assert np.isinf(tracer.trace(*rays((1e300, 1e300, 0), DOWN)).distance).all()


def test_collapsed_triangles_and_stray_vertices_do_no_harm():
    line = np.array([[[0, 1, 0], [1, 1, 0], [2, 1, 0]], [[0, 1, 0]] * 3])
    scene = stage((sheet(), Material()), (line, Material(emission=1)))
    scene = dataclasses.replace(scene, vertices=np.vstack([scene.vertices, [1e200, 0, 0]]))
    assert Tracer(scene).distances(*rays((0.5, 2, 0), DOWN)) == pytest.approx([2])


@pytest.mark.parametrize("quality", ["direct", "full"])
def test_holes_are_neither_seen_nor_cast_shadows(quality):
    pixels = np.array([[[255, 255, 255, 0], [255, 255, 255, 255]]], np.uint8)
    leaf = Material(base_color=0, base_color_texture=Texture(pixels, "clamp"), alpha_cutoff=0.5)
    layers = [(sheet(height), leaf) for height in (1, 1.1, 1.2)]
    sun = SunLight(DOWN, np.pi)
    tracer = Tracer(stage((sheet(), Material(base_color=0.5)), *layers, lights=[sun]), quality)
    above = tracer.trace(*rays([(-0.5, 2, 0), (0.5, 2, 0)], DOWN))
    assert above.distance == pytest.approx([2, 0.8])
    lit, shaded = tracer.trace(*rays([(-0.5, 0.5, 0), (0.5, 0.5, 0)], DOWN)).color[:, 0]
    assert lit - shaded == pytest.approx(0.5, rel=0.01)
    assert above.color[0, 0] == pytest.approx(lit, rel=0.01)


@pytest.mark.parametrize("quality", ["direct", "full"])
@pytest.mark.parametrize(("size", "shift"), [(1, (4e6, -7e6, 2e6)), (1e3, 0), (1e-6, 0)])
def test_the_picture_is_the_same_in_any_place_and_unit(quality, size, shift):
    def picture(size, shift):
        def put(points):
            return np.multiply(points, size) + shift

        scene = stage(
            (put(box()), Material(base_color=(0.7, 0.5, 0.3))),
            (put(box((-0.7, -0.99, -0.8), (-0.2, 0.1, -0.4))), MIRROR),
            (put(box((0.1, -0.99, -0.5), (0.6, -0.3, -0.1))), GLASS),
            (put(sheet(0.98, 0.3)), Material(emission=5)),
            lights=[PointLight(put((0.5, 0.5, 0.5)), size**2)],
        )
        return Tracer(scene, quality).trace(*view(put((0.01, 0.02, 0.9)), 48))

    moved, home = picture(size, shift), picture(1, 0)
    np.testing.assert_allclose(moved.distance / size, home.distance, rtol=1e-6)
    np.testing.assert_allclose(regions(moved.color, 4), regions(home.color, 4), rtol=0.01)


def test_a_small_tilted_thing_on_a_huge_ground_does_not_shadow_itself():
    tilt = np.linalg.qr(np.random.default_rng(2).normal(size=(3, 3)))[0]
    thing = box((-0.1, -0.1, -0.1), (0.1, 0.1, 0.1)) @ tilt + (0, 0.2, 0)
    eye = np.array([0.1, 0.6, 0.2])
    scene = stage(
        (thing, Material()), (sheet(0, 1e4), Material(base_color=0)), lights=[PointLight(eye, 1)]
    )
    origins, directions = all_round(eye, 50_000)
    result = Tracer(scene, "full", samples=1).trace(origins, directions)
    seen = np.isfinite(result.distance) & (result.albedo[:, 0] > 0)
    cosine = -(result.normal * directions).sum(axis=1)
    assert seen.sum() > 300
    expected = 0.8 / np.pi * cosine[seen] / result.distance[seen] ** 2
    np.testing.assert_allclose(result.color[seen, 0], expected, atol=0.01)
