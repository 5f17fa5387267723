"""Choose the next batch of rays."""

import math
from dataclasses import dataclass

import numpy as np

from raytracer.threads import in_pieces
from tapestry.color.tone import auto_exposure
from tapestry.geometry.arrays import Floats, Ints
from tapestry.loop.choose.aim import DART, aim
from tapestry.loop.choose.importance import Importance
from tapestry.loop.choose.ranking import (
    VERTEX_CLAIM,
    find_buried,
    judge_darts,
    judge_triangles,
    rest_triangles,
)
from tapestry.loop.choose.tuning import (
    AROUND_A_GAP,
    CROWDED,
    FEWEST_DARTS,
    FULL,
    LENIENT_RUNNERS_UP,
    LENIENT_SLICE,
    MOST_GAPS,
    REST,
    RUNNERS_UP,
    SETTLED,
    SLICE,
)
from tapestry.loop.choose.vertex_scores import BEHIND, Survey, list_corners, look_at
from tapestry.loop.samples.sample_data import SampleData
from tapestry.mesh.core.approach import approach
from tapestry.mesh.core.state import BASE, NO_VERTEX
from tapestry.mesh.edit.base import far_away
from tapestry.mesh.engine import Engine
from tapestry.mesh.ordering import curve_order

_PIECE = 4096  # items that a thread takes at a time


@dataclass(frozen=True, eq=False)
class Batch:
    """Rays from one eye. It stays good while the mesh moves on."""

    number: int
    eye: Floats
    directions: Floats
    revisited: Floats  # (n, 3) the point of the vertex that a ray traces again, or NaN
    near: Ints  # per ray, a triangle in which to start looking for its place, or −1
    generation: int = 0  # of the scene: it goes up with each invalidation
    twins: int = 0  # so many of the last rays repeat the first ones, to measure noise
    visits: int = 1  # traces of each ray; 0 for one in direct light alone
    is_from_afar: bool = False  # its samples may be hidden from the mesh's eye


