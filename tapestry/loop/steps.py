"""The loop behind a walkthrough: follow the camera, recall samples, plan rays, absorb them.

Nothing here traces light, so a caller may let other work go on between `plan` and `absorb`, and
have several batches under way. They may come back in any order.
"""

import math
from dataclasses import replace

import numpy as np

from raytracer.scratch import Scratch
from tapestry.camera.pinhole import Camera, limits_for
from tapestry.camera.wide import WideCamera
from tapestry.geometry.arrays import Bools, Floats, Ints
from tapestry.loop.choose.importance import Importance
from tapestry.loop.choose.planner import Batch, Planner
from tapestry.loop.choose.tuning import DIRECT_A_PIXEL, MOST_REPEATS, NOISY, REPEATS_A_SAMPLE
from tapestry.loop.filter.vertices import filter_vertices
from tapestry.loop.insert.absorb import record_contradictions, record_new, record_visits
from tapestry.loop.insert.findings import Findings
from tapestry.loop.insert.intake import Intake, add_surfaces, drop_surfaces
from tapestry.loop.insert.tuning import (
    CONTRADICTED,
    RAW,
    SAME_DEPTH,
    UNFILTERED,
    UNFILTERED_UNDER_SURFACES,
)
from tapestry.loop.reserve.recall import Recall
from tapestry.loop.reserve.rows import Rows, unpacked
from tapestry.loop.reserve.sightings import room_towards
from tapestry.loop.reserve.store import Reserve
from tapestry.loop.reserve.stowing import Stowing
from tapestry.loop.samples.provenance import Provenance
from tapestry.loop.samples.sample_data import FRESH, SLOW_DRIFT, UNWITNESSED, SampleData
from tapestry.loop.stations.stored import StoredSurfaces
from tapestry.loop.stations.trail import Trail
from tapestry.mesh.core.limits import Limits
from tapestry.mesh.core.state import NO_VERTEX, SAMPLE
from tapestry.mesh.engine import MoveStats
from tapestry.mesh.tapestry import Tapestry, engine_of
from tapestry.samplers.protocol import Sampler, Samples
from tapestry.samplers.tasks import offers

_JUMP = 0.25  # of the samples; a move that hides so many leaves others that it should have hidden


