"""Tell whether a model's own light shows its first view."""

import numpy as np

from raytracer import Tracer
from raytracer.colors import LUMINANCE
from raytracer.tracer import in_full_quality
from tapestry.camera.pinhole import Camera

_SIDE, _PATHS = 16, 32  # which find a sky that one path in a thousand reaches
_LEAST_LIT = 0.03  # of the surfaces in view
# Emitters are given as multiples of white, of which 20 cm² light a room about this much.
_GLIMMER = 2e-4


def is_dark(tracer: Tracer, camera: Camera) -> bool:
    """Judged by full paths, since the ambient term of direct quality passes through walls."""
    places = (np.indices((_SIDE, _SIDE)).reshape(2, -1).T + 0.5) / _SIDE * camera.size
    directions = camera.directions(*places.T)
    directions = directions[~np.isnan(directions[:, 0])]  # a fisheye's circle
    eyes = np.tile(camera.eye, (len(directions), 1))
    found = in_full_quality(tracer, _PATHS).trace(eyes, directions)
    shown = np.isfinite(found.distance) & found.albedo.any(axis=1)
    # Other lights have units of their own, and exposure makes up for any that is weak.
    least = 0.0 if tracer.scene.lights or tracer.scene.sky else _GLIMMER
    is_lit = found.color[shown] @ LUMINANCE > least * (found.albedo[shown] @ LUMINANCE)
    return bool(shown.any() and is_lit.mean() < _LEAST_LIT)
