"""Light for scenes that come without any."""

import dataclasses

import numpy as np

from raytracer.lighting.sky import level_axes
from raytracer.scene import FillLight, GradientSky, Scene, SunLight

# Right, up and ahead: high enough to reach the floor of a courtyard, and along no wall.
_TOWARD_SUN = (-0.5, 0.85, -0.16)
_SKY = GradientSky(zenith=(0.3, 0.45, 0.8), horizon=(0.75, 0.8, 0.85), ground=(0.2, 0.19, 0.17))


def with_default_lighting(scene: Scene) -> Scene:
    """Return the scene under a sun, a sky and a fill light; or itself, if it has any light.

    Sun and sky give shape wherever they reach. The fill light needs no opening, so a closed
    room reads as well, and one with small windows has little noise.
    """
    return scene if scene.has_light else add_default_lighting(scene)


def add_default_lighting(scene: Scene) -> Scene:
    """The same beside whatever light the scene has. A sky of its own stays."""
    toward_sun = np.array(_TOWARD_SUN) @ level_axes(scene.up)
    added = SunLight(tuple(-toward_sun), (3.6, 3.25, 2.7)), FillLight((0.22, 0.215, 0.21))
    return dataclasses.replace(scene, lights=(*scene.lights, *added), sky=scene.sky or _SKY)
