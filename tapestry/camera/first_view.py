"""Find a view that shows a scene well, and a walk from a view that stays clear of walls."""

import math

import numpy as np

from tapestry.camera.pinhole import Camera
from tapestry.camera.scene_layout import EYE_HEIGHT, Distances, Layout, find_footholds, find_storeys
from tapestry.geometry.arrays import Floats

STRIDE = 0.023  # metres a frame: 1.4 m/s at 60 frames a second
_CANDIDATES = 150
_HEADINGS = 24
_HALF_VIEW = math.tan(math.radians(35)), 0.4  # right and up, at distance 1
_GLANCE = (9, 5)  # rays across and down one view
_ELBOW_ROOM = 0.4  # metres
_LOOK_AHEAD = 2.5  # metres
_SHARPEST_TURN = 0.02  # radians a frame


def compass(up: Floats) -> Floats:
    """Return two level unit vectors, the second a quarter turn to the right of the first."""
    nearest = int(np.abs(up).argmax())
    ahead = np.array([0.0, 1.0, 0.0] if nearest == 2 else [0.0, 0.0, -1.0])
    right = np.cross(ahead, up)
    right /= np.linalg.norm(right)
    return np.array([np.cross(up, right), right])


def headings(up: Floats, angles: Floats | float) -> Floats:
    """Return level unit vectors, `angles` radians to the right of the first of `compass`."""
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1) @ compass(up)


