"""Turn pyglet's key and mouse events into the viewer's actions."""

import math
import time
from typing import Any

from pyglet.window import key, mouse

from tapestry.display.camera import pixel_pitch
from tapestry.geometry.arrays import Floats
from tapestry.viewer.bindings import ACTIONS, HELD
from tapestry.viewer.viewer import Viewer

_DOUBLE_CLICK_SECONDS, _DOUBLE_CLICK_PIXELS = 0.4, 6
_ORBIT_PER_WIDTH = math.pi  # radians for a drag across the window
_LONGEST_STEP = 0.5  # seconds; after a longer stall the walker does not leap


class Controls:
    """The `on_` methods are pyglet's event handlers."""

    def __init__(self, window: Any, viewer: Viewer) -> None:
        self._window, self.viewer = window, viewer
        self._held: dict[int, str] = {}
        self._tapped: set[str] = set()  # since the last step, so that a brief tap still moves
        self._stepped_at = time.monotonic()
        self._pivot: Floats | None = None
        self._last_click = -math.inf, (0.0, 0.0)

    def step(self) -> None:
        """Move by the time since the last step."""
        now = time.monotonic()
        seconds, self._stepped_at = min(now - self._stepped_at, _LONGEST_STEP), now
        self.viewer.walker.advance(seconds, {*self._held.values(), *self._tapped})
        self._tapped.clear()

    def on_key_press(self, symbol: int, modifiers: int) -> None:
        name = key.symbol_string(symbol)
        prefix = "Shift+" if modifiers & key.MOD_SHIFT else ""
        prefix = "Ctrl+" if modifiers & (key.MOD_CTRL | key.MOD_COMMAND) else prefix
        action = ACTIONS.get(prefix + name) or (ACTIONS.get(name) if prefix != "Ctrl+" else None)
        if action in HELD:
            self.step()
            self._held[symbol] = action
            self._tapped.add(action)
        elif action:
            method, *arguments = action.split()
            getattr(self.viewer, method)(*map(int, arguments))

    def on_key_release(self, symbol: int, modifiers: int) -> None:
        if symbol in self._held:
            self.step()
            del self._held[symbol]
        # On X11, + goes up as = if Shift went up first, and pyglet would take it as down for ever.
        getattr(self._window, "pressed_keys", set()).intersection_update(self._held)

    def on_deactivate(self) -> None:
        self._held.clear()  # their releases will go to another window

    def on_mouse_motion(self, x: float, y: float, dx: float, dy: float) -> None:
        self.viewer.cursor = self._pixel(x, y)
        if self.viewer.mouse_look:
            self._look(dx, dy)

    def on_mouse_leave(self, x: float, y: float) -> None:
        self.viewer.cursor = None

    def on_mouse_press(self, x: float, y: float, button: int, modifiers: int) -> None:
        self.viewer.cursor, now = self._pixel(x, y), time.monotonic()
        self._pivot = self.viewer.walker.point_at(*self.viewer.aim)
        if button == mouse.LEFT:
            (then, there), self._last_click = self._last_click, (now, (x, y))
            near = math.dist(there, (x, y)) < _DOUBLE_CLICK_PIXELS * self._window.scale
            if near and now - then < _DOUBLE_CLICK_SECONDS:
                self.step()
                self.viewer.walker.glide_to(self._pivot)

    def on_mouse_drag(
        self, x: float, y: float, dx: float, dy: float, buttons: int, modifiers: int
    ) -> None:
        self.viewer.cursor, walker = self._pixel(x, y), self.viewer.walker
        pans = buttons & mouse.MIDDLE or (modifiers & key.MOD_SHIFT and not self._is_walking)
        if self._pivot is not None and buttons & mouse.RIGHT:
            angle = _ORBIT_PER_WIDTH / self._window.width
            walker.orbit(self._pivot, dx * angle, dy * angle)
        elif self._pivot is not None and pans:
            walker.pan(self._pivot, dx * self._density, dy * self._density)
        else:
            self._look(dx, dy)

    def on_mouse_scroll(self, x: float, y: float, scroll_x: float, scroll_y: float) -> None:
        self.viewer.cursor, walker = self._pixel(x, y), self.viewer.walker
        notches = min(max(scroll_y, -5), 5)
        if self._is_walking:
            self.viewer.change_speed(notches)
        elif self.viewer.outside:
            self.viewer.outside *= 0.88**notches
        else:
            walker.dolly(walker.point_at(*self.viewer.aim), notches)

    @property
    def _is_walking(self) -> bool:
        return any(action != "run" for action in self._held.values())

    @property
    def _density(self) -> float:
        """Pixels in one unit of the window's coordinates."""
        return float(self.viewer.walker.camera.size[0] / max(self._window.width, 1))

    def _pixel(self, x: float, y: float) -> tuple[float, float]:
        return (x + 0.5) * self._density, (self._window.height - y - 0.5) * self._density

    def _look(self, dx: float, dy: float) -> None:
        angle = 1.5 * pixel_pitch(self.viewer.walker.camera) * self._density
        self.viewer.walker.turn(dx * angle, dy * angle)
