"""Directions that cover a view evenly, however many of them are taken.

M. Roberts, "The Unreasonable Effectiveness of Quasirandom Sequences", 2018.
"""

import numpy as np

from tapestry.camera.pinhole import Camera
from tapestry.camera.wide import WideCamera
from tapestry.geometry.arrays import Floats

_PLASTIC = 1.324717957244746
_STEPS = np.array([1 / _PLASTIC, 1 / _PLASTIC**2])
_MARGIN = 0.05  # of a picture's width, on each side
_LEVEL = 0.7  # the spacing at the horizon of a panorama, where things are farthest, over the mean


class Spread:
    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._places: dict[Camera, Floats] = {}  # where each view's sequence has got to

    def directions(self, view: Camera, count: int) -> Floats:
        """A wide view must be a whole panorama."""
        start = self._places[view] if view in self._places else self._random.random(2)
        points = (start + np.arange(1, count + 1)[:, None] * _STEPS) % 1
        self._places[view], (across, down), (width, height) = points[-1], points.T, view.size
        if isinstance(view, WideCamera):
            even = 2 * down - 1
            latitude = np.arcsin(even * (_LEVEL + (1 - _LEVEL) * even**2))
            return view.directions(across * width, (0.5 + latitude / np.pi) * height)
        border = _MARGIN * width
        x, y = across * (width + 2 * border), down * (height + 2 * border)
        return view.directions(x - border, y - border)
