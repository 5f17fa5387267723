"""Small Radiance scenes, and Radiance's own programs to compare with."""

import subprocess
from contextlib import suppress

import numpy as np
import psutil

from tapestry.samplers.radiance.installation import find_radiance
from tapestry.samplers.radiance.sampler import RadianceSampler


def polygon(material, name, *corners):
    numbers = " ".join(str(value) for corner in corners for value in corner)
    return f"{material} polygon {name}\n0\n0\n{3 * len(corners)} {numbers}\n"


def floor(material, half=2, z=0):
    corners = (-half, -half, z), (half, -half, z), (half, half, z), (-half, half, z)
    return polygon(material, "floor", *corners)


GREY = "void plastic grey 0 0 5 .5 .5 .5 0 0\n"
LAMP = "void light bright 0 0 3 400 400 400\nbright sphere lamp 0 0 4 0 0 2.5 .05\n"
ROOM = (
    GREY
    + LAMP
    + "void plastic red 0 0 5 .6 .1 .1 0 0\nvoid plastic blue 0 0 5 .1 .2 .6 0 0\n"
    + floor("grey")
    + floor("grey", z=3)
    + polygon("red", "left", (-2, -2, 0), (-2, 2, 0), (-2, 2, 3), (-2, -2, 3))
    + polygon("grey", "right", (2, -2, 0), (2, 2, 0), (2, 2, 3), (2, -2, 3))
    + polygon("grey", "back", (-2, 2, 0), (2, 2, 0), (2, 2, 3), (-2, 2, 3))
    + "blue sphere ball 0 0 4 .6 .6 .6 .6\n"
)
# A glowing floor, whose brightness comes from a function file.
PATTERNED = "void brightfunc level 2 level {} 0 0\nlevel glow lit 0 0 4 1 1 1 0\n" + floor("lit")
BALL = "void glow lit 0 0 4 3 3 3 0\nlit sphere ball 0 0 4 0 0 0 1\n"
DOWN = np.array([[0.0, 0.0, 2.0]]), np.array([[0.0, 0.0, -1.0]])


def all_round(count, eye=(0, -1, 1.5)):
    directions = np.random.default_rng(0).normal(size=(count, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return np.tile(np.array(eye, float), (count, 1)), directions


def look_down(scene, *options, **settings):
    """Return the distance and the red value straight below (0, 0, 2)."""
    with RadianceSampler(scene, options, **{"quality": "direct", **settings}) as sampler:
        samples = sampler.trace(*DOWN)
    return samples.distance[0], samples.color[0, 0]


def run(folder, program, *arguments, given=b""):
    radiance = find_radiance()
    return subprocess.run(
        [radiance.program(program), *map(str, arguments)],
        cwd=folder,
        env=radiance.environment([folder]),
        input=given,
        capture_output=True,
        check=True,
    ).stdout


def oconv(path, *arguments):
    path.write_bytes(run(path.parent, "oconv", *arguments))
    return path


def rtraces(parent=None):
    found = []
    for child in psutil.Process(parent).children():
        with suppress(psutil.NoSuchProcess):
            if child.name().startswith("rtrace"):
                found.append(child)
    return found
