"""The thread that owns the mesh: it follows the camera, feeds the tracer, and hands out copies."""

import threading
import time
from collections import deque
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raytracer.scratch import Scratch
from tapestry.camera.pinhole import Camera
from tapestry.formats.saved.walkthroughs import Autosave, name_beside
from tapestry.geometry.arrays import Bytes, Floats32
from tapestry.interactive.convergence import Convergence
from tapestry.interactive.overlays import Inspector, Overlay
from tapestry.interactive.packing import Packed, pack
from tapestry.interactive.sampler_thread import BatchSizer, Job, SamplerThread
from tapestry.interactive.setup import Setup
from tapestry.interactive.threads import start_behind_window
from tapestry.loop.choose.planner import Batch
from tapestry.loop.choose.tuning import FULL
from tapestry.loop.draw.compose import Composer
from tapestry.loop.draw.mesh_copy import MeshCopy
from tapestry.loop.filter.readings import Layers, take_readings
from tapestry.loop.record import Record, take_record
from tapestry.loop.surveying import survey_trail
from tapestry.loop.walkthrough import stepper_of
from tapestry.mesh.core.state import SAMPLE
from tapestry.mesh.engine import MoveStats
from tapestry.mesh.tapestry import Delaunay
from tapestry.samplers.pool import BATCHES_A_WORKER, Pool
from tapestry.samplers.protocol import Samples
from tapestry.samplers.tasks import offers

_BATCH_SECONDS = {True: 0.025, False: 0.1}  # by whether the picture is waiting for them
_BRISK_WORKERS = 8  # more get longer batches, since each batch costs this thread milliseconds
_LONGEST_DELAY = 120.0  # seconds for which a save waits for the camera to rest
STILL_AFTER = 0.25  # seconds after which the camera counts as resting
_STALE_AFTER = 2.0  # metres; rays from farther back mostly show what is now hidden
_SHARE_RECALLING = 0.3  # of the time on the move
_METER_EVERY = 0.4  # seconds


class Request(NamedTuple):
    """What the window wants. It is replaced whole, so that no half of a change is ever seen."""

    camera: Camera
    delaunay: Delaunay
    overlay: Overlay | None = None
    packed: bool = False
    scene: int = 0  # goes up with each reload


@dataclass(frozen=True, eq=False)
class Frame:
    request: Request  # that it meets
    mesh: MeshCopy
    sampler: object  # or the stored surfaces that stand in for one
    layers: Layers | None  # if that has surfaces to compose a picture from
    packed: Packed | None
    tints: Bytes | None
    meter: Floats32  # a recent thumbnail, to set the exposure by
    in_view: int  # samples, about
    samples: int
    rays: int
    dropped: int
    last_move: MoveStats | None
    idle: bool  # no more rays will be traced for this view
    converged: bool  # nor would they help
    is_full: bool  # the mesh has all the samples that it may

    def render(self, camera: Camera) -> Floats32:
        """Return the full picture, however long that takes."""
        if self.layers is not None:
            with suppress(
                Exception
            ):  # a sampler's failure is on show already, and the mesh is left
                return Composer(Scratch()).draw(self.sampler, 0, self.layers, camera, "full")
        return self.mesh.render(camera, "full")


