"""Shadow volumes, against the ray tracer."""

import numpy as np
import pytest
from repair import repair_models as models

from raytracer import Scene, Tracer
from tapestry.formats import load_scene
from tapestry.repair import ShadowCaster


def winding_numbers(points, triangles, probes):
    """Count the signed crossings of a ray up from each probe."""
    corners, numbers = points[triangles], []
    (left, front, _), (right, back, _) = corners.min(axis=1).T.copy(), corners.max(axis=1).T.copy()
    for probe in probes:
        x, y, _ = probe
        near = corners[(left < x) & (x < right) & (front < y) & (y < back)] - probe
        turns = np.cross(near, np.roll(near, -1, axis=1))[..., 2]
        volumes = np.linalg.det(near)
        up, down = (turns > 0).all(axis=1) & (volumes > 0), (turns < 0).all(axis=1) & (volumes < 0)
        numbers.append(up.sum() - down.sum())
    return np.array(numbers)


def assert_volume_is_the_shadow(caster, light, count=600):
    centre, size = caster.points.mean(axis=0), np.ptp(caster.points, axis=0).max()
    probes = centre + size * np.random.default_rng(0).uniform(-0.9, 0.9, (count, 3))
    points, triangles = caster.volume(4 * size, **light)
    edges = models.directed_edges(triangles)
    assert all(edges[b, a] == n for (a, b), n in edges.items())
    rays = light["position"] - probes if "position" in light else 0 * probes - light["direction"]
    lengths = np.linalg.norm(rays, axis=1)
    hits = Tracer(Scene(caster.points, caster.triangles)).distances(probes, rays / lengths[:, None])
    in_shadow = hits < (lengths if "position" in light else np.inf)
    assert 0.02 < in_shadow.mean() < 0.98
    assert np.array_equal(winding_numbers(points, triangles, probes) > 0, in_shadow)


def sheet():
    points, quads = models.grid(3, 3)
    return points, models.halved(quads)


def holed_soup():
    points, triangles = models.sphere(2)
    return models.unwelded(points, triangles[20:])


LIGHTS = [{"position": np.array(p)} for p in [(0.3, 0.4, 3.0), (0.41, 0.52, 0.23)]]
LIGHTS += [{"direction": np.array([0.3, -0.5, 1.0])}]


@pytest.mark.parametrize("light", LIGHTS, ids=["far", "near or inside", "directional"])
@pytest.mark.parametrize("model", [sheet, holed_soup, models.moebius, models.cube])
def test_open_and_unwelded_casters_get_closed_volumes(model, light):
    assert_volume_is_the_shadow(ShadowCaster(*model()), light)


def test_the_bunny(data_folder):
    scene = load_scene(data_folder / "meshes/stanford_bunny.obj")
    caster = ShadowCaster(scene.vertices, scene.triangles)
    for light in {"position": np.array([0.1, 0.25, 0.1])}, LIGHTS[2]:
        assert_volume_is_the_shadow(caster, light, 2000)


def test_a_cube_has_twelve_quads_and_a_silhouette_of_six_edges():
    caster = ShadowCaster(*models.cube_of_grids())
    positions, normals = caster.edge_quads()
    assert positions.shape == normals.shape == (12, 4, 3)
    assert np.allclose((normals[:, 0] * normals[:, 2]).sum(axis=1), 0)
    edges = caster.silhouette(direction=(1, 2, 3))
    assert len(edges) == 6
    assert sorted(edges[:, 0]) == sorted(edges[:, 1])


def test_pushing_unlit_vertices_away_opens_the_quads_into_a_closed_volume():
    caster, way = ShadowCaster(*holed_soup()), np.array([0.6, 0, 0.8])
    positions, normals = caster.edge_quads()
    halves = [0, 1, 2, 0, 2, 3]
    points = np.vstack([caster.points[caster.triangles.ravel()], *positions[:, halves]])
    normals = np.vstack([np.repeat(caster.normals, 3, axis=0), *normals[:, halves]])
    points = points + 10 * way * (normals @ way > 0)[:, None]
    points, triangles = models.merged(points, np.arange(len(points)).reshape(-1, 3))
    edges = models.directed_edges(triangles)
    assert all(edges[b, a] == n for (a, b), n in edges.items())
    assert models.volume(points, triangles) == pytest.approx(10 * np.pi + 4, rel=0.05)


def test_a_light_must_be_one_kind():
    caster = ShadowCaster(*models.cube())
    for light in {}, {"position": (0, 0, 5), "direction": (0, 0, 1)}, {"direction": (0, 0, 0)}:
        with pytest.raises(ValueError, match="direction"):
            caster.volume(1, **light)
