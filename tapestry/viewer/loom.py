"""The thread that owns the mesh: it follows the camera, feeds the tracer, and hands out copies."""

import threading
import time
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tapestry.display.camera import Camera
from tapestry.display.planner import Batch
from tapestry.display.walkthrough import Walkthrough, weaver_of
from tapestry.geometry.arrays import Bytes, Floats32
from tapestry.mesh.engine import MoveStats
from tapestry.mesh.rehearsal import rehearse
from tapestry.mesh.state import SAMPLE
from tapestry.mesh.tapestry import Delaunay
from tapestry.samplers.protocol import Samples
from tapestry.viewer.frames import MeshCopy, shrunk
from tapestry.viewer.marks import mark_pixels
from tapestry.viewer.overlays import Inspector, Overlay
from tapestry.viewer.packing import Packed, pack
from tapestry.viewer.stage import Stage
from tapestry.viewer.threads import start_behind_window
from tapestry.viewer.tracing import BatchSizer, Job, Tracer

_UNDER_WAY = 2  # batches, so that the tracer has the next one while the last is absorbed
_BATCH_SECONDS = {True: 0.025, False: 0.1}  # by whether the camera is moving
_STILL_AFTER = 0.25  # seconds
_STALE_AFTER = 2.0  # metres; rays from farther back mostly show what is now hidden
# Noise, or a full mesh, can use rays for ever. So many for each sample that it holds are enough.
_ENOUGH_RAYS = 3
_METER_EVERY, _METER_PIXELS = 0.4, 5000  # the first in seconds


class Wishes(NamedTuple):
    """What the window wants. It replaces the whole tuple, so the loom never sees half a change."""

    camera: Camera
    delaunay: Delaunay
    overlay: Overlay | None = None
    packed: bool = False
    scene: int = 0  # goes up with each reload


@dataclass(frozen=True, eq=False)
class Frame:
    wishes: Wishes  # that it meets
    mesh: MeshCopy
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


