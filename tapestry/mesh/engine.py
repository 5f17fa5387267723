"""The order in which the kernels run. Input is trusted: `Tapestry` checks it at the door."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from raytracer.compiled import Struct
from raytracer.vectors import Vector
from tapestry.geometry.arrays import Bools, Floats, Ints
from tapestry.geometry.worklist import resized
from tapestry.mesh.core.approach import approach
from tapestry.mesh.core.limits import Limits
from tapestry.mesh.core.locate import find_vertices
from tapestry.mesh.core.state import BASE, FREE, GAP_EVERY, NO_VERTEX, SAMPLE, MeshState
from tapestry.mesh.edit.base import review_bases
from tapestry.mesh.edit.bulk import fill_among_neighbours, fill_in_order, link_in_rounds
from tapestry.mesh.edit.eviction import choose_evictions
from tapestry.mesh.edit.removal import remove_vertices
from tapestry.mesh.move.motion import clear_backward, drop_hidden, renew_bounds
from tapestry.mesh.move.settle import settle
from tapestry.mesh.move.spheroids import Course
from tapestry.mesh.move.sweep import sweep_from
from tapestry.mesh.move.sweep_policy import Sweep, SweepPolicy, forget_bounds
from tapestry.mesh.move.tuning import CACHE_SIZED
from tapestry.mesh.ordering import MOST_VERTICES, curve_order
from tapestry.mesh.rebuild import rebuild
from tapestry.mesh.restoring import CheckedSnapshot, restore
from tapestry.mesh.tidying import Tidying

_ROOM_FOR_BASES = 512
_AMPLE = 1 << 20  # vertices
_WORTH_ORDERING = 10_000  # vertices; a smaller mesh fits in the cache in any order
# The share of scattered vertices that is worth a pass of tidying, by whether they fit the cache.
_UNTIDY = {True: 1.2, False: 0.5}
_PIECES, _LEAST_PIECE = 384, 2048  # vertices; a piece takes about as long as a lazy move


@dataclass(frozen=True)
class MoveStats:
    """What one `move_to` did."""

    triangles: int  # in the mesh before the move
    examined: int  # triangles tested or probed; a sweep or a rebuild counts them all
    removed: int  # vertices
    flipped: int  # edges
    rebuilt: bool


class Engine:
    """Slots that a method returns stay valid until the next `insert` or `move_to` begins."""

    def __init__(
        self, eye: Floats, limits: Limits, exact: bool, sweep: Sweep, capacity: int | None
    ):
        self.state = MeshState(eye)
        self.state.exact = exact
        self.state.angles.set(limits)
        self.sweep_policy = SweepPolicy(sweep)
        self.course = Course()
        self.capacity = capacity
        self.gaze, self.cos_view = (0.0, 0.0, 1.0), -1.0  # the cone that eviction spares
        # Told the slots of the samples that a change has hidden, crowded out or evicted. Their
        # rows in attached arrays are still whole.
        self.on_loss: Callable[[Ints], None] | None = None
        self._attached: list[tuple[Struct, str]] = []
        self.orderings = 0  # passes of tidying that were finished
        self._scattered = 0  # vertices that were put in whichever slots were free
        self._tidying: Tidying | None = None
        self._make_room(0)
        rebuild(self.state)

    @property
    def eye(self) -> Vector:
        return tuple(self.state.surface.eye.tolist())

    def attach(self, owner: Struct, field: str) -> None:
        """Keep another struct's array at one row per vertex slot, as slots are added and sorted."""
        self._attached.append((owner, field))
        setattr(owner, field, resized(getattr(owner, field), len(self.state.kind)))

    def detach(self, owner: Struct, field: str) -> None:
        self._attached.remove((owner, field))
        setattr(owner, field, getattr(owner, field)[:0].copy())

    def insert(self, points: Floats, colors: Floats, near: Ints | None = None) -> Ints:
        """Return each point's slot, or NO_VERTEX. `near` may name a triangle near each, or −1."""
        state = self.state
        self._make_room(len(points) + len(points) // GAP_EVERY)
        self._tidy(len(points))
        held = self._samples()
        state.clock += 1
        order, slots = curve_order(points, state.surface.eye), np.empty(len(points), np.int64)
        if len(points) < state.live:
            near = self._approach(points, order, near)
            self._scattered += fill_among_neighbours(state, points, colors, order, near, slots)
        else:
            self._scattered, near = self._scattered + state.free_count, None
            fill_in_order(state, points, colors, order, slots)
        self._finish(link_in_rounds(state, slots, True, near))
        self._review_bases()
        self._evict()
        self._report_losses(held)
        result = np.empty_like(slots)
        result[order] = np.where(state.kind[slots] == SAMPLE, slots, NO_VERTEX)
        return result

    def find(self, points: Floats, near: Ints | None = None) -> Ints:
        """Return the slot of the vertex that equals each point, or NO_VERTEX."""
        order = curve_order(points, self.state.surface.eye)
        found, result = np.empty((2, len(points)), np.int64)
        find_vertices(self.state, points[order], self._approach(points, order, near), found)
        result[order] = found
        return result

    def _approach(self, points: Floats, order: Ints, near: Ints | None) -> Ints:
        offsets = points.take(order, axis=0) - self.state.surface.eye
        return approach(self.state, offsets, None if near is None else near[order])

    def remove(self, vertices: Ints, are_losses: bool = False) -> None:
        """Remove distinct live vertices. They are losses if they are only hidden, and not wrong."""
        if len(vertices):
            held = self._samples()
            if len(held):
                held[vertices] &= are_losses
            self._remove(vertices)
            self._report_losses(held)

    def clear(self) -> None:
        """Lose all samples."""
        held = self._samples()
        self.state.kind[: self.state.slots] = FREE
        self.state.slots = self._scattered = 0
        self.state.reshaped.clear()
        rebuild(self.state)
        self._tidying = None
        self._report_losses(held)

    def move_to(self, eye: Vector) -> MoveStats:
        state, start = self.state, self.eye
        before = state.live
        triangles, step = 2 * before - 4, math.dist(start, eye)
        if step == 0:
            return MoveStats(triangles, 0, 0, 0, False)
        self._make_room(0)
        self._tidy(0)
        held = self._samples()
        state.moves = state.moves % 0xFFFFFFFF + 1
        state.examined = state.removed = state.flipped = 0

        direction = tuple((new - old) / step for new, old in zip(eye, start, strict=True))
        detour = self.course.follow(state, direction)
        probed = self.sweep_policy.before_move(state, start, step)
        swept = state.bounded < 2 * state.slots
        if state.bounded:
            state.balls.advance(step, 2 * state.slots, state.unbounded)
            state.spheroids.advance(step * detour, 2 * state.slots, state.unbounded)
            renew_bounds(state, eye, True)
        if swept:
            sweep_from(state, eye, state.bounded)
        cleared = clear_backward(state, eye)
        state.surface.eye[:] = eye
        if not cleared:
            drop_hidden(state, eye)
        rebuilt = self._finish(cleared)
        if rebuilt:
            state.removed = max(before - state.live, 0)
        self._evict()
        self.sweep_policy.after_move(state)
        if state.bounded:
            renew_bounds(state, eye, False)
        self._report_losses(held)
        examined = triangles if swept or rebuilt else min(state.examined + probed, triangles)
        return MoveStats(triangles, examined, state.removed, state.flipped, rebuilt)

    def set_rules(self, limits: Limits, exact: bool) -> None:
        """Change the guarantees, and test every triangle against the new ones."""
        state = self.state
        self._make_room(0)
        held = self._samples()
        state.angles.set(limits)
        state.exact = exact
        forget_bounds(state)
        sweep_from(state, self.eye, 0)
        self._finish(True)
        self._evict()
        self._report_losses(held)

    def restore(self, checked: CheckedSnapshot) -> None:
        """Become the mesh that was saved. The next change evicts what is beyond the capacity."""
        self._make_room(len(checked.kind))
        restore(self.state, checked)
        self._scattered, self._tidying = 0, None

    def _samples(self) -> Bools:
        return self.state.kind[: self.state.slots if self.on_loss else 0] == SAMPLE

    def _report_losses(self, held: Bools) -> None:
        lost = np.flatnonzero(held & (self.state.kind[: len(held)] != SAMPLE))
        if self.on_loss and len(lost):
            self.on_loss(lost)

    def _remove(self, vertices: Ints) -> None:
        if len(vertices):
            self._make_room(0)
            self._finish(remove_vertices(self.state, vertices))

    def _finish(self, whole: bool) -> bool:
        """Settle the mesh, or rebuild it if it is not whole or will not settle. Say if rebuilt."""
        if whole and settle(self.state):
            return False
        rebuild(self.state)
        self._review_bases()
        return True

    def _review_bases(self) -> None:
        state = self.state
        needless = np.empty(state.bases.size, np.int64)
        count = review_bases(state, needless)
        if (count and not remove_vertices(state, needless[:count])) or not settle(state):
            rebuild(state)

    def _evict(self) -> None:
        state = self.state
        while self.capacity is not None and state.live > self.capacity:
            bases = state.kind[state.bases.items[: state.bases.size]] >= BASE
            if np.count_nonzero(bases) > 0.8 * self.capacity:
                rebuild(state)  # they pile up behind a walker, and only samples are evicted
                continue
            # In portions, so that a sample is judged after most of its neighbours' fates are known.
            count = min(state.live - self.capacity, state.live // 8)
            self._remove(choose_evictions(state, self.gaze, self.cos_view, count))

    def _make_room(self, extra: int) -> None:
        state = self.state
        needed = state.live + extra + _ROOM_FOR_BASES
        if needed <= len(state.kind):
            return
        if needed > MOST_VERTICES:
            raise ValueError(
                f"a tapestry holds at most {MOST_VERTICES - _ROOM_FOR_BASES:,} vertices"
            )
        # Growing means copying everything, while unused rows take no memory.
        state.reserve(
            min(max(needed + needed // 2, min(4 * len(state.kind), _AMPLE)), MOST_VERTICES)
        )
        for owner, field in self._attached:
            setattr(owner, field, resized(getattr(owner, field), len(state.kind)))

    def _tidy(self, added: int) -> None:
        """Sort and pack a piece of the slots, once their disorder costs more than that does."""
        state = self.state
        if self._tidying is None:
            tolerated = _UNTIDY[state.live < CACHE_SIZED] * state.live
            untidy = self._scattered > tolerated or state.free_count > state.live // 2
            if state.slots < _WORTH_ORDERING or not untidy:
                return
            self._make_room(added + state.live // GAP_EVERY)
            self._tidying, self._scattered = Tidying(), 0
        size = max(state.live // _PIECES, _LEAST_PIECE, 4 * added)
        if self._tidying.advance(state, size, (getattr(*name) for name in self._attached)):
            self._tidying, self.orderings = None, self.orderings + 1
