"""Turn a Mitsuba sensor into a pinhole, and say what gets lost."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from raytracer import Viewpoint
from tapestry.geometry.arrays import Floats
from tapestry.samplers.mitsuba import runtime

_PARALLEL_FOV = 5.0  # degrees, of the distant pinhole that stands in for an orthographic camera
_SURVEY_SIDE = 32  # rays
_CLIPS = ("near_clip", "far_clip")
Distances = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Cutaway:
    """A near clipping plane that hides something. It stays in place as the eye moves."""

    point: Floats
    normal: Floats  # away from the sensor

    def skipped(self, origins: Floats, directions: Floats) -> Floats:
        """Return how far each ray goes unseen: to the plane if it comes from the sensor's side."""
        gap, approach = (self.point - origins) @ self.normal, directions @ self.normal
        crosses = (gap > 0) & (approach > 1e-3)
        return np.divide(gap, approach, out=np.zeros_like(gap), where=crosses)


@dataclass(eq=False)
class Framing:
    viewpoint: Viewpoint | None = None
    film_size: tuple[int, int] | None = None
    cutaway: Cutaway | None = None
    warnings: list[str] = field(default_factory=list)


def frame(sensor: Any, bounds: Floats, distances: Distances) -> Framing:
    """`distances` gives how far rays get in the scene."""
    if sensor is None:
        return Framing()
    kind, values = sensor.class_name(), runtime.exposed(sensor)
    if "near_clip" not in values:
        return Framing(warnings=[f"its first sensor, a {kind}, is no camera, so it gives no view"])
    width, height = (int(side) for side in sensor.film().size())
    framing = Framing(film_size=(width, height), warnings=_losses(sensor, values))
    left, up, forward, eye = _numbers(sensor.world_transform().matrix).reshape(4, 4)[:3].T
    if np.cross(left, up) @ forward < 0:
        framing.warnings.append("its camera is mirrored, so left and right are swapped here")
    near, far = (_number(values[clip]) * np.linalg.norm(forward) for clip in _CLIPS)
    half_width, aspect = float(np.linalg.norm(left)), height / width
    left, up, forward = (axis / np.linalg.norm(axis) for axis in (left, up, forward))
    reach = max((bounds.mean(axis=0) - eye) @ forward, 0.1 * math.dist(*bounds)) or 1.0
    if "x_fov" in values:
        fov = _number(values["x_fov"])
    else:
        fov = _PARALLEL_FOV
        back = max(half_width / math.tan(math.radians(fov / 2)) - reach, 0.0)
        eye, near, far, reach = eye - back * forward, near + back, far + back, reach + back
        fov = math.degrees(2 * math.atan(half_width / reach))
        framing.warnings.append(
            f"its camera is orthographic, so a pinhole with a view of {fov:.2g}° stands in for it"
        )

    steps = np.linspace(-1, 1, _SURVEY_SIDE) * math.tan(math.radians(fov / 2))
    across, upward = (grid.reshape(-1, 1) for grid in np.meshgrid(steps, steps * aspect))
    rays = forward + across * left + upward * up
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    depths = distances(np.tile(eye, (len(rays), 1)), rays) * (rays @ forward)
    if (depths < near).any():
        framing.cutaway = Cutaway(eye + near * forward, forward)
    if (np.isfinite(depths) & (depths > far)).any():
        framing.warnings.append("its camera's far_clip hides surfaces that are shown here")
    eye, target, up = (
        tuple(vector.tolist()) for vector in (eye, eye + reach * forward, _upright(left, up))
    )
    framing.viewpoint = Viewpoint(eye, target, up, min(max(fov, 0.01), 179.0))
    return framing


def _losses(sensor: Any, values: Any) -> list[str]:
    film, losses = sensor.film(), []
    if list(film.crop_size()) != list(film.size()):
        losses.append("its film has a crop window, but the whole film is shown")
    if sensor.needs_aperture_sample() and _number(values["aperture_radius"]) > 1e-6:
        losses.append("its camera has a lens, but the picture has no depth of field")
    offsets = (f"principal_point_offset_{axis}" for axis in "xy")
    if any(_number(values[offset]) for offset in offsets if offset in values):
        losses.append("its camera's principal point is off centre, but the view is centred")
    return losses


def _upright(left: Floats, up: Floats) -> Floats:
    """Return the world axis that gives the same picture as `up`, so that walking stays level."""
    for axes in (np.eye(3)[1:], np.vstack([np.eye(3), -np.eye(3)])):  # +Y and +Z are the likeliest
        level = axes[(np.abs(axes @ left) < 1e-4) & (axes @ up > 0.05)]
        if len(level):
            return level[np.argmax(level @ up)] + 0.0
    return up


def _numbers(value: Any) -> Floats:
    return np.array(value, np.float64).ravel()


def _number(value: Any) -> float:
    return float(_numbers(value)[0])
