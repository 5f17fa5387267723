"""A field of columns under the open sky: many silhouettes, and nothing to hide them."""

import numpy as np

from raytracer.scene import GradientSky, Material, Scene, SunLight, Viewpoint

from . import patterns
from .furniture import column
from .shapes import Array, assemble, box, join
from .walks import stroll

VIEW = Viewpoint(eye=(2.2, 1.6, 18), target=(0.6, 2.4, 0), fov=70)


def build() -> Scene:
    rng = np.random.default_rng(5)
    places = [(x, 0, z) for x in range(-12, 13, 4) for z in range(-12, 13, 4)]
    sizes = [column(height, sides=16) for height in (2.6, 3.6, 4.8)]
    columns = join(sizes[rng.integers(3)].at(*place) for place in places)
    paving = patterns.marble_tiles((214, 196, 166), (176, 132, 100), tile=2**0.5)
    parts = [
        (Material("stone", (0.82, 0.76, 0.66), patterns.mottle(0.025, 2)), columns),
        (Material("paving", (1, 1, 1), paving), box((-40, 40), (-0.2, 0), (-40, 40))),
    ]
    return assemble(
        parts,
        lights=[SunLight((0.75, -0.5, -0.4), (6, 5.2, 4))],
        sky=GradientSky((0.25, 0.55, 1.4), (1.1, 1.3, 1.55), (0.9, 0.8, 0.7)),
        viewpoint=VIEW,
    )


def walk() -> tuple[Array, Array]:
    return stroll(
        (VIEW.eye, VIEW.target),
        ((1.6, 1.6, 9), (0, 2, -4)),
        ((1.6, 1.6, 2), (-6, 2, -6)),
        ((-2, 1.6, 2), (-6, 2, -8)),
        ((-9, 1.6, 1.6), (-6, 2, -8)),
    )