class MeshThread:
    def __init__(
        self, setup: Setup, request: Request, max_samples: int, max_reserve: int | None = None
    ) -> None:
        self.sampler_thread = SamplerThread(setup.sampler)
        self.crash: Exception | None = None
        self._is_whole = False  # whether the samples can be saved after a crash
        self.setup, self._max_samples = setup, max_samples  # the setup is replaced at a reload
        self._max_reserve, self._next_recall = max_reserve, 0.0
        self._autosave: Autosave | None = None
        self._resumed_file = setup.save_to if setup.record else None
        self._wanted_records: deque[Future[Record]] = deque()
        self._has_strayed = False  # from where a saved walkthrough was last restored
        self._request = self._met = request
        self._frames: deque[Frame] = deque(maxlen=1)
        self._asked = False
        self._wake, self._stopped = threading.Event(), False
        self._returned: deque[tuple[Batch, Samples | None, float]] = deque()
        self._under_way = [0, 0]  # batches, by their visits: of direct light alone, and full
        self._in_view = 0
        self.trace_sizers, self._step_sizers = ([BatchSizer(), BatchSizer()] for _ in range(2))
        self._changed_at, self._metered_at = time.monotonic(), -np.inf
        self._news, self._moving = True, False
        self._packed: Packed | None = None
        self._last_move: MoveStats | None = None
        self._plan_seconds = 0.0
        self.thread = start_behind_window("mesh", self._run)

    def request(self, request: Request) -> None:
        if request != self._request:
            self._request = request
            self._wake.set()

    def ask_for_frame(self) -> None:
        """Copies are dear, so one is made only on request, as soon as there is anything new."""
        if not self._asked:
            self._asked = True
            self._wake.set()

    def take_frame(self) -> Frame | None:
        return self._frames.popleft() if self._frames else None

    def record(self) -> Record:
        """Wait for a copy of all samples, as they are between two changes."""
        self._wanted_records.append(wanted := Future[Record]())
        self._wake.set()
        while self.thread.is_alive() and not wanted.done():
            wait([wanted], 0.1)
        if self.crash and not self._is_whole:
            raise ValueError("the mesh has stopped")
        return wanted.result() if wanted.done() else take_record(self.walk)

    def stop(self) -> Path | None:
        """End the threads. Return the file that the samples were saved in, if they were."""
        self._stopped = True
        self._wake.set()
        self.sampler_thread.stop()
        if self._autosave is None:
            return None
        self.thread.join()
        can_save = not self.crash or self._is_whole
        save = (
            self._autosave.save
            if self.crash or self.sampler_thread.failure
            else self._autosave.finish
        )
        return self._autosave.path if can_save and save() else None

    def _run(self) -> None:
        try:
            setup = self.setup
            self._begin(setup)
            self._autosave = Autosave(setup.save_to, self.walk) if setup.save_to else None
            while not self._stopped:
                self._wake.clear()
                self._is_whole = False
                self._absorb()
                self._meet(self._request)
                self._is_whole = True
                self._publish()
                self._plan()
                self._keep()
                if not self._returned:
                    self._wake.wait(STILL_AFTER if self._moving or self._autosave else None)
        except Exception as error:
            self.crash = error

    def _begin(self, setup: Setup) -> None:
        self.walk = setup.begin(self._met.delaunay, "auto", self._max_samples, self._max_reserve)
        self._stepper = stepper_of(self.walk)
        self._stepper.follow(self._met.camera)
        self._inspector = Inspector(self._stepper.engine, setup.scale)
        self._inspector.note_time()
        self._convergence = Convergence(self._stepper, self._max_samples)
        self._has_strayed, self._news = False, True

    def _keep(self) -> None:
        while self._wanted_records:
            if not self.sampler_thread.failure:
                survey_trail(self.walk)
            self._wanted_records.popleft().set_result(take_record(self.walk))
        if self._autosave and (not self._moving or self._autosave.overdue > _LONGEST_DELAY):
            self._autosave.save_if_due()

    @property
    def _has_enough(self) -> bool:
        convergence = self._convergence
        return convergence.is_reached or convergence.is_given_up or self.setup.sampler is None

    def _meet(self, request: Request) -> None:
        stepper, met, now = self._stepper, self._met, time.monotonic()
        self._met, self._news = request, self._news or request != met
        stepper.mesh.delaunay = request.delaunay
        if request.scene != met.scene:
            if self._autosave and self._autosave.path == self._resumed_file:
                self._autosave.path = name_beside(self._autosave.path)  # it holds the old light
            self.walk.sampler = self.setup.sampler
            stepper.invalidate()
            stepper.label = self.setup.label
            self._convergence = Convergence(stepper, self._max_samples)
        if request.camera != met.camera:
            walked = (request.camera.eye != met.camera.eye).any()
            if walked and request.overlay == "work":
                self._inspector.before_move()
            stats = stepper.follow(request.camera)
            if walked:
                self._inspector.after_move(stats)
                self._last_move, self._has_strayed = stats, True
            self._changed_at, self._moving = now, True
            self._convergence = Convergence(stepper, self._max_samples)
        elif self._moving and now - self._changed_at >= STILL_AFTER:
            stepper.follow(request.camera)  # so that it stops aiming ahead of the motion
            self._moving, self._news = False, True
            if self.setup.sampler is None and not stepper.stored and self._has_strayed:
                self._begin(self.setup)  # only the saved mesh says what hides what
        if now >= self._next_recall or not self._moving:
            self._recall()
            self._next_recall = now + (time.monotonic() - now) / _SHARE_RECALLING

    def _recall(self) -> None:
        stepper, sampler, clock = (
            self._stepper,
            self.setup.sampler,
            self._stepper.engine.state.clock,
        )
        try:
            if not self.sampler_thread.failure:
                stepper.recall(stepper.surfaces_from(sampler), is_final=sampler is None)
                stepper.add_surfaces(sampler)
        except Exception as error:
            self.sampler_thread.note_failure(sampler, error)
        self._news |= stepper.engine.state.clock != clock

    def _plan(self) -> None:
        if offers(self.setup.sampler, "direct"):
            self._plan_batches(0)
        self._plan_batches(1)

    def _plan_batches(self, visits: int) -> None:
        stepper, tracing = self._stepper, self.sampler_thread
        room, sizers = BATCHES_A_WORKER * tracing.workers, (self.trace_sizers, self._step_sizers)
        is_urgent = self._moving and not len(stepper.notes.layers)  # else surfaces fill the gaps
        if self._moving and not is_urgent and not isinstance(self.setup.sampler, Pool):
            room = 1  # this thread and the sampler take turns, and leave a core to the drafts
        while self._under_way[visits] < room and not self._has_enough and not tracing.failure:
            if not (visits or stepper.direct_wanted):
                return
            seconds = _BATCH_SECONDS[is_urgent] * max(tracing.workers / _BRISK_WORKERS, 1)
            # Rays that are many beside the mesh are aimed with too little known.
            most, started = max(len(stepper.mesh) // (2 * room), 256), time.perf_counter()
            batch = stepper.plan(
                min(most, *(sizer[visits].size(seconds) for sizer in sizers)), visits
            )
            self._plan_seconds = time.perf_counter() - started
            if not len(batch.directions):
                if visits and not any(self._under_way):
                    self._news = True
                    self._wake.set()
                return
            if visits and self._under_way[0]:
                stepper.abandon(batch)  # or the quick batches would keep their claims as long
            self._submit(batch)

    def _submit(self, batch: Batch) -> None:
        def done(samples: Samples | None, seconds: float) -> None:
            self._returned.append((batch, samples, seconds))
            self._wake.set()

        self._under_way[batch.visits] += 1
        self.sampler_thread.submit(
            Job(batch.eye, batch.directions, done, "sample" if batch.visits else "direct")
        )

    def _absorb(self) -> None:
        if not self._returned:
            return
        (batch, samples, seconds), stepper = self._returned.popleft(), self._stepper
        self._under_way[batch.visits] -= 1
        if samples is not None:
            self.trace_sizers[batch.visits].record(len(batch.directions), seconds)
        behind = np.linalg.norm(batch.eye - stepper.camera.eye) / self.setup.scale
        if samples is None:
            stepper.abandon(batch)
            return
        started = time.perf_counter()
        stepper.absorb(replace(batch, is_from_afar=bool(behind > _STALE_AFTER)), samples)
        spent = time.perf_counter() - started + self._plan_seconds
        self._step_sizers[batch.visits].record(len(batch.directions), spent)
        self._inspector.note_time()
        self._convergence.look_if_due()
        self._news = True

    def _publish(self) -> None:
        if not (self._asked and self._news):
            return
        stepper, request, now = self._stepper, self._met, time.monotonic()
        mesh = MeshCopy.of(stepper.engine.state)
        # Coming to rest brings more samples back from the reserve.
        idle = self._has_enough and not (any(self._under_way) or self._moving)
        if idle or stepper.rays < 1000 or now - self._metered_at > _METER_EVERY:
            self._metered_at = now
            self._meter, self._in_view = _meter(mesh, request.camera)
        if request.packed:
            self._packed = pack(mesh, self.setup.scale, self._packed)
        self._news = self._asked = False
        state, sampler = stepper.engine.state, self.setup.sampler
        is_layered = offers(sampler, "surfaces") and len(stepper.notes.layers) > 0
        is_stored = sampler is None and bool(stepper.stored)
        frame = Frame(
            request=request,
            mesh=mesh,
            sampler=stepper.stored if is_stored else sampler,
            layers=take_readings(state, stepper.notes, True, Scratch())
            if is_layered or is_stored
            else None,
            packed=self._packed if request.packed else None,
            tints=self._inspector.tints(request.overlay, mesh) if request.overlay else None,
            meter=self._meter,
            in_view=self._in_view,
            samples=len(stepper.mesh),
            rays=stepper.rays,
            dropped=stepper.dropped,
            last_move=self._last_move,
            idle=idle,
            converged=idle and self._convergence.is_reached,
            is_full=len(stepper.mesh) >= FULL * self._max_samples,
        )
        self._frames.append(frame)


def _meter(mesh: MeshCopy, camera: Camera) -> tuple[Floats32, int]:
    """Return a thumbnail of the view, and the number of samples in it, from a few of them."""
    width, height = camera.size
    stride = len(mesh.points) // 5000 + 1
    points = mesh.points[::stride][mesh.kind[::stride] == SAMPLE]
    x, y, z = camera.axes @ (points - camera.eye).T
    half = np.tan(np.radians(camera.fov) / 2) * z
    inside = (np.abs(x) < half) & (np.abs(y) < half * height / width)
    return mesh.render(camera, "thumbnail"), stride * int(inside.sum())
