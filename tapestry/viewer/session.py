"""One tick of an open scene: move, decide what is worth drawing, and draw it."""

import time
from typing import Any

from tapestry.viewer.controls import Controls
from tapestry.viewer.hud import Hud, Panel
from tapestry.viewer.painter import Painter, Shot
from tapestry.viewer.stage import Settings, Stage
from tapestry.viewer.viewer import Host, Viewer

_STILL_AFTER = 0.2  # seconds
# While the camera rests, drawing takes at most this share of the time, and leaves the rest to rays.
_SHARE_AT_REST = 0.2


class Session:
    def __init__(self, window: Any, host: Host, stage: Stage, settings: Settings) -> None:
        self.viewer = Viewer(host, stage, settings)
        self.controls, self.hud = Controls(window, self.viewer), Hud()
        self._software = host.software
        self._painter = Painter(stage.scale)
        self._shot: Shot | None = None
        self._painted: object = None
        self._camera = self.viewer.walker.camera
        self._ticked_at = self._moved_at = self._next_refinement = time.monotonic()

    @property
    def moving(self) -> bool:
        return time.monotonic() - self._moved_at < _STILL_AFTER

    def tick(self, size: tuple[int, int], text_size: int) -> list[Panel]:
        """Advance to the present, and return the panels to lay over the picture."""
        viewer, now = self.viewer, time.monotonic()
        seconds, self._ticked_at = now - self._ticked_at, now
        if size != viewer.walker.camera.size:
            viewer.walker.resize(size)
        self.controls.step()
        if viewer.walker.camera != self._camera:
            self._camera, self._moved_at = viewer.walker.camera, now
        viewer.update(seconds, refine=now >= self._next_refinement)
        if (frame := viewer.frame) is None:
            self._moved_at = now  # the wait for the first picture is no rest
            return []
        # On a CPU the full picture takes four times as long, and motion hides the difference.
        draft = self._software and (self.moving or frame.packed is not None)
        camera = viewer.shown_camera(frame)
        self._shot = Shot(frame, camera, draft, viewer.wireframe, viewer.outside)
        return self.hud.panels(viewer, frame, text_size, self.moving)

    @property
    def picture(self) -> object:
        """Equal for as long as the picture under the panels is; None before there is one."""
        exposure = self.viewer.exposure
        return self._shot and (self._shot, exposure.ramp or exposure.value)

    def paint(self) -> None:
        assert self._shot is not None
        exposure = self.viewer.exposure
        self._painter.paint(self._shot, exposure.value, exposure.ramp, exposure.photometry)

    def note_shown(self, seconds: float) -> None:
        """Record how long the last `paint` took to reach the screen."""
        if self._shot != self._painted:
            self._painted = self._shot
            self.hud.pictures += 1
            # Just after a move the picture changes fastest, so then it is shown more often.
            now = time.monotonic()
            pause = min(seconds * (1 / _SHARE_AT_REST - 1), (now - self._moved_at) / 3, 1.0)
            self._next_refinement = now + pause
