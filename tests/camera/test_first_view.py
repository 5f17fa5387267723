"""Up, scale, a first view and a stroll are found from a scene's shape alone."""

import os
from pathlib import Path

import numpy as np
import pytest

from raytracer import Material, Scene, Tracer
from tapestry import Camera
from tapestry.camera.first_view import STRIDE, find_view, make_walk
from tapestry.camera.scene_layout import find_scale, find_up, lay_out
from tapestry.formats import load_scene

from .buildings import Y_TO_Z, blocks, building, mesh_of


def survey(vertices, triangles, double_sided=True):
    scene = Scene(vertices, triangles, materials=[Material(double_sided=double_sided)])
    layout, distances = lay_out(scene), Tracer(scene, "full").distances
    up = find_up(layout)
    scale = find_scale(layout, up, distances)
    eye, target = find_view(layout, up, scale, distances)
    return Camera(eye, target, up, size=(32, 18)), scale, distances


def depths(camera, distances):
    directions = camera.directions(*np.mgrid[:32, :18].reshape(2, -1) + 0.5)
    return distances(np.tile(camera.eye, (len(directions), 1)), directions)


@pytest.mark.parametrize(("units", "turn"), [(1, np.eye(3)), (1000, Y_TO_Z), (100, Y_TO_Z)])
def test_a_room_on_a_huge_ground_plane_is_entered_in_any_unit_and_either_way_up(units, turn):
    room = load_scene("box")
    ground = np.array([[-1, 0, -1], [-1, 0, 1], [1, 0, 1], [1, 0, -1]]) * 5000 - [0, 0.01, 0]
    triangles = np.vstack([room.triangles, len(room.vertices) + np.array([[0, 1, 2], [0, 2, 3]])])
    camera, scale, distances = survey(np.vstack([room.vertices, ground]) @ turn * units, triangles)
    assert scale == units
    assert camera.up.tolist() == turn[1].tolist()
    eye = turn @ camera.eye / units
    assert np.array_equal(eye, eye.clip(*room.bounds))
    assert eye[1] == pytest.approx(1.6, abs=0.05)
    assert 2 < np.median(depths(camera, distances)) / units < 8


@pytest.mark.parametrize("shape", ["icosphere", "box"])
def test_a_solid_is_seen_whole_from_outside(shape):
    solid = getattr(pytest.importorskip("trimesh").creation, shape)()
    camera, _, distances = survey(solid.vertices + 1e6, solid.faces)
    hits = np.isfinite(depths(camera, distances)).reshape(32, 18)
    assert 0.08 < hits.mean() < 0.6
    assert not hits[[0, -1]].any()
    assert not hits[:, [0, -1]].any()


FOOT, INCH = 1 / 0.3048, 1 / 0.0254
BUILDINGS = {
    "two bare storeys": ({}, 1),
    "a bungalow": ({"storeys": 1, "tables": 3, "windows": True}, 1000),
    "a tower": ({"storeys": 15, "width": 20, "depth": 12, "windows": True}, 100),
    "thick slabs": ({"storeys": 3, "slab": 0.4, "rooms": 1}, INCH),
    "storeys in feet": ({}, FOOT),
    "furniture in feet": ({"storeys": 1, "tables": 2}, FOOT),
}


@pytest.mark.parametrize("turn", [np.eye(3), Y_TO_Z], ids=["y", "z"])
@pytest.mark.parametrize("name", BUILDINGS)
def test_a_building_far_from_the_origin_opens_upright_at_eye_height(name, turn):
    plan, units = BUILDINGS[name]
    camera, scale, _ = survey(*mesh_of(np.add(building(**plan), (300, 40, -700)) @ turn * units))
    assert (scale, camera.up.tolist()) == (units, turn[1].tolist())
    storey = 2.8 + plan.get("slab", 0.2)
    assert (camera.eye @ camera.up / units - 40) % storey == pytest.approx(1.6)


@pytest.mark.parametrize("winding", [1, -1])
@pytest.mark.parametrize(("slab", "units"), [(0.1, 1), (0.15, 100), (0.3, 1000)])
def test_a_roofless_flat_is_measured_by_its_walls_and_not_its_slab_or_tables(slab, units, winding):
    flat = building(10, 5, storeys=1, slab=slab, roof=False, tables=6)
    vertices, triangles = mesh_of(flat * units)
    camera, scale, _ = survey(vertices, triangles[:, ::winding])
    assert scale == units and camera.eye[1] > 1.59 * units


def test_a_furnished_hall_is_not_taken_for_a_room_in_feet():
    assert survey(*mesh_of(building(30, 20, storeys=1, height=9, tables=6)))[1] == 1


@pytest.mark.parametrize("winding", [1, -1])
def test_a_single_sided_sheet_is_seen_from_its_front(winding):
    corners = np.array([(0, 1, 1), (1, 1, 1), (1, 2, 1.2), (0, 2, 1.2)])
    triangles = np.array([(0, 1, 2), (0, 2, 3)])[:, ::winding]
    camera, _, distances = survey(corners, triangles, double_sided=False)
    assert np.isfinite(depths(camera, distances)).mean() > 0.05


def test_nobody_stands_inside_a_single_sided_block():
    houses = [[(x, 0, z), (x + 9, 4, z + 9)] for x in range(0, 48, 12) for z in range(0, 48, 12)]
    town = blocks([*houses, [(-9, -0.2, -9), (57, 0, 57)]])
    eye = survey(*mesh_of(town), double_sided=False)[0].eye
    assert not ((town.min(axis=1) < eye) & (eye < town.max(axis=1))).all(axis=1).any()


@pytest.mark.parametrize("name", ["gallery", "box"])
def test_a_stroll_keeps_going_and_touches_nothing(name):
    scene = load_scene(name)
    distances = Tracer(scene, "full").distances
    first = Camera(scene.viewpoint.eye, scene.viewpoint.target)
    eyes = np.array([camera.eye for camera in make_walk(first, 1.0, distances, 1200)])
    steps = np.diff(eyes, axis=0)
    moving = steps.any(axis=1)
    assert moving.mean() > 0.7
    assert np.linalg.norm(steps[moving], axis=1) == pytest.approx(STRIDE)
    assert distances(eyes[:-1][moving], steps[moving] / STRIDE).min() > 0.3


@pytest.mark.parametrize("turn", [np.eye(3), Y_TO_Z])
@pytest.mark.parametrize(
    "name",
    ["sponza/sponza.obj", "modern_hall/modern_hall.obj", "grey_white_room/grey_white_room.glb"],
)
def test_real_buildings_open_indoors_on_the_ground_floor(name, turn):
    if not os.environ.get("TAPESTRY_TEST_DATA"):
        pytest.skip("TAPESTRY_TEST_DATA does not name the folder of public test data")
    scene = load_scene(Path(os.environ["TAPESTRY_TEST_DATA"]) / "scenes" / name)
    camera, scale, distances = survey(scene.vertices @ turn, scene.triangles)
    assert (scale, camera.up.tolist()) == (1, turn[1].tolist())
    assert camera.eye @ camera.up == pytest.approx(1.6, abs=0.15)
    seen = depths(camera, distances)
    assert np.isfinite(seen).mean() > 0.8
    assert np.median(seen) > 2.5
