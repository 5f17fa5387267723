"""Choose between motion bounds and the sweep, move by move.

The choice rests on a model of their costs, not on a clock, so that runs repeat exactly.
"""

from typing import Literal

import numpy as np

from raytracer.vectors import Vector
from tapestry.geometry.simd import WIDTH
from tapestry.mesh.core.state import MeshState
from tapestry.mesh.move.bounds import measure_bounds
from tapestry.mesh.move.tuning import (
    BREAK_EVEN,
    CACHE_SIZED,
    HYSTERESIS,
    LEAST_SLICE,
    PROBE_EVERY,
    PROBES,
    SLICES,
    SMOOTHING,
)

Sweep = Literal["auto", "never", "always"]

EVERYTHING = 1 << 40  # `bounded`, once it covers the slots still to come as well


class SweepPolicy:
    def __init__(self, policy: Sweep) -> None:
        self.policy = policy
        self._wants_bounds = policy != "always"
        self._load = 0.0  # the smoothed cost of bounds, over that of a sweep
        self._moves, self._probed_step, self._share = 0, 0.0, 0.0
        self._bounds = np.empty((PROBES, 2))

    def before_move(self, state: MeshState, eye: Vector, step: float) -> int:
        """Decide which triangles the bins watch during a move of length `step` from `eye`.

        Return how many triangles were probed for that.
        """
        probed = 0
        if self.policy == "auto":
            self._moves += 1
            if self._moves % PROBE_EVERY == 0 or not 0.8 < self._probed_step / step < 1.25:
                self._share, self._probed_step = self._due_share(state, eye, step), step
                probed = PROBES
            load = self._share / BREAK_EVEN[state.exact] * (2 if state.live > CACHE_SIZED else 1)
            # The cap lets one leap switch to the sweep at once, and be forgotten soon after.
            self._load += (SMOOTHING if self._moves > 1 else 1) * (min(load, 8.0) - self._load)
            self._wants_bounds = self._load < (HYSTERESIS if self._wants_bounds else 1 / HYSTERESIS)
        flooded = self.policy == "auto" and state.unbounded.size > max(state.live // 2, LEAST_SLICE)
        if state.bounded and (flooded or not self._wants_bounds):
            forget_bounds(state)
        if self.policy == "never":
            _extend(state, EVERYTHING)
        return probed

    def after_move(self, state: MeshState) -> None:
        """Hand the bins another slice of the triangles, if they are wanted."""
        if self._wants_bounds:
            piece = max(2 * state.slots // SLICES, LEAST_SLICE)
            _extend(state, state.bounded + piece // WIDTH * WIDTH)

    def _due_share(self, state: MeshState, eye: Vector, step: float) -> float:
        """Estimate the share of triangles that bins would examine per move at this pace."""
        spread = (np.arange(PROBES) + self._moves * 0.618034 % 1) * (2 * state.slots / PROBES)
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
