"""Which directions matter: those in view now, and those that will be if the camera carries on."""

import math

import numpy as np

from raytracer.compiled import Struct, array, inline, scalar
from tapestry.display.camera import Camera, pixel_pitch
from tapestry.geometry.arrays import Floats
from tapestry.geometry.vectors import Vector, dot, row, scale, subtract

MARGIN = 0.15  # around the picture, as a share of its half width
_IN_VIEW, _IN_VIEW_AHEAD, _IN_MARGIN = 0.7, 0.3, 0.05  # weights
_MOVES_AHEAD = 20
_MOST_TURN_AHEAD = 0.5  # radians


class Outlook(Struct):
    axes: Floats = array(np.float64, 3)  # right, up, forward; then the same for the view ahead
    travel: Floats = array(np.float64, 3)  # one row: from the eye to the eye ahead
    half_width: float = scalar(np.float64)  # of the picture at distance 1
    half_height: float = scalar(np.float64)
    exposure: float = scalar(np.float64)

    def __init__(self) -> None:
        super().__init__(axes=np.zeros((6, 3)), travel=np.zeros((1, 3)), exposure=1.0)
        self._stride, self._turn = np.zeros(3), np.zeros(3)

    def follow(self, camera: Camera, previous: Camera) -> None:
        pitch = pixel_pitch(camera)
        self.half_width, self.half_height = (pitch * side / 2 for side in camera.size)
        forward = camera.axes[2]
        # Only what two moves in a row agree on is carried forward, so a jump predicts nothing.
        stride, turn = camera.eye - previous.eye, forward - previous.axes[2]
        self.travel[0] = _MOVES_AHEAD * _agreed(stride, self._stride)
        swing = _MOVES_AHEAD * _agreed(turn, self._turn)
        self._stride, self._turn = stride, turn
        most = _MOST_TURN_AHEAD * min(self.half_width, 1.0)
        ahead = forward + swing * min(1.0, most / (math.hypot(*swing) + 1e-300))
        ahead /= math.hypot(*ahead)
        # The smallest rotation that takes `forward` to `ahead`.
        middle = (forward + ahead) / (1 + forward @ ahead)
        self.axes[:3] = camera.axes
        self.axes[3:5] = camera.axes[:2] - np.outer(camera.axes[:2] @ ahead, middle)
        self.axes[5] = ahead

    @property
    def reach(self) -> float:
        """How far outside the picture, at distance 1, a direction can still matter."""
        return MARGIN * self.half_width + math.hypot(*(self.axes[5] - self.axes[2]))


def _agreed(now: Floats, before: Floats) -> Floats:
    return now * min(max(float(now @ before), 0.0) / (float(now @ now) + 1e-300), 1.0)


@inline
def in_frame(outlook: Outlook, first_axis: int, direction: Vector) -> Vector:
    axes = outlook.axes
    right, up, forward = row(axes, first_axis), row(axes, first_axis + 1), row(axes, first_axis + 2)
    return dot(right, direction), dot(up, direction), dot(forward, direction)


@inline
def _outside(outlook: Outlook, local: Vector) -> float:
    """The distance beyond the picture's edge, in half widths; negative inside."""
    x, y, z = local
    beyond = max(abs(x) - outlook.half_width * z, abs(y) - outlook.half_height * z)
    return beyond / (outlook.half_width * z) if z > 0 else math.inf


@inline
def importance(outlook: Outlook, direction: Vector, nearness: float) -> float:
    """The worth of a steradian in this direction: the picture area that it covers, now and soon."""
    now = in_frame(outlook, 0, direction)
    soon = in_frame(outlook, 3, subtract(direction, scale(row(outlook.travel, 0), nearness)))
    outside = _outside(outlook, now)
    weight = _IN_MARGIN * max(1 - outside / MARGIN, 0.0) if outside > 0 else _IN_VIEW
    if _outside(outlook, soon) <= 0:
        weight += _IN_VIEW_AHEAD
    return weight / max(now[2], 0.4) ** 3