def find_view(
    layout: Layout, up: Floats, scale: float, distances: Distances, eye: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return the eye and target that see the most landmarks with the least in the way.

    The eye is one of a person standing on some floor, or one outside that takes in the whole.
    """
    if eye is not None:
        worth, target = _best_heading(layout, up, scale, distances, eye)
        centre = layout.core.mean(axis=0)
        aslant = np.cross(centre - eye, up).any()
        outside = (eye != eye.clip(*layout.core)).any() and _enclosure(eye, up, distances) < 0.5
        return eye, centre if aslant and (outside or worth == 0) else target
    worth, afar, centre = _from_outside(layout, up, distances)
    # Indoors one sees a single storey, and that is no worse for there being more.
    views = [(worth / max(find_storeys(layout, up)[1], 1), afar, centre)]
    floors = find_footholds(layout, up, distances)
    for spot in np.flatnonzero(floors.headroom > 1.15 * EYE_HEIGHT * scale)[:_CANDIDATES]:
        standing = floors.points[spot] + EYE_HEIGHT * scale * up
        if _is_walled_in(layout, up, distances, standing):
            continue
        worth, target = _best_heading(layout, up, scale, distances, standing)
        # Indoors beats a roof, a floor beats a landing, and a room beats the inside of a solid.
        worth *= 0.3 + _enclosure(standing, up, distances) ** 4
        worth *= (0.3 + floors.floor_share[spot]) * (10 if floors.faces_up[spot] else 1.5)
        views.append((worth, standing, target))
    return max(views, key=lambda view: view[0])[1:]


def _visible(layout: Layout, eye: Floats, distances: Distances) -> Floats:
    """Return the offsets from `eye` of the landmarks that nothing hides."""
    offsets = layout.landmarks - eye
    offsets = offsets[offsets.any(axis=1)]
    lengths = np.linalg.norm(offsets, axis=1)
    found = distances(np.tile(eye, (len(offsets), 1)), offsets / lengths[:, None])
    return offsets[found > 0.99 * lengths]


def _from_outside(layout: Layout, up: Floats, distances: Distances) -> tuple[float, Floats, Floats]:
    centre = layout.core.mean(axis=0)
    radius = np.quantile(np.linalg.norm(layout.landmarks - centre, axis=1), 0.97)
    # From in front, a little to the right and above, as models are usually shown.
    front, away = -0.92 * headings(up, -0.5), 1.3 * radius / _HALF_VIEW[1]
    eyes = centre + away * np.array([0.4 * up + front, 0.4 * up - front, front - 0.4 * up])
    # Unless it is single-sided, and shows only from behind or below.
    shown = [_share_met(layout, eye, distances) for eye in eyes]
    eye = next(eye for eye, share in zip(eyes, shown, strict=True) if share >= 0.3 * max(shown))
    return len(_visible(layout, eye, distances)) / len(layout.landmarks), eye, centre


def _share_met(layout: Layout, eye: Floats, distances: Distances) -> float:
    """Return the share of rays towards landmarks that meet any surface."""
    offsets = layout.landmarks - eye
    ways = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    return float(np.isfinite(distances(np.tile(eye, (len(ways), 1)), ways)).mean())


def _is_walled_in(layout: Layout, up: Floats, distances: Distances, eye: Floats) -> bool:
    """Inside a single-sided solid, the eye sees places from which it cannot be seen."""
    ways = headings(up, np.arange(_HEADINGS) * math.tau / _HEADINGS)
    out = 0.99 * np.minimum(distances(np.tile(eye, (_HEADINGS, 1)), ways), layout.size)
    return bool((distances(eye + out[:, None] * ways, -ways) < out).mean() > 0.75)


def _enclosure(eye: Floats, up: Floats, distances: Distances) -> float:
    """Return the share of directions a little above the horizon that meet something."""
    directions = 0.96 * headings(up, np.arange(_HEADINGS) * math.tau / _HEADINGS) + 0.28 * up
    return float(np.isfinite(distances(np.tile(eye, (_HEADINGS, 1)), directions)).mean())


def _best_heading(
    layout: Layout, up: Floats, scale: float, distances: Distances, eye: Floats
) -> tuple[float, Floats]:
    angles = np.arange(_HEADINGS) * math.tau / _HEADINGS
    forward, right = headings(up, angles), headings(up, angles + math.pi / 2)
    seen = _visible(layout, eye, distances)
    depth = forward @ seen.T
    framed = (np.abs(right @ seen.T) < _HALF_VIEW[0] * depth) & (
        np.abs(seen @ up) < 1.25 * _HALF_VIEW[1] * depth
    )
    shown = (framed.sum(axis=1) + 0.1) / len(layout.landmarks)

    spans = (np.linspace(-half, half, n) for half, n in zip(_HALF_VIEW, _GLANCE, strict=True))
    across, upward = (grid.reshape(-1, 1) for grid in np.meshgrid(*spans))
    rays = forward[:, None] + across * right[:, None] + upward * up
    rays = (rays / np.linalg.norm(rays, axis=2, keepdims=True)).reshape(-1, 3)
    found = distances(np.tile(eye, (len(rays), 1)), rays).reshape(_HEADINGS, -1) / scale
    # Neither a wall in the face nor empty sky is worth looking at.
    roomy = np.where(np.isfinite(found), np.minimum(found / 5, 1), 0.5).mean(axis=1)
    worth = shown * roomy**5
    best = int(worth.argmax())
    if not framed[best].any():
        return 0.0, eye + 3 * scale * forward[best]
    tilt = np.mean((seen @ up)[framed[best]] / depth[best, framed[best]])
    return float(worth[best]), eye + 3 * scale * (forward[best] + np.clip(tilt, -0.15, 0.1) * up)


def make_walk(camera: Camera, scale: float, distances: Distances, frames: int) -> list[Camera]:
    """Stroll on from a view at a steady height, turning towards open space before each wall."""
    up = camera.up / np.linalg.norm(camera.up)
    gaze = camera.target - camera.eye
    ahead, right = compass(up) @ gaze
    heading, level_reach, rise = math.atan2(right, ahead), math.hypot(ahead, right), gaze @ up
    turns = (np.arange(_HEADINGS) - _HEADINGS // 2) * math.tau / _HEADINGS
    cameras, eye, turning = [camera], camera.eye, 0.0
    while len(cameras) < frames:
        ways = headings(up, heading + turns)
        room = _room_along(eye, ways, up, scale, distances)
        # Keep to the side already chosen, or a corner would be a trap.
        liking = np.minimum(room / _LOOK_AHEAD, 1) - 0.15 * np.abs(turns - 10 * turning)
        wanted = min(max(turns[liking.argmax()], -_SHARPEST_TURN), _SHARPEST_TURN)
        turning += 0.2 * (wanted - turning)
        straight = _HEADINGS // 2
        if room[straight] > _ELBOW_ROOM:
            eye = eye + STRIDE * scale * ways[straight]
        else:
            turning = math.copysign(_SHARPEST_TURN, turning)
        heading += turning
        target = eye + level_reach * headings(up, heading) + rise * up
        cameras.append(Camera(eye, target, camera.up, camera.fov, camera.size))
    return cameras


def _room_along(
    eye: Floats, ways: Floats, up: Floats, scale: float, distances: Distances
) -> Floats:
    """Return how many metres a pair of shoulders can go along each way."""
    shoulders = np.linspace(-0.5, 0.5, 5)[:, None, None] * _ELBOW_ROOM * np.cross(ways, up)
    origins = (eye + scale * shoulders).reshape(-1, 3)
    return distances(origins, np.tile(ways, (5, 1))).reshape(5, -1).min(axis=0) / scale