class Stepper:
    def __init__(self, mesh: Tapestry, camera: Camera) -> None:
        self.mesh, self.camera = mesh, camera
        self.engine = engine_of(mesh)
        self.notes, self.outlook = SampleData(self.engine), Importance()
        self.label: Provenance | None = None  # by default, whatever the sampler says when asked
        self.coarsest: Limits | None = None  # past which the limits do not follow the camera
        self.scratch = Scratch()
        self.rays = self.dropped = 0
        self.converged = False  # a search of the whole mesh found no ray worth tracing
        self._planner = Planner(self.engine, self.notes, self.outlook)
        self.reserve, self.stored, self.trail = Reserve(), StoredSurfaces(), Trail()
        self._recall = Recall(self.engine, self.reserve, self.outlook)
        self._stowing = Stowing(self.engine.state, self.notes, self.reserve)
        self.engine.on_loss = self._stowing.keep_vertices
        self._is_resting = False
        self.has_jumped = False  # since the last recall
        self._is_lost = False  # a jump may have gone through a wall
        self._recalled_at: tuple[bool, int] | None = None  # thoroughly, and at so many samples
        self._intake, self._lacks_surfaces = Intake(), False
        self._planned_here = self._direct_here = 0  # rays, since the view or the scene changed
        self._under_way: set[int] = set()  # the numbers of batches
        self.generation = self._unfiltered = 0
        self.outlook.follow(camera, camera)

    def follow(self, camera: Camera) -> MoveStats:
        """Move the mesh to the camera, and let its limits follow a zoom or a resize."""
        self._is_resting = camera == self.camera
        if not self._is_resting:
            self.converged, self._planned_here, self._direct_here = False, 0, 0
            self._recalled_at = None
        if (camera.fov, camera.size) != (self.camera.fov, self.camera.size):
            limits = limits_for(camera)
            self.mesh.limits = min(limits, self.coarsest or limits, key=lambda one: one.min_edge)
        outlook = self.outlook
        outlook.follow(camera, self.camera)
        self.camera = camera
        self.engine.gaze = tuple(camera.axes[2].tolist())
        self.engine.cos_view = outlook.cos_view
        return self.move_to(camera.eye)

    def move_to(self, eye: Floats) -> MoveStats:
        """Move the mesh alone, and note whether that was a jump."""
        room = room_towards(self.engine.state, eye)
        stats = self.mesh.move_to(eye)
        is_jump = stats.rebuilt or 2 * stats.removed > _JUMP * stats.triangles
        self.has_jumped |= is_jump
        self._is_lost |= is_jump and not room > 1
        return stats

    def surfaces_from(self, sampler: Sampler | None) -> object:
        """What gives a picture its surfaces: the sampler, the stations in its place, or None."""
        if sampler is None:
            return self.stored or None
        return sampler if offers(sampler, "surfaces") else None

    def recall(self, source: object, is_final: bool = False) -> None:
        """Bring back the samples of the reserve that now show in `source`, or else in the mesh.

        On the move that takes a bounded time, and what it misses comes with the next moves. With
        `is_final` no rays will follow, so even old reflections are better than none.
        """
        state, thorough = self.engine.state, self._is_resting or self.has_jumped
        was_thorough, size = self._recalled_at or (False, 0)
        # Where the mesh must say what shows, it says more as it grows.
        has_grown = source is None and state.live > 1.25 * size
        if size and was_thorough >= thorough and not (has_grown or self.has_jumped):
            return
        self.adopt_strangers()
        if source is None and self.has_jumped and self.stored:
            source = self.stored
        if source is not None and (self.has_jumped or (thorough and is_final)):
            self.engine.remove(self._recall.hidden(source, self.notes), are_losses=True)
        elif self._is_lost and not is_final:
            self.engine.clear()  # new rays will say which of the samples show
        if source is None and self.has_jumped:
            self.put_back(self.reserve.take_from(state.surface.eye))
        for rows, near in self._recall.looks(source, thorough, is_final):
            self.put_back(rows, near)
        self._recalled_at, self.has_jumped, self._is_lost = (thorough, state.live), False, False

    def jump(self, camera: Camera) -> None:
        """Go to a view with all samples in the reserve, which is quicker than a far move."""
        self.adopt_strangers()
        self.engine.clear()
        self.follow(camera)
        self.outlook.follow(camera, camera)
        self.has_jumped, self._recalled_at, self.converged = True, None, False

    def put_back(self, rows: Rows, near: Ints | None = None) -> None:
        """Insert packed samples without asking whether they show."""
        if not len(rows.table):
            return
        found = unpacked(rows)
        found.exposure, self.converged = self.outlook.exposure, False
        self._allow_for(found, is_new=False)
        slots = self._insert(found, np.arange(len(rows.table)), rows.points, near)
        is_kept = slots != NO_VERTEX
        self.notes.witness[slots[is_kept]] = (witness := rows.value("witness"))[is_kept]
        self.reserve.add(rows.chosen(np.flatnonzero(~is_kept & (witness == FRESH))))

    def plan(self, rays: int, visits: int = 1) -> Batch:
        """Choose at most `rays` rays. A batch with any must be absorbed, or else `abandon`ed.

        Each will be traced `visits` times; 0 stands for once, in direct light alone.
        """
        self.adopt_strangers()
        twins = self._intake.meter.twins_wanted(rays) if visits else 0
        self._planner.survey.is_direct = not visits
        batch = self._planner.plan(rays - twins, self._planned_here)
        count, twins = len(batch.directions), min(twins, len(batch.directions))
        if visits:
            self.converged = not self._under_way and not count
            self._planned_here += count
        else:
            self._direct_here += count or self.direct_wanted
        self._under_way.add(batch.number)
        if not count:
            self.abandon(batch)
        directions = np.concatenate([batch.directions, batch.directions[:twins]])
        return replace(
            batch, directions=directions, generation=self.generation, twins=twins, visits=visits
        )

    def batch_of(self, eye: Floats, directions: Floats, visits: int) -> Batch:
        """Rays that the caller has chosen, from anywhere."""
        count = len(directions)
        twins = min(self._intake.meter.twins_wanted(count), count // 2) if visits else 0
        kept = directions[: count - twins]
        return Batch(
            number=0,
            eye=eye,
            directions=np.concatenate([kept, kept[:twins]]),
            revisited=np.full(kept.shape, np.nan),
            near=np.full(len(kept), -1),
            generation=self.generation,
            twins=twins,
            visits=visits,
            is_from_afar=True,
        )

    @property
    def direct_wanted(self) -> int:
        """How many more rays of direct light alone this view can use."""
        return max(int(DIRECT_A_PIXEL * math.prod(self.camera.size)) - self._direct_here, 0)

    @property
    def repeats(self) -> int:
        """How often each ray may be traced. Dense noisy samples gain nothing from more places."""
        if self._intake.meter.relative_variance < NOISY or not len(self.notes.layers):
            return 1
        density = self._planned_here / math.prod(self.camera.size)
        return min(max(int(REPEATS_A_SAMPLE * density), 1), MOST_REPEATS)

    def abandon(self, batch: Batch) -> None:
        """Let later batches aim where this one did, once all before it are back too."""
        survey = self._planner.survey
        self._under_way.discard(batch.number)
        survey.absorbed = min(self._under_way, default=survey.number + 1) - 1

    def absorb(self, batch: Batch, samples: Samples) -> None:
        """Take in what a batch's rays found. The eye may have moved since it was planned.

        The samples of a batch from afar go to the reserve.
        """
        self.abandon(batch)
        found, distance, usable = self._intake.findings(
            batch.eye, batch.directions, samples, batch.twins, batch.visits
        )
        found.outdated, found.exposure = batch.generation != self.generation, self.outlook.exposure
        self._allow_for(found, is_new=True)
        self.rays += batch.visits * len(usable)
        self.dropped += batch.visits * int(np.count_nonzero(~usable))
        usable = usable[: len(batch.revisited)]
        self.trail.add(self.camera, batch.eye, distance[: len(usable)][usable])
        if batch.is_from_afar:
            self._stowing.keep_rays(found, np.flatnonzero(usable), distance)
            return
        rays = np.flatnonzero(usable & ~self._revisit(batch, found, distance, usable))
        self._unfiltered += len(usable) - len(rays)
        points = batch.eye + batch.directions[rays] * distance[rays, None]
        self._stowing.keep_rays(
            found, rays[self._insert(found, rays, points, batch.near[rays]) == NO_VERTEX], distance
        )
        if not usable.all():
            wanted = batch.revisited[~usable]
            lost = self.engine.find(wanted[~np.isnan(wanted[:, 0])])
            self._planner.rest(batch.directions[np.flatnonzero(~usable)], lost[lost != NO_VERTEX])

    def _allow_for(self, found: Findings, is_new: bool) -> None:
        """Let the notes have layers if the samples do. New ones without tell of another sampler."""
        self.engine.state.noisy |= bool(found.variance.any() or not found.visits.all())
        if len(found.layers):
            self.notes.allow_layers(self.engine)
        elif is_new and len(self.notes.layers):
            drop_surfaces(self.engine.state, self.notes, CONTRADICTED)
            self.engine.detach(self.notes, "layers")
        self._lacks_surfaces |= not found.layered.all()

    def _insert(self, found: Findings, rays: Ints, points: Floats, near: Ints | None) -> Ints:
        state = self.engine.state
        self.adopt_strangers()
        self._stowing.noted_until = state.clock + 1
        slots = self.engine.insert(points, found.color[rays], near)
        self._filter_if_due(len(rays) + RAW * record_new(state, self.notes, found, rays, slots))
        return slots

    def _revisit(self, batch: Batch, found: Findings, distance: Floats, usable: Bools) -> Bools:
        """Update or remove the samples that rays went back to. Say which rays found theirs."""
        state = self.engine.state
        rays = np.flatnonzero(usable & ~np.isnan(batch.revisited[:, 0]))
        slots = self.engine.find(batch.revisited[rays], batch.near[rays])
        # A base vertex is displaced by the insertion that follows.
        is_sample = (slots != NO_VERTEX) & (state.kind[slots] == SAMPLE)
        rays, slots, confirmed = rays[is_sample], slots[is_sample], np.zeros(len(usable), bool)
        if not len(rays):
            return confirmed
        expected = np.linalg.norm(batch.revisited[rays] - batch.eye, axis=1)
        same = np.abs(distance[rays] - expected) <= SAME_DEPTH * expected
        if not found.outdated:
            record_visits(state, self.notes, found, rays[same], slots[same])
        record_contradictions(state, self.notes, slots[~same], CONTRADICTED)
        is_hidden = ~same & (distance[rays] < expected)
        if is_hidden.any():
            self._stowing.keep_vertices(np.unique(slots[is_hidden]))
        self.engine.remove(np.unique(slots[~same]))
        confirmed[rays[same]] = True
        return confirmed

    def take_over(self) -> None:
        """Accept the samples and notes that have been restored into the mesh as our own."""
        state = self.engine.state
        self._stowing.noted_until = state.clock
        notes, used = self.notes, slice(state.slots)
        state.noisy = bool(
            (notes.variance[used] + notes.layered[used] * (notes.visits[used] == 0)).any()
        )
        offsets = state.surface.points[used] - notes.seen_from[used]
        notes.reach[used], self._lacks_surfaces = np.linalg.norm(offsets, axis=1), True

    def invalidate(self) -> None:
        """Mark every sample stale. Each keeps its colour until a ray says otherwise.

        The reserve and the stations are emptied, since nothing would correct them.
        """
        slots = self.engine.state.slots
        self.adopt_strangers()
        self.notes.traced[:slots] = self.engine.state.colors[:slots]
        self.notes.witness[:slots] = UNWITNESSED
        self.reserve.clear()
        self.stored, self.trail = StoredSurfaces(), Trail()
        self.generation += 1
        self.converged, self._planned_here, self._direct_here = False, 0, 0

    def _filter_if_due(self, rays: int) -> None:
        """The filter looks at every sample, so it waits for a number of rays in proportion."""
        state = self.engine.state
        self._unfiltered += rays
        share = UNFILTERED_UNDER_SURFACES if len(self.notes.layers) else UNFILTERED
        if state.noisy and self._unfiltered > share * state.live:
            filter_vertices(state, self.notes, self.camera, self.scratch)
            self._unfiltered = 0

    def filter_all_round(self) -> None:
        """Light the samples that were put back outside the view too."""
        if self.engine.state.noisy:
            camera = self.camera
            around = WideCamera(camera.eye, camera.target, camera.up)
            for view in (around, camera):
                filter_vertices(self.engine.state, self.notes, view, self.scratch)

    def add_surfaces(self, sampler: Sampler | None) -> None:
        """See that every sample has its surfaces, if the sampler offers them."""
        self.adopt_strangers()
        if sampler is not None and self._lacks_surfaces and offers(sampler, "surfaces"):
            self.notes.allow_layers(self.engine)
            add_surfaces(self.engine.state, self.notes, sampler, CONTRADICTED)
            self._lacks_surfaces = False

    def adopt_strangers(self) -> None:
        """Start notes for samples that were put into the mesh directly."""
        state, notes = self.engine.state, self.notes
        if state.clock == self._stowing.noted_until:
            return
        strangers = np.flatnonzero(state.born[: state.slots] > self._stowing.noted_until)
        toward = state.surface.points[strangers] - state.surface.eye
        notes.reach[strangers] = reach = np.linalg.norm(toward, axis=1)
        notes.seen_along[strangers] = toward / (reach[:, None] + 1e-300)
        notes.seen_from[strangers] = state.surface.eye
        notes.traced[strangers], notes.witness[strangers] = state.colors[strangers], FRESH
        for field in (
            notes.variance,
            notes.noise,
            notes.layered,
            notes.normal,
            notes.suspicion,
            notes.surprise,
        ):
            field[strangers] = 0.0
        notes.visits[strangers], notes.albedo[strangers], notes.drift[strangers] = (
            1.0,
            1.0,
            SLOW_DRIFT,
        )
        self._stowing.noted_until, self.converged, self._lacks_surfaces = state.clock, False, True
