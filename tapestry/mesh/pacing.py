"""Choose between motion bounds and the sweep, move by move.

The choice rests on a model of their costs, not on a clock, so that runs repeat exactly.
"""

from typing import Literal

import numpy as np

from tapestry.geometry.lanes import WIDTH
from tapestry.geometry.vectors import Vector
from tapestry.mesh.bounds import measure_bounds
from tapestry.mesh.state import MeshState

Sweep = Literal["auto", "never", "always"]

EVERYTHING = 1 << 40  # `bounded`, once it covers the slots still to come as well

# The share of triangles bounded per move at which that costs as much as a sweep, measured with
# benchmarks/motion.py. Keyed by whether the mesh is exact.
_BREAK_EVEN = {True: 0.08, False: 0.1}
# Vertices. A larger mesh outgrows the cache, which doubles the cost of reaching into it at random.
CACHE_SIZED = 300_000
_HYSTERESIS = 1.12
_PROBES, _PROBE_EVERY = 512, 7
_SMOOTHING = 0.25
# Bounds come back a slice per move, each about as dear as the sweep, so slowing down never stalls.
_SLICES, _LEAST_SLICE = 16, 1 << 15


class Pacer:
    def __init__(self, policy: Sweep) -> None:
        self.policy = policy
        self._wants_bounds = policy != "always"
        self._load = 0.0  # the smoothed cost of bounds, over that of a sweep
        self._moves, self._probed_step, self._share = 0, 0.0, 0.0
        self._bounds = np.empty((_PROBES, 2))

    def before_move(self, state: MeshState, eye: Vector, step: float) -> None:
        """Decide which triangles the bins watch during a move of length `step` from `eye`."""
        if self.policy == "auto":
            self._moves += 1
            if self._moves % _PROBE_EVERY == 0 or not 0.8 < self._probed_step / step < 1.25:
                self._share, self._probed_step = self._due_share(state, eye, step), step
            load = self._share / _BREAK_EVEN[state.exact] * (2 if state.live > CACHE_SIZED else 1)
            # The cap lets one leap switch to the sweep at once, and be forgotten soon after.
            self._load += _SMOOTHING * (min(load, 8.0) - self._load)
            self._wants_bounds = self._load < (
                _HYSTERESIS if self._wants_bounds else 1 / _HYSTERESIS
            )
        flooded = self.policy == "auto" and state.unbounded.size > max(
            state.live // 2, _LEAST_SLICE
        )
        if state.bounded and (flooded or not self._wants_bounds):
            forget_bounds(state)
        if self.policy == "never":
            _extend(state, EVERYTHING)

    def after_move(self, state: MeshState) -> None:
        """Hand the bins another slice of the triangles, if they are wanted."""
        if self._wants_bounds:
            piece = max(2 * state.slots // _SLICES, _LEAST_SLICE) if state.exact else EVERYTHING
            _extend(state, state.bounded + piece // WIDTH * WIDTH)

    def _due_share(self, state: MeshState, eye: Vector, step: float) -> float:
        """Estimate the share of triangles that bins would examine per move at this pace."""
        spread = (np.arange(_PROBES) + self._moves * 0.618034 % 1) * (2 * state.slots / _PROBES)
        measure_bounds(state, spread.astype(np.uint32), eye, self._bounds)
        bounds = np.minimum(self._bounds[:, 0], self._bounds[:, 1])
        bounds = bounds[bounds >= 0]  # a vacant slot gives NaN
        # A triangle with bound d comes up every ceil(d / step) moves.
        return float(np.sum(step / (np.maximum(bounds, step / 2) + step / 2))) / max(len(bounds), 1)


def forget_bounds(state: MeshState) -> None:
    """Leave every triangle to the sweep."""
    state.balls.clear(2 * state.slots)
    state.spheroids.clear(2 * state.slots)
    state.unbounded.clear()
    state.bounded = 0


def _extend(state: MeshState, stop: int) -> None:
    triangles = 2 * state.slots
    if state.bounded < EVERYTHING:
        state.unbounded.extend(np.arange(state.bounded, min(stop, triangles)))
        state.bounded = stop if stop < triangles else EVERYTHING
