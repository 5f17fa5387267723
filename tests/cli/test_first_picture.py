"""The first picture of a model is lit, and one line says what was guessed."""

from pathlib import Path

import numpy as np
import pytest
from camera.buildings import Y_TO_Z, blocks, building, mesh_of

from raytracer import Material, PointLight, Scene, SunLight
from tapestry.formats import read_image, write_mesh

RENDER = "render a.glb -o a.exr --size 48x27 --rays 600"
INSIDE = "--eye 4 1.6 3 --target 0 1 0"
ROOM = building(5, 4, storeys=1, rooms=1, tables=1)


def write_room(lamp=None, emission=0, lights=()):
    """A closed room, perhaps with a box that emits."""
    vertices, triangles = mesh_of(np.concatenate([ROOM, blocks([lamp])]) if lamp else ROOM)
    chosen = (np.arange(len(triangles)) >= 12 * len(ROOM)).astype(int)
    materials = [Material(), Material(base_color=0, emission=emission)]
    scene = Scene(vertices, triangles, materials=materials, material_indices=chosen, lights=lights)
    write_mesh("a.glb", scene)


def mean():
    return read_image("a.exr").mean(axis=(0, 1))


LED = {"lamp": [(2.5, 0.5, 1.2), (2.504, 0.504, 1.201)], "emission": (1.5, 0, 0)}
DARK = {
    "lamp above the roof": {"lamp": [(2, 4, 1.5), (3, 4.1, 2.5)], "emission": 20},
    "standby led": LED,
    "sun outside": {"lights": [SunLight((0.3, -1, 0.2), 1e4)]},
    "point outside": {"lights": [PointLight((9, 9, 9), 100)]},
}


@pytest.mark.parametrize(("name", "quality"), list(zip(DARK, ["direct", "full"] * 2, strict=True)))
def test_a_room_that_its_own_light_leaves_dark_gets_default_lighting(run, name, quality):
    write_room(**DARK[name])
    said = run(f"{RENDER} --quality {quality}").err
    assert "added default lighting, as the scene's own leaves the view dark (--lighting)" in said
    assert mean().min() > 0.05 and mean().max() < 1.2 * mean().min()


@pytest.mark.parametrize(
    "light",
    [
        {"lamp": [(2, 2.7, 2), (2.1, 2.75, 2.1)], "emission": 5},
        {"lights": [PointLight((2, 2, 2), 1e-6)]},
    ],
    ids=["emitter", "point"],
)
def test_a_dim_lamp_is_left_alone(run, light):
    write_room(**light)
    assert "lighting" not in run(RENDER).err
    assert 0 < mean().max() < 0.03


def test_a_view_of_the_users_own_stays_dark_with_a_warning(run):
    write_room(**LED)
    assert "warning: hardly any of the scene's light" in run(f"{RENDER} {INSIDE}").err
    assert mean().max() < 1e-4
    assert "light" not in run(f"{RENDER} {INSIDE} --lighting default").err
    assert mean().min() > 0.05


@pytest.mark.parametrize("light", [LED, {}], ids=["led", "none"])
def test_default_lighting_can_be_refused(run, light):
    write_room(**light)
    assert "light" not in run(f"{RENDER} --lighting own").err
    assert mean().max() < 1e-4


def test_a_walkthrough_resumes_in_the_light_that_it_was_given(run):
    write_room(**LED)
    run(f"{RENDER} --save a.tapestry")
    assert "warning" not in run(f"{RENDER} --resume a.tapestry {INSIDE}").err
    assert mean().min() > 0.05


def test_one_line_names_each_guess_and_its_flag(run):
    write_mesh("a.obj", Scene(*mesh_of(building() @ Y_TO_Z * 1000)))
    command = RENDER.replace("glb", "obj")
    assert (
        "tapestry: guessed +Z up (--up), 1000 units to a metre (--scale), the view (--eye, "
        "--target); added default lighting, as the scene has none to see by (--lighting)\n"
    ) in run(command).err
    assert b" -vu 0 0 1 " in Path("a.exr").read_bytes()
    assert "guessed the view (" in run(f"{command} --up 0 0 1 --scale 1000").err
    assert "guessed" not in run(f"{command} --up 0 0 1 {INSIDE}").err
    assert "guessed" not in run(RENDER.replace("a.glb", "box") + " --save b.tapestry").err