class Planner:
    def __init__(self, engine: Engine, notes: SampleData, outlook: Importance) -> None:
        self._engine = engine
        self.survey = Survey(notes=notes, outlook=outlook)
        engine.state.logs_reshaped = True
        self._random = np.random.default_rng(0)
        self._cursor = 0

    def plan(self, rays: int, planned_here: int) -> Batch:
        """Return at most `rays` rays. Fewer than half means that little is left to gain."""
        state, survey, capacity = self._engine.state, self.survey, self._engine.capacity or math.inf
        survey.is_settled = planned_here > SETTLED * capacity and state.live >= FULL * capacity
        survey.number += 1
        survey.reserve(len(state.kind))
        directions, targets = np.empty((rays, 3)), np.empty(rays, np.int64)
        darts, dart_gains = self._throw_darts(rays)
        near = np.full(rays, -1)
        count = self._aim_at_bases(directions, targets)
        is_lenient = state.noisy and len(survey.notes.layers) > 0
        each, runners_up = (
            (LENIENT_SLICE, LENIENT_RUNNERS_UP) if is_lenient else (SLICE, RUNNERS_UP)
        )
        for length in (each * max(rays, 256), 2 * state.slots):
            ranked = self._rank(self._candidates(length), dart_gains, runners_up * rays)
            count += aim(
                state, survey, *ranked, darts, directions[count:], targets[count:], near[count:]
            )
            dart_gains[:] = 0
            if 2 * count >= rays or length >= 2 * state.slots:
                break
        if is_lenient:
            # Neighbours are traced faster one after the other. The first stay spread, for twins.
            rest = slice(count // 32, count)
            order = curve_order(directions[rest], np.zeros(3))
            for values in directions, targets, near:
                values[rest] = values[rest][order]
        revisited = state.surface.points[targets[:count]]
        revisited[targets[:count] == NO_VERTEX] = np.nan
        self._remove_buried()
        return Batch(
            survey.number,
            state.surface.eye.copy(),
            directions[:count],
            revisited,
            near[:count],
        )

    def rest(self, directions: Floats, vertices: Ints) -> None:
        """Give up for a while on directions and on vertices whose rays came to nothing."""
        rest_triangles(self._engine.state, self.survey, directions, far_away(self._engine.eye))
        self.survey.notes.claims[vertices, VERTEX_CLAIM] = self.survey.number + REST

    def _throw_darts(self, rays: int) -> tuple[Floats, Floats]:
        """Return directions on a jittered grid over the view, and their gains."""
        survey, outlook = self.survey, self.survey.outlook
        darts, view = outlook.scatter(max(rays // 8, FEWEST_DARTS), self._random)
        survey.largest_area, survey.crowded_area = view / len(darts), self._crowded_area(view)
        areas, gains, shown = self._judge_darts(darts)
        outlook.exposure = auto_exposure(shown)
        if gains.any():  # the view has gaps, and their surroundings deserve a finer look
            reach = math.cos(min(AROUND_A_GAP * math.sqrt(survey.largest_area), math.pi))
            coarse, (darts, _) = darts, outlook.scatter(max(rays, FEWEST_DARTS), self._random)
            survey.largest_area = view / len(darts)
            gaps = coarse[areas > survey.largest_area / 2]
            if len(gaps) < min(MOST_GAPS, len(coarse) / 2):
                darts = darts[(darts @ gaps.T > reach).any(axis=1)]
            gains = self._judge_darts(darts)[1]
        # Ties are broken at random, or a small budget would all go to one part of the view.
        return darts, gains * self._random.uniform(0.9, 1.1, len(gains))

    def _judge_darts(self, darts: Floats) -> tuple[Floats, Floats, Floats]:
        state, (areas, gains), shown = self._engine.state, np.empty((2, len(darts))), darts.copy()
        judge_darts(state, self.survey, darts, approach(state, darts), areas, gains, shown)
        return areas, gains, shown

    def _crowded_area(self, view: float) -> float:
        """In a full mesh a new sample costs an old one, so only repeat visits lower the noise."""
        capacity = self._engine.capacity
        if capacity is None or self._engine.state.live < FULL * capacity:
            return 0.0
        return CROWDED * view / (2 * capacity)

    def _aim_at_bases(self, directions: Floats, targets: Ints) -> int:
        """Base vertices show borrowed colours, so they get up to a quarter of the rays."""
        state, survey = self._engine.state, self.survey
        bases = state.bases.items[: state.bases.size].astype(np.int64)
        claims = survey.notes.claims[:, VERTEX_CLAIM]
        bases = bases[(state.kind[bases] >= BASE) & (claims[bases] <= survey.absorbed)]
        if not len(bases):
            return 0
        toward = state.surface.points[bases] - state.surface.eye
        toward /= np.linalg.norm(toward, axis=1, keepdims=True)
        first = np.argsort(-toward @ survey.outlook.axes[2])[: -(-len(directions) // 4)]
        directions[: len(first)], targets[: len(first)] = toward[first], bases[first]
        claims[bases[first]] = survey.number
        return len(first)

    def _candidates(self, length: int) -> Ints:
        state = self._engine.state
        reshaped, triangles = state.reshaped, 2 * state.slots
        reshaped.extend((self._cursor + np.arange(min(length, triangles))) % triangles)
        self._cursor = (self._cursor + length) % triangles
        candidates = reshaped.items[: reshaped.size].astype(np.int64)
        reshaped.clear()
        return candidates

    def _judge(self, triangles: Ints) -> tuple[Floats, Ints]:
        state, survey = self._engine.state, self.survey
        gains, vertices = np.empty(len(triangles)), np.empty(len(triangles), np.int64)
        corners, known = survey.vertices.items, survey.vertices.size
        list_corners(state, survey, triangles)
        in_pieces(
            lambda i, j: look_at(state, survey, corners[i:j]), known, survey.vertices.size, _PIECE
        )

        def judge(i: int, j: int) -> None:
            judge_triangles(state, survey, triangles[i:j], gains[i:j], vertices[i:j])

        in_pieces(judge, 0, len(triangles), _PIECE)
        return gains, vertices

    def _remove_buried(self) -> None:
        state, survey = self._engine.state, self.survey
        corners = survey.vertices.items[: survey.vertices.size]
        behind = corners[survey.looks[:, BEHIND][corners] > 0]
        survey.vertices.clear()
        buried = np.empty(len(behind), bool)
        in_pieces(
            lambda i, j: find_buried(state, survey, behind[i:j], buried[i:j]),
            0,
            len(behind),
            _PIECE // 8,
        )
        self._engine.remove(behind[buried].astype(np.int64), are_losses=True)

    def _rank(self, triangles: Ints, dart_gains: Floats, most: int) -> tuple[Ints, Ints]:
        """Return the best triangles and darts, best first, and keep the triangles for next time."""
        state = self._engine.state
        gains, vertices = self._judge(triangles)
        gains = np.concatenate([gains, dart_gains])
        triangles = np.concatenate([triangles, np.arange(len(dart_gains))])
        vertices = np.concatenate([vertices, np.full(len(dart_gains), DART)])
        best = np.flatnonzero(gains > 0)
        if len(best) > most:
            best = best[np.argpartition(-gains[best], most)[:most]]
        best = best[np.argsort(-gains[best])]
        state.reshaped.extend(triangles[best[vertices[best] != DART]])
        return triangles[best], vertices[best]
