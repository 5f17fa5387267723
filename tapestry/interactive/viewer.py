"""Everything that the user has chosen, and the actions that change it. It draws nothing."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import numpy as np

from tapestry.camera.pinhole import Camera
from tapestry.color.false_color import false_color, number
from tapestry.color.tone import tone_map
from tapestry.formats import write_image, write_path, write_view
from tapestry.formats.headers import picture_header
from tapestry.formats.saved.records import write_record
from tapestry.formats.views import view_of
from tapestry.geometry.arrays import Floats, Floats32
from tapestry.interactive.captures import CaptureWriter, Recording
from tapestry.interactive.exposure import Exposure
from tapestry.interactive.mesh_thread import Frame, MeshThread, Request
from tapestry.interactive.navigation import Walker
from tapestry.interactive.overlays import Overlay
from tapestry.interactive.probe import Probe, Reading
from tapestry.interactive.setup import Settings, Setup

# The most samples, unless the user says: on software OpenGL each one slows the window down.
_MOST_SAMPLES = {True: 250_000, False: 1_000_000}
_OUTSIDE_DISTANCE = 10.0  # metres
_LAZY_MOVES = 0.1  # seconds between moves of a mesh that is not the picture; each takes from rays
_LONGEST_LEAD = 1.0  # metres that the picture's eye may be ahead of the mesh's


class Host(Protocol):
    software: bool  # whether OpenGL runs on the CPU

    def say(self, message: str) -> None: ...
    def log(self, message: str) -> None: ...
    def capture_mouse(self, captured: bool) -> None: ...
    def quit(self) -> None: ...


class Viewer:
    def __init__(self, host: Host, setup: Setup, settings: Settings) -> None:
        self._host, self._setup, self._scene = host, setup, 0
        self.walker = Walker(setup.camera, setup.scale, self._distances)
        self.exposure = Exposure(settings.exposure, setup.label.photometry)
        self.delaunay = settings.delaunay
        self.overlay: Overlay | None = None
        self.outside = 0.0  # metres from which the mesh is seen, if it is from outside
        self.wireframe = self.probing = self.mouse_look = self.shows_help = False
        self.shows_status = True
        self.cursor: tuple[float, float] | None = None  # in pixels from the top left
        self.frame: Frame | None = None
        self.reading: Reading | None = None
        self.recording: Recording | None = None
        self._unsent = 0.0  # seconds since the last request
        self._bookmarks = {0: setup.camera}
        self._captures = CaptureWriter(settings.name, host.log)
        saved = setup.record.mesh_size if setup.record else 0
        most = settings.max_samples or max(_MOST_SAMPLES[host.software], saved + saved // 4)
        self.mesh_thread = MeshThread(setup, self._request(), most, settings.max_reserve)
        self._probe = Probe(self.mesh_thread.sampler_thread)

    def update(self, seconds: float, refine: bool, follow: bool) -> None:
        """Tell the mesh thread what is wanted, and take what it has made.

        With `follow`, ask for a frame if the present one is of another view; with `refine`, anyway.
        """
        request, self._unsent = self._request(), self._unsent + seconds
        if follow or self._unsent > _LAZY_MOVES:
            self.mesh_thread.request(request)
            self._unsent = 0.0
        if frame := self.mesh_thread.take_frame():
            self.frame = frame
            self.exposure.measure(frame.meter)
        if not self.frame or (follow and self.frame.request != request) or (refine and not frame):
            self.mesh_thread.ask_for_frame()
        self.exposure.adapt(seconds)
        camera = self.walker.camera
        if self.recording:
            self.recording.add(camera, time.monotonic())
        if self.probing:
            self.reading = self._probe.read(camera, self.aim, self._scene, self.exposure.photometry)

    def reload(self, setup: Setup) -> None:
        old, self._setup, self.mesh_thread.setup = self._setup, setup, setup
        self._scene += 1
        self.mesh_thread.sampler_thread.replace_sampler(setup.sampler, old.close)

    def close(self) -> None:
        if self.recording:
            self.toggle_recording()
        try:
            if saved := self.mesh_thread.stop():
                self._host.log(f"saved {saved}")
        finally:
            self._captures.finish()

    @property
    def aim(self) -> tuple[float, float]:
        """The pixel that the user points at."""
        width, height = self.walker.camera.size
        pointing = self.cursor and not self.mouse_look and not self.outside
        return self.cursor if self.cursor and pointing else (width / 2, height / 2)

    @property
    def needs_triangles(self) -> bool:
        """Whether OpenGL draws the mesh. On a CPU our own rasteriser is much faster."""
        return bool(not self._host.software or self.outside)

    def shown_camera(self, frame: Frame) -> Camera:
        """The walker's view. After a jump its eye waits for the mesh, which would look torn."""
        camera = self.walker.camera
        # Overlays describe the mesh as seen from its own eye.
        lead = 0.0 if self.wireframe or frame.tints is not None else _LONGEST_LEAD
        if math.dist(camera.eye, frame.mesh.eye) <= lead * self.walker.scale:
            return camera
        target = frame.mesh.eye + camera.target - camera.eye
        return Camera(frame.mesh.eye, target, camera.up, camera.fov, camera.size)

    def progress(self, frame: Frame) -> list[str]:
        density = frame.in_view / math.prod(frame.request.camera.size)
        state = "at the ray limit" if frame.idle else "refining"
        state = "converged" + ", mesh full" * frame.is_full if frame.converged else state
        state = "as saved" if self._setup.sampler is None else state
        return [
            "stopped" if self.mesh_thread.sampler_thread.failure else state,
            f"{density:.2f} samples a pixel",
        ]

    def _request(self) -> Request:
        camera = self.walker.camera
        return Request(camera, self.delaunay, self.overlay, self.needs_triangles, self._scene)

    def _distances(self, origins: Floats, directions: Floats) -> Floats:
        if self._setup.distances:
            return self._setup.distances(origins, directions)
        if self.frame:
            return self.frame.mesh.distances(origins, directions)
        return np.full(len(origins), np.inf)

    # The actions that bindings.py names.

    def change_speed(self, notches: float) -> None:
        self.walker.speed = min(max(self.walker.speed * 1.25**notches, 1e-3), 1e4)
        self._host.say(f"speed {number(self.walker.speed)} m/s")

    def zoom(self, steps: int) -> None:
        self.walker.zoom(1.2**steps)
        self._host.say(f"angle of view {self.walker.camera.fov:.0f}°")

    def toggle_flying(self) -> None:
        self.walker.flying = not self.walker.flying
        self._host.say("flying" if self.walker.flying else "walking")

    def toggle_walls(self) -> None:
        self.walker.solid = not self.walker.solid
        self._host.say("walls stop you" if self.walker.solid else "you go through walls")

    def toggle_mouse_look(self) -> None:
        self.mouse_look = not self.mouse_look
        self._host.capture_mouse(self.mouse_look)
        self._host.say("Tab frees the mouse" if self.mouse_look else "the mouse is free")

    def mark(self, bookmark: int) -> None:
        self._bookmarks[bookmark] = self.walker.camera
        self._host.say(f"bookmark {bookmark} set")

    def recall(self, bookmark: int) -> None:
        if bookmark not in self._bookmarks:
            self._host.say(f"there is no bookmark {bookmark}; Ctrl+{bookmark} sets it")
            return
        self.walker.place(self._bookmarks[bookmark])
        if self.recording:
            self.recording.add(self.walker.camera, time.monotonic(), jumped=True)

    def expose(self, steps: int) -> None:
        self.exposure.brighten(steps)
        self._say_exposure()

    def toggle_automatic(self) -> None:
        self.exposure.toggle_automatic()
        self._say_exposure()

    def _say_exposure(self) -> None:
        held = "range" if self.exposure.ramp else f"exposure {number(self.exposure.value)}"
        self._host.say(
            "automatic exposure" if self.exposure.automatic else f"{held} held; X frees it"
        )

    def cycle_false_color(self) -> None:
        self.exposure.cycle_false_color()
        self.overlay = None

    def toggle_probe(self) -> None:
        if self._setup.sampler is None:
            self._host.say("the probe traces rays, so it needs the scene; see --resume")
            return
        self.probing, self.reading = not self.probing, None

    def toggle_wireframe(self) -> None:
        self.wireframe = not self.wireframe

    def toggle_bounds(self) -> None:
        self._toggle_overlay("bounds")

    def toggle_work(self) -> None:
        self._toggle_overlay("work")

    def toggle_age(self) -> None:
        self._toggle_overlay("age")

    def _toggle_overlay(self, overlay: Overlay) -> None:
        self.overlay, self.exposure.ramp = None if self.overlay == overlay else overlay, None

    def toggle_outside(self) -> None:
        self.outside = 0.0 if self.outside else _OUTSIDE_DISTANCE

    def toggle_delaunay(self) -> None:
        self.delaunay = "lazy" if self.delaunay == "exact" else "exact"
        self._host.say(f"{self.delaunay} Delaunay")

    def toggle_status(self) -> None:
        self.shows_status = not self.shows_status

    def toggle_help(self) -> None:
        self.shows_help = not self.shows_help

    def escape(self) -> None:
        if self.shows_help:
            self.toggle_help()
        elif self.mouse_look:
            self.toggle_mouse_look()
        else:
            self._host.quit()

    def save_png(self) -> None:
        exposure, ramp, photometry = (
            self.exposure.value,
            self.exposure.ramp,
            self.exposure.photometry,
        )
        if ramp and self.frame:
            note = self.progress(self.frame)
            self._save_picture(".png", lambda image: false_color(image, ramp, photometry, note))
        else:
            self._save_picture(".png", lambda image: tone_map(image, exposure))

    def save_exr(self) -> None:
        self._save_picture(".exr", lambda image: image)

    def save_hdr(self) -> None:
        self._save_picture(".hdr", lambda image: image)

    def save_walkthrough(self) -> None:
        if self.frame is None:
            self._host.say("there is nothing to save yet")
            return
        self._captures.save(".tapestry", lambda path: write_record(path, self.mesh_thread.record()))

    def _save_picture(self, suffix: str, develop: Callable[[Floats32], np.ndarray]) -> None:
        if self.frame is None:
            self._host.say("there is no picture to save yet")
            return
        frame, camera = self.frame, self.shown_camera(self.frame)
        header = picture_header(camera, self._setup.label, self.frame.rays)

        def write(path: Path) -> None:
            write_image(path, develop(np.nan_to_num(frame.render(camera))), header)

        self._captures.save(suffix, write)

    def save_view(self) -> None:
        if view := view_of(self.walker.camera):
            self._captures.save(".vf", lambda path: write_view(path, view))

    def toggle_recording(self) -> None:
        if self.recording is None:
            self.recording = Recording(self.walker.camera, time.monotonic())
            self._host.say("recording; R ends it")
            return
        self.recording.add(self.walker.camera, time.monotonic())
        poses, self.recording = self.recording.finish(), None
        self._captures.save(".path", lambda path: write_path(path, poses))
