"""The exported mesh, as trimesh reads it, against the world that was traced."""

import numpy as np
import pytest
from analytic_world import BALL, RADIUS, World

from tapestry import Walkthrough, WideCamera, tone_map
from tapestry.formats import FormatError, write_depth_mesh


@pytest.mark.parametrize("suffix", [".ply", ".GLB"])
def test_vertices_lie_on_the_surfaces_and_have_their_colours(tmp_path, suffix):
    trimesh = pytest.importorskip("trimesh")
    world, eye = World(), np.array([0, 0.1, 1])
    walk = Walkthrough(world, camera := WideCamera(eye, (0, 0, -1), size=(200, 100)))
    walk.step(camera, 4000)
    write_depth_mesh(path := tmp_path / f"a{suffix}", walk, exposure=0.5)
    mesh = trimesh.load(path, process=False, force="mesh")

    depths = np.linalg.norm(mesh.vertices - eye, axis=1)
    rays = (mesh.vertices - eye) / depths[:, None]
    distance, color, on_ball = world.shade(np.tile(eye, (len(rays), 1)), rays)
    sky = np.isinf(distance)
    assert np.mean(np.abs(depths - distance)[~sky] < 1e-3) > 0.995  # but for grazing rays
    assert depths[sky] == pytest.approx(1.5 * depths[~sky].max(), rel=1e-3)
    assert np.linalg.norm(mesh.vertices[on_ball] - BALL, axis=1) == pytest.approx(RADIUS, abs=1e-3)
    assert mesh.is_watertight
    assert (np.einsum("ij,ij->i", mesh.face_normals, eye - mesh.triangles_center) > 0).all()

    if suffix == ".ply":
        found, expected = mesh.visual.vertex_colors[:, :3], tone_map(color[None], 0.5)[0]
    else:  # glTF's colours are linear
        visual = next(iter(trimesh.load(path, process=False).geometry.values())).visual
        found, expected = 255 * visual.vertex_attributes["color"][:, :3], 255 * 0.5 * color
        assert b"KHR_materials_unlit" in path.read_bytes()
    assert np.quantile(np.abs(found - expected.astype(float)), 0.99) <= 1


def test_an_empty_walk_and_another_suffix_are_refused(tmp_path):
    walk = Walkthrough(World(), World().camera())
    with pytest.raises(FormatError, match="too few rays"):
        write_depth_mesh(tmp_path / "a.ply", walk)
    with pytest.raises(FormatError, match=r"\.ply or \.glb"):
        write_depth_mesh(tmp_path / "a.stl", walk)
    assert not list(tmp_path.iterdir())