class Loom:
    def __init__(self, stage: Stage, wishes: Wishes, max_samples: int) -> None:
        self.tracer = Tracer(stage.sampler)
        self.crash: Exception | None = None
        self._stage, self._max_samples = stage, max_samples
        self._wishes = self._met = wishes
        self._frames: deque[Frame] = deque(maxlen=1)
        self._asked = False
        self._wake, self._stopped = threading.Event(), False
        self._returned: deque[tuple[Batch, Samples | None, float]] = deque()
        self._under_way = self._rays_at_change = self._in_view = 0
        self.trace_sizer, self._weave_sizer = BatchSizer(), BatchSizer()
        self._changed_at, self._metered_at = time.monotonic(), -np.inf
        self._news, self._moving = True, False
        self._packed: Packed | None = None
        self._last_move: MoveStats | None = None
        self._plan_seconds = 0.0
        self.thread = start_behind_window("loom", self._run)

    def wish(self, wishes: Wishes) -> None:
        if wishes != self._wishes:
            self._wishes = wishes
            self._wake.set()

    def ask_for_frame(self) -> None:
        """Copies are dear, so one is made only on request, as soon as there is anything new."""
        if not self._asked:
            self._asked = True
            self._wake.set()

    def take_frame(self) -> Frame | None:
        return self._frames.popleft() if self._frames else None

    def stop(self) -> None:
        self._stopped = True
        self._wake.set()
        self.tracer.stop()

    def _run(self) -> None:
        try:
            camera, delaunay = self._met.camera, self._met.delaunay
            self.walk = Walkthrough(
                self._stage.sampler, camera, delaunay=delaunay, max_samples=self._max_samples
            )
            self._weaver = weaver_of(self.walk)
            self._inspector = Inspector(self._weaver.engine, self._stage.scale)
            self._load_kernels()
            while not self._stopped:
                self._wake.clear()
                self._absorb()
                self._meet(self._wishes)
                self._publish()
                self._plan()
                if not self._returned:
                    self._wake.wait(_STILL_AFTER if self._moving else None)
        except Exception as error:
            self.crash = error

    def _load_kernels(self) -> None:
        """Run what moving and drawing will, so that neither waits for the compiler."""
        rehearse()
        mesh, camera = MeshCopy.of(self._weaver.engine.state), self._met.camera
        mesh.triangles_along(camera.directions([0.0], [0.0]))
        mark_pixels(mesh, shrunk(camera, 1), None, True)

    @property
    def _has_enough(self) -> bool:
        spent = self._weaver.rays - self._rays_at_change
        return self._weaver.converged or spent >= _ENOUGH_RAYS * self._max_samples

    def _meet(self, wishes: Wishes) -> None:
        weaver, met, now = self._weaver, self._met, time.monotonic()
        self._met, self._news = wishes, self._news or wishes != met
        weaver.mesh.delaunay = wishes.delaunay
        if wishes.scene != met.scene:
            weaver.invalidate()
            self._rays_at_change = weaver.rays
        if wishes.camera != met.camera:
            walked = (wishes.camera.eye != met.camera.eye).any()
            if walked and wishes.overlay == "work":
                self._inspector.before_move()
            stats = weaver.follow(wishes.camera)
            if walked:
                self._inspector.after_move(stats)
                self._last_move = stats
            self._changed_at, self._moving, self._rays_at_change = now, True, weaver.rays
        elif self._moving and now - self._changed_at >= _STILL_AFTER:
            weaver.follow(wishes.camera)  # so that it stops aiming ahead of the motion
            self._moving = False

    def _plan(self) -> None:
        weaver = self._weaver
        while self._under_way < _UNDER_WAY and not self._has_enough and not self.tracer.failure:
            seconds, started = _BATCH_SECONDS[self._moving], time.perf_counter()
            # A batch that is large beside the mesh is aimed with too little known.
            most = max(len(weaver.mesh) // 4, 256)
            size = min(self.trace_sizer.size(seconds), self._weave_sizer.size(seconds), most)
            batch = weaver.plan(size)
            self._plan_seconds = time.perf_counter() - started
            if not len(batch.directions):
                if not self._under_way:
                    weaver.abandon(batch)
                    self._news = True
                    self._wake.set()
                return
            self._submit(batch)

    def _submit(self, batch: Batch) -> None:
        def done(samples: Samples | None, seconds: float) -> None:
            self._returned.append((batch, samples, seconds))
            self._wake.set()

        self._under_way += 1
        self.tracer.submit(Job(batch.eye, batch.directions, done))

    def _absorb(self) -> None:
        if not self._returned:
            return
        (batch, samples, seconds), weaver = self._returned.popleft(), self._weaver
        self._under_way -= 1
        if samples is not None:
            self.trace_sizer.record(len(batch.directions), seconds)
        behind = np.linalg.norm(batch.eye - weaver.camera.eye) / self._stage.scale
        if samples is None or behind > _STALE_AFTER:
            weaver.abandon(batch)
            return
        started = time.perf_counter()
        weaver.absorb(batch, samples)
        spent = time.perf_counter() - started + self._plan_seconds
        self._weave_sizer.record(len(batch.directions), spent)
        self._inspector.note_time()
        self._news = True

    def _publish(self) -> None:
        if not (self._asked and self._news):
            return
        weaver, wishes, now = self._weaver, self._met, time.monotonic()
        mesh, idle = MeshCopy.of(weaver.engine.state), self._has_enough and not self._under_way
        if idle or weaver.rays < 1000 or now - self._metered_at > _METER_EVERY:
            self._metered_at = now
            self._meter, self._in_view = _meter(mesh, wishes.camera)
        if wishes.packed:
            self._packed = pack(mesh, self._stage.scale, self._packed)
        self._news = self._asked = False
        frame = Frame(
            wishes=wishes,
            mesh=mesh,
            packed=self._packed if wishes.packed else None,
            tints=self._inspector.tints(wishes.overlay, mesh) if wishes.overlay else None,
            meter=self._meter,
            in_view=self._in_view,
            samples=len(weaver.mesh),
            rays=weaver.rays,
            dropped=weaver.dropped,
            last_move=self._last_move,
            idle=idle,
            converged=idle and weaver.converged,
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
    return mesh.render(shrunk(camera, _METER_PIXELS), 1), stride * int(inside.sum())
