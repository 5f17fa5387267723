"""Choose the stops of a bake, and the places between them at which its coverage is checked."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from tapestry.bake.floor_plan import FloorPlan
from tapestry.camera.pinhole import Camera, pixel_pitch
from tapestry.camera.scene_layout import Distances
from tapestry.camera.wide import WideCamera
from tapestry.geometry.arrays import Floats
from tapestry.loop.stations.trail import Stop

# In metres
_ALONG_PATH = 0.6  # between stops
_BESIDE_PATH = 0.15  # so that they see what a walker who strays would
_CLEARANCE = 0.1
_ON_FLOORS = 3.0  # the longest walk along the grid from any place to a stop
_MOST_STEPS = 400  # between two poses of a path
_TURNED = 0.07  # of the angle of view, between two views of a stop
_GOLDEN_ANGLE = 2.39996


@dataclass(frozen=True, eq=False)
class Route:
    stops: list[Stop]
    places: list[Stop]  # where a walker may be; one that too little is seen of becomes a stop


def along_path(cameras: list[Camera], scale: float, distances: Distances) -> Route:
    """Stops wind round the path. Each looks wherever the path's nearby cameras do."""
    cameras, middles = _filled_in(cameras, scale, distances), list[Stop]()
    for camera in cameras:
        gaps = np.array([np.linalg.norm(stop.eye - camera.eye) for stop in middles]) / scale
        is_last = camera is cameras[-1] and gaps.min(initial=np.inf) > _ALONG_PATH / 2
        if gaps.min(initial=np.inf) > _ALONG_PATH or is_last:
            middles.append(Stop(camera.eye))
    eyes = np.array([stop.eye for stop in middles])
    for camera in cameras:
        gaps = np.linalg.norm(eyes - camera.eye, axis=1) / scale
        for near in np.flatnonzero(gaps <= max(gaps.min(), 0.7 * _ALONG_PATH)):
            middles[near].look(camera, _TURNED)
    around = [_around(stop, n, scale, distances) for n, stop in enumerate(middles)]
    return Route([places[0] for places in around], [p for places in around for p in places[1:]])


def _filled_in(cameras: list[Camera], scale: float, distances: Distances) -> list[Camera]:
    """A path may give only its corners. A leg that goes through a wall is a jump."""
    filled = cameras[:1]
    for before, after in itertools.pairwise(cameras):
        way = after.eye - before.eye
        length = float(np.linalg.norm(way))
        steps = min(int(4 * length / (scale * _ALONG_PATH)), _MOST_STEPS)
        if steps > 1 and distances(before.eye[None], way[None] / length)[0] > length:
            for share in np.arange(1, steps) / steps:
                filled.append(_moved(before if share < 0.5 else after, before.eye + share * way))
        filled.append(after)
    return filled


def _around(middle: Stop, number: int, scale: float, distances: Distances) -> list[Stop]:
    right, upward, _ = middle.views[0].axes
    angles = number * _GOLDEN_ANGLE + np.arange(4) * np.pi / 2
    ways = np.outer(np.cos(angles), right) + np.outer(np.sin(angles), upward)
    room = distances(np.tile(middle.eye, (len(ways), 1)), ways) / scale - _CLEARANCE
    eyes = middle.eye + scale * room.clip(0, _BESIDE_PATH)[:, None] * ways
    return [Stop(eye, [_moved(view, eye) for view in middle.views]) for eye in eyes]


def on_floors(plan: FloorPlan | None, first: Camera) -> Route:
    """After the first view, each stop is the place farthest on foot from those before it."""
    if plan is None:
        return at_eyes([first.eye], first)
    chosen, walks = [0], dijkstra(plan.ways, False, 0)
    neighbours = np.diff(plan.ways.indptr)
    # A stop against a wall would see half as much.
    while (walks > _ON_FLOORS).any():
        farthest = int(walks.argmax())
        near = dijkstra(plan.ways, False, farthest, limit=_ON_FLOORS / 3)
        roomy = np.where(near < np.inf, plan.ways @ neighbours + near, -1.0)
        chosen.append(int(roomy.argmax()))
        walks = np.minimum(walks, dijkstra(plan.ways, False, chosen[-1], limit=walks[farthest]))
    others = np.sort(np.random.default_rng(0).permutation(len(plan.eyes))[: 8 * len(chosen)])
    is_standing = np.linalg.norm(plan.eyes[0] - first.eye) < 1e-6 * plan.scale
    stops = at_eyes([first.eye, *plan.eyes[chosen[int(is_standing) :]]], first).stops
    return Route(stops, at_eyes(plan.eyes[others[others > 0]], first).stops)


def at_eyes(eyes: Iterable[Floats], first: Camera) -> Route:
    return Route([Stop(eye, [all_round(first, eye)]) for eye in eyes], [])


def all_round(camera: Camera, eye: Floats, sharpness: float = 1.0) -> WideCamera:
    """A panorama with pixels like those of a camera."""
    height = int(np.clip(sharpness * np.pi / pixel_pitch(camera), 16, 8192))
    return WideCamera(eye, eye + camera.target - camera.eye, camera.up, size=(2 * height, height))


def _moved(camera: Camera, eye: Floats) -> Camera:
    return Camera(eye, eye + camera.target - camera.eye, camera.up, camera.fov, camera.size)
