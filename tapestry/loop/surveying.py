"""Give a walkthrough the stations that make it sharp without its scene."""

import math
import time
import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np

from raytracer.transport.sights import DISTANCE
from tapestry.camera.pinhole import Camera
from tapestry.geometry.arrays import Floats
from tapestry.loop.draw.mesh_surfaces import surfaces_of_mesh
from tapestry.loop.stations.stored import StoredSurfaces
from tapestry.loop.stations.survey import Source, survey
from tapestry.loop.stations.trail import Stop, Trail
from tapestry.loop.walkthrough import Walkthrough, stepper_of
from tapestry.samplers.tasks import offers, perform

_COVERED = 0.003  # the unseen share of a view, up to which the stations that exist will do
_CELLS_A_RAY, _FEWEST_CELLS = 8, 20_000  # for a place that was only passed through
_TRAIL_SECONDS = 5.0
_GLANCE = 64, 36  # rays across and down a view


def source_for(walk: Walkthrough) -> Source:
    """The sampler's surfaces, or else the mesh, which knows only those round its own eye."""
    if offers(walk.sampler, "surfaces"):
        return partial(perform, walk.sampler, "surfaces")
    stepper = stepper_of(walk)
    return lambda _, directions: surfaces_of_mesh(stepper.engine.state, stepper.notes, directions)


def unseen_share(
    stored: StoredSurfaces, eye: Floats, views: Sequence[Camera], guess: bool
) -> float:
    x, y = np.meshgrid(*((np.arange(count) + 0.5) / count for count in _GLANCE))
    rays = np.vstack([v.directions(x * v.size[0], y * v.size[1]).reshape(-1, 3) for v in views])
    rays = rays[~np.isnan(rays[:, 0])]
    return float((stored.layers(eye[None], rays, guess)[0, :, DISTANCE] == 0).mean())


def survey_trail(walk: Walkthrough) -> None:
    """Keep the surfaces of the present view, and for some seconds those along the way to it.

    The samples matter more, so a sampler's failure here is only a warning.
    """
    stepper = stepper_of(walk)
    has_surfaces, stops = offers(walk.sampler, "surfaces"), stepper.trail.stops
    if walk.sampler is None or not stops or not (has_surfaces or stepper.stored):
        return
    try:
        _survey_stop(walk, Stop(walk.mesh.eye, [walk.camera]), math.inf, has_surfaces)
        deadline = time.monotonic() + _TRAIL_SECONDS
        for stop in sorted(stops if has_surfaces else [], key=lambda stop: -stop.rays):
            if time.monotonic() < deadline:
                _survey_stop(walk, stop, max(_CELLS_A_RAY * stop.rays, _FEWEST_CELLS), True)
    except Exception as error:
        cause = f"the sampler gives no surfaces ({error})"
        warnings.warn(f"{cause}, so without its scene the file will be less sharp", stacklevel=1)
    stepper.trail = Trail()


def _survey_stop(walk: Walkthrough, stop: Stop, rays: float, has_surfaces: bool) -> None:
    stepper, eye = stepper_of(walk), stop.eye
    stored = stepper.stored
    if not has_surfaces:  # the mesh is its source, and must hold all that a station here did
        stepper.put_back(stepper.reserve.take_from(eye))
    elif stored and unseen_share(stored, eye, stop.views, False) <= _COVERED:
        eye = stored.nearest(eye).eye
    earlier = stored.at(eye) if has_surfaces else None
    stepper.stored = stored.including(survey(source_for(walk), eye, stop.views, rays, earlier)[0])
