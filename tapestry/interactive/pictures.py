"""The threads that compose pictures from a sampler's surfaces, and which picture to show.

One makes drafts, as small as it takes to keep up with a moving camera. The other makes the full
picture at rest. Where the surfaces are too slow even for that, the mesh is shown on the move.
"""

import math
import threading
import time
from dataclasses import dataclass
from typing import NamedTuple

from raytracer.scratch import Scratch
from tapestry.camera.pinhole import Camera, shrunk
from tapestry.geometry.arrays import Floats32
from tapestry.interactive.mesh_thread import Frame
from tapestry.interactive.threads import PREFIX, start_behind_window
from tapestry.loop.draw.compose import Composer
from tapestry.loop.draw.picture import DRAFT_PIXELS, Quality
from tapestry.loop.stations.stored import StoredSurfaces
from tapestry.samplers.builtin import scanner_of

_FRAME_SECONDS = 1 / 38  # on average, so that nearly all keep 30 frames a second
FIRST_PIXELS = 40_000  # two steps below this, the mesh's own picture is as good
_TOO_SLOW = 0.07  # seconds for a draft of that size
_STALE = 0.3  # seconds
_SIZE_STEP = 1.25  # sizes change seldom, since each change shows


class Order(NamedTuple):
    frame: Frame
    camera: Camera
    pixels: float  # at most


@dataclass(frozen=True, eq=False)
class Picture:
    order: Order
    image: Floats32
    begun: float
    seconds: float


class _Overtaken(Exception):
    """The camera has left the view that was being found."""


class _PictureThread:
    def __init__(self, quality: Quality) -> None:
        self.latest: Picture | None = None
        self.failure: tuple[object, BaseException] | None = None  # a sampler, and its error
        self._quality = quality
        self._wanted: Order | None = None
        self._current: Order | None = None
        self._wake, self._stopped = threading.Event(), False
        if quality == "full":
            self.thread = start_behind_window("picture", self._run)
        else:
            self.thread = threading.Thread(target=self._run, name=PREFIX + "draft", daemon=True)
            self.thread.start()

    def order(self, wanted: Order | None) -> None:
        if wanted != self._wanted:
            self._wanted = wanted
            self._wake.set()

    def stop(self) -> None:
        self._stopped = True
        self._wake.set()

    def _check(self) -> None:
        wanted, current = self._wanted, self._current
        is_wanted = (
            wanted and current and (self._quality != "full" or wanted.camera == current.camera)
        )
        if self._stopped or not is_wanted:
            raise _Overtaken

    def _run(self) -> None:
        composer = Composer(Scratch(), self._check)
        while self._wake.wait() and not self._stopped:
            self._wake.clear()
            self._current = order = self._wanted
            if order is None or (layers := order.frame.layers) is None:
                continue
            frame, camera, begun = order.frame, shrunk(order.camera, order.pixels), time.monotonic()
            try:
                image = composer.draw(
                    frame.sampler, frame.request.scene, layers, camera, self._quality
                )
            except _Overtaken:
                continue
            except BaseException as error:  # sys.exit() in a sampler is a failure too
                self.failure = frame.sampler, error
            else:
                self.latest = Picture(order, image, begun, time.monotonic() - begun)


class Pictures:
    def __init__(self) -> None:
        self._draft, self._full = _PictureThread("draft"), _PictureThread("full")
        self.threads = [self._draft.thread, self._full.thread]
        self.keep_up = True  # with a moving camera, as far as is known
        self._pixels, self._strain = float(FIRST_PIXELS), 0.0
        self._timed: Picture | None = None
        self._current_at = -math.inf  # when a picture was last of the very view

    def stop(self) -> None:
        self._draft.stop()
        self._full.stop()

    @property
    def has_news(self) -> bool:
        """Whether a draft has been finished since `best` was called."""
        return self._draft.latest is not self._timed

    def failure(self, sampler: object) -> BaseException | None:
        failures = self._draft.failure, self._full.failure
        return next((found[1] for found in failures if found and found[0] is sampler), None)

    def best(self, frame: Frame, camera: Camera, moving: bool) -> Picture | None:
        """Order what this view needs, and return what to show meanwhile; None is the mesh."""
        draft, full = self._draft.latest, self._full.latest
        self._learn_from(draft)
        if frame.layers is None or self.failure(frame.sampler):
            return None
        if full and (full.order.camera, full.order.frame.sampler) == (camera, frame.sampler):
            self._draft.order(None)
            self._full.order(Order(frame, camera, math.inf))
            self._current_at = time.monotonic()
            return full
        has_draft = draft is not None and draft.order.camera == camera
        # At rest the picture sharpens in steps, since slow surfaces take seconds for the last.
        is_sharp = draft is not None and has_draft and draft.order.pixels == DRAFT_PIXELS
        self._full.order(Order(frame, camera, math.inf) if is_sharp and not moving else None)
        pixels = DRAFT_PIXELS if has_draft and not moving else self._pixels
        self._draft.order(Order(frame, camera, pixels) if self.keep_up or not moving else None)
        if has_draft:
            self._current_at = time.monotonic()
            return draft
        newest = max(filter(None, (draft, full)), key=lambda picture: picture.begun, default=None)
        if not (newest and self.keep_up and newest.order.camera.size == camera.size):
            return None
        # It may stand in for the next draft, unless it is from long ago or that draft is stuck.
        is_recent = time.monotonic() - max(newest.begun + newest.seconds, self._current_at) < _STALE
        return newest if is_recent else None

    def _learn_from(self, draft: Picture | None) -> None:
        """Fit the size of drafts to the time that the last one of a new view took."""
        timed, self._timed = self._timed, draft
        if not draft or (timed and timed.order.camera == draft.order.camera):
            return
        each = draft.seconds / (draft.image.size / 3)
        strain = math.log(
            each * min(self._pixels, math.prod(draft.order.camera.size)) / _FRAME_SECONDS
        )
        self._strain += 0.3 * (min(strain, 1.0) - self._strain)
        if abs(self._strain) > 0.6 * math.log(_SIZE_STEP):
            wanted = self._pixels / _SIZE_STEP if self._strain > 0 else self._pixels * _SIZE_STEP
            self._pixels, self._strain = (
                min(max(wanted, FIRST_PIXELS / _SIZE_STEP**2), DRAFT_PIXELS),
                0.0,
            )
        source = draft.order.frame.sampler
        is_quick = isinstance(source, StoredSurfaces) or scanner_of(source) is not None
        self.keep_up = is_quick or each * FIRST_PIXELS < _TOO_SLOW
