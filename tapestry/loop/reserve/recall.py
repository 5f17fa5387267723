"""Find the samples of the reserve that show from here.

Darts across the view find the cubes of space that can be seen, and only those are searched. So
the rest of a building costs nothing, however many samples it has.
"""

import math
from collections.abc import Iterator

import numpy as np

from tapestry.geometry.arrays import Floats, Ints
from tapestry.loop.choose.importance import Importance
from tapestry.loop.reserve.rows import Rows
from tapestry.loop.reserve.sightings import (
    CROWDED,
    ON_MESH,
    depths_in_mesh,
    judge_by_mesh,
    show_in_surfaces,
)
from tapestry.loop.reserve.store import Reserve
from tapestry.loop.samples.sample_data import FRESH, SampleData
from tapestry.loop.stations.stored import first_layer
from tapestry.mesh.core.state import SAMPLE
from tapestry.mesh.edit.base import far_away
from tapestry.mesh.engine import Engine

_FIRST_LOOK, _MOST_ROWS = 1024, 1 << 22
_ROWS_A_DART, _MOST_DARTS = 4, 16_384
_DARTS_ON_THE_MOVE = 384  # cubes that they miss are found by the next look
_WORTH_MORE = 0.2  # the share of rows that came back, from which a larger look follows
_WORTH_A_LOOK = 0.03  # below that share, as on new ground, the next moves go without
_LONGEST_PAUSE = 7  # moves
_PAUSE_BY_MESH = 2  # moves; the mesh vouches for few samples at a time, so waiting loses little
_GROWTH = 4
_LAST_LOOK = 1.5  # rows for each that the mesh has room for in the view
_ON_THE_MOVE = 1.3  # times the least spacing; any closer, and the next move would push them out
_STALEST = 1.0  # a sample's drift times the angle since, from which it waits for a nearer eye


class Recall:
    def __init__(self, engine: Engine, reserve: Reserve, outlook: Importance) -> None:
        self._engine, self._reserve, self._outlook = engine, reserve, outlook
        self._random = np.random.default_rng(0)
        self._pause = self._passed = 0  # moves

    def hidden(self, source: object, notes: SampleData) -> Ints:
        """Return the mesh's samples that `source` does not show from here."""
        state, used = self._engine.state, slice(self._engine.state.slots)
        moved = (notes.seen_from[used] != state.surface.eye).any(axis=1)
        asked = np.flatnonzero(
            (state.kind[used] == SAMPLE) & (notes.witness[used] == FRESH) & moved
        )
        points, rays = state.surface.points[asked], notes.seen_along[asked]
        return asked[
            ~show_in_surfaces(source, state.surface.eye, points, rays, notes.normal[asked])
        ]

    def looks(
        self, source: object, thorough: bool, even_stale: bool
    ) -> Iterator[tuple[Rows, Ints]]:
        """Take rows out of the reserve, and yield them with their triangles, to be inserted.

        `source` has surfaces, or is None. A look that is not `thorough` takes a bounded time,
        unless it finds much.
        """
        self._passed += 1
        if not (thorough or even_stale) and self._passed <= self._pause:
            return
        state, most, self._passed = self._engine.state, _FIRST_LOOK, 0
        view = self._outlook.scatter(1, self._random)[1]
        spacing = state.angles.min_chord * (1.0 if thorough else _ON_THE_MOVE)
        if capacity := self._engine.capacity:
            spacing = max(spacing, 0.7 * math.sqrt(view / capacity))
        last = max(min(int(_LAST_LOOK * view / spacing**2), capacity or _MOST_ROWS), _FIRST_LOOK)
        most = max(last // _GROWTH, most) if thorough else most
        while len(self._reserve):
            # Stale ones come last, or they would take the places of better ones.
            takes_stale = even_stale and (most >= last or not thorough)
            darts = min(most // _ROWS_A_DART, _MOST_DARTS if thorough else _DARTS_ON_THE_MOVE)
            rows, near, looked_at, are_all = self._look(source, darts, most, spacing, takes_stale)
            is_vain = len(rows.table) < _WORTH_A_LOOK * most and not thorough
            usual = _PAUSE_BY_MESH if source is None else 0
            self._pause = min(2 * self._pause + 1, _LONGEST_PAUSE) if is_vain else usual
            if len(rows.table):
                yield rows, near
            is_fruitful = len(rows.table) > _WORTH_MORE * max(looked_at, most / _GROWTH)
            if most >= last or not (is_fruitful or (thorough and (even_stale or not are_all))):
                return
            most = min(most * _GROWTH, last)

    def _look(
        self, source: object, darts: int, most: int, spacing: float, even_stale: bool
    ) -> tuple[Rows, Ints, int, bool]:
        state = self._engine.state
        eye, seen = state.surface.eye, self._seen(source, darts)
        if not len(seen):
            return Rows.none(), np.empty(0, np.int64), 0, True
        found = self._reserve.near(eye, seen, most)
        rows, points = found.rows, found.rows.points
        verdicts, near = judge_by_mesh(state, points, rows.offsets, spacing)
        wanted = verdicts == ON_MESH if source is None else verdicts != CROWDED
        if not even_stale:
            turned = np.linalg.norm(_unit(points - eye) - _unit(rows.offsets), axis=1)
            wanted &= rows.value("drift") * turned < _STALEST
        chosen = np.flatnonzero(wanted)
        if source is not None and len(chosen):
            some = rows.chosen(chosen)
            normals = some.value("normal")
            chosen = chosen[show_in_surfaces(source, eye, points[chosen], some.offsets, normals)]
        self._reserve.remove(found.places[chosen])
        return rows.chosen(chosen), near[chosen], len(points), found.are_all

    def _seen(self, source: object, darts: int) -> Floats:
        """Return the offsets from the eye of points spread over the view."""
        state = self._engine.state
        directions = self._outlook.scatter(darts, self._random)[0]
        if source is not None:
            depths = first_layer(source, state.surface.eye, directions)[0][None]
        else:
            depths = depths_in_mesh(state, directions)
        offsets = directions * np.minimum(depths, far_away(self._engine.eye))[..., None]
        return offsets[depths > 0]


def _unit(vectors: np.ndarray) -> Floats:
    return vectors / (np.linalg.norm(vectors.astype(float), axis=1, keepdims=True) + 1e-300)
