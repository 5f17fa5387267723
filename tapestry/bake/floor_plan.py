"""Find the places where a person can stand, and walk to from a first one."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array

from tapestry.camera.first_view import compass
from tapestry.camera.scene_layout import EYE_HEIGHT, Distances
from tapestry.geometry.arrays import Bools, Floats

# In metres
PITCH = 0.25  # so that some line of the grid goes through any door, however the walls are turned
_CLEARANCE = 0.12  # from a wall ahead
_HIGHEST_STEP = 0.4  # higher is furniture, and deeper is a drop
_OVER_FURNITURE = 1.3  # the drop under an eye, below which it may be over a table
_HEADROOM = 0.1  # above the eye
_OUTDOORS = 6.0  # walked from the last wall or roof, beyond which there is only more ground
_NEAR_WALL = 3.0
_STOREY = 1.0  # floors less apart than this, at one spot of the grid, are the same
MOST_PLACES = 200_000  # 12,500 square metres

_MOVES = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])


@dataclass(frozen=True, eq=False)
class FloorPlan:
    eyes: Floats  # (n, 3), the first place first
    ways: csr_array  # (n, n) the metres between neighbours
    scale: float
    is_whole: bool  # and not cut short at the most places

    @property
    def square_metres(self) -> float:
        return len(self.eyes) * PITCH**2


def find_floor_plan(
    eye: Floats, up: Floats, scale: float, distances: Distances, most: int = MOST_PLACES
) -> FloorPlan | None:
    """Flood a grid from the floor under `eye`. None if a person cannot stand there."""
    up = up / np.linalg.norm(up)
    axes = compass(up)

    def metres(origins: Floats, directions: Floats) -> Floats:
        """`origins` are in metres from `eye`."""
        if not len(origins):
            return np.empty(0)
        rays = np.broadcast_to(directions, origins.shape).copy()
        return distances(eye + scale * origins, rays) / scale

    place, drop = _floor_by_the_eye(metres, axes, up)
    if not 0 < drop < np.inf:
        return None
    eye, above = eye + scale * place, metres(place[None], up)[0]
    height = drop if 1.0 <= drop <= 2.0 or drop + above < EYE_HEIGHT + _HEADROOM else EYE_HEIGHT
    cells, floors, outdoors, links = [(0, 0)], [-drop], [0.0], []
    known, front = {(0, 0): [0]}, [0]
    while front and len(cells) < most:
        starts = np.repeat(front, len(_MOVES))
        moves = np.tile(_MOVES, (len(front), 1))
        here = np.array([cells[start] for start in starts])
        feet = PITCH * here @ axes + np.array([floors[start] for start in starts])[:, None] * up
        rise, is_open, is_sheltered = _try_steps(metres, feet, moves @ axes, up, height)
        front = []
        for step in np.flatnonzero(is_open):
            start, cell = starts[step], tuple((here[step] + moves[step]).tolist())
            floor = floors[start] + rise[step]
            walked = 0.0 if is_sheltered[step] else outdoors[start] + PITCH
            there = (other for other in known.get(cell, []) if abs(floors[other] - floor) < _STOREY)
            if (end := next(there, None)) is None and walked <= _OUTDOORS:
                known.setdefault(cell, []).append(end := len(cells))
                cells.append(cell)
                floors.append(floor)
                outdoors.append(walked)
                front.append(end)
            if end is not None:
                links.append((start, end))
    eyes = PITCH * np.array(cells) @ axes + (np.array(floors)[:, None] + height) * up
    ends = np.reshape(links, (-1, 2)).astype(np.int32).T
    ways = coo_array((np.full(len(links), PITCH), tuple(ends)), (len(cells),) * 2).tocsr()
    return FloorPlan(eye + scale * eyes, ways, scale, not front)


def _floor_by_the_eye(metres: Distances, axes: Floats, up: Floats) -> tuple[Floats, float]:
    """Return a place, and the drop there: the eye's own, unless that is over a table or a bed."""
    drop = metres(np.zeros((1, 3)), -up)[0]
    if 0 < drop < _OVER_FURNITURE:
        ways = np.tile(_MOVES @ axes, (4, 1))
        lengths = np.repeat(np.arange(1, 5) * 1.5 * PITCH, len(_MOVES))
        places = (ways * lengths[:, None])[metres(0 * ways, ways) > lengths + _CLEARANCE]
        for place, deeper in zip(places, metres(places, -up), strict=True):
            if drop + _HIGHEST_STEP < deeper <= 2.0:
                return place, deeper
    return np.zeros(3), drop


def _try_steps(
    metres: Distances, feet: Floats, ways: Floats, up: Floats, height: float
) -> tuple[Floats, Bools, Bools]:
    """Return each step's rise, whether a person can take it, and whether it ends by a building."""
    knee = _HIGHEST_STEP + 0.05
    ahead = np.minimum(metres(feet + knee * up, ways), metres(feet + height * up, ways))
    steps = np.flatnonzero(ahead > PITCH + _CLEARANCE)
    knees = feet[steps] + PITCH * ways[steps] + knee * up
    rise, above = np.full((2, len(feet)), np.nan)
    rise[steps], above[steps] = knee - metres(knees, -up), knee + metres(knees, up)
    is_open = (np.abs(rise) <= _HIGHEST_STEP) & (above > np.maximum(rise, 0) + height + _HEADROOM)
    return rise, is_open, (above < np.inf) | (ahead < _NEAR_WALL)
