"""Hand pyglet's key and mouse events to the controls, as plain names and pixels."""

from typing import Any

from pyglet.window import key, mouse

from tapestry.interactive.controls import Button, Controls, Pixels
from tapestry.window.platforms import drag_scale


class Events:
    def __init__(self, window: Any, controls: Controls) -> None:
        self._window, self._controls = window, controls

    def on_key_press(self, symbol: int | None, modifiers: int) -> None:
        if symbol is None:  # a key that pyglet does not know
            return
        shift, control = modifiers & key.MOD_SHIFT, modifiers & (key.MOD_CTRL | key.MOD_COMMAND)
        self._controls.press_key(key.symbol_string(symbol), bool(shift), bool(control))

    def on_key_release(self, symbol: int | None, modifiers: int) -> None:
        if symbol is None:
            return
        self._controls.release_key(key.symbol_string(symbol))
        # On X11, + goes up as = if Shift went up first, and pyglet would take it as down for ever.
        held = [getattr(key, name) for name in self._controls.held]
        getattr(self._window, "pressed_keys", set()).intersection_update(held)

    def on_deactivate(self) -> None:
        self._controls.held.clear()  # their releases will go to another window

    def on_mouse_motion(self, x: float, y: float, dx: float, dy: float) -> None:
        self._controls.hover(self._place(x, y), self._moved(dx, dy))

    def on_mouse_leave(self, x: float, y: float) -> None:
        self._controls.viewer.cursor = None

    def on_mouse_press(self, x: float, y: float, button: int, modifiers: int) -> None:
        density = self._window.scale * self._density
        self._controls.click(self._place(x, y), _button(button), density)

    def on_mouse_drag(
        self, x: float, y: float, dx: float, dy: float, buttons: int, modifiers: int
    ) -> None:
        shift, scale = bool(modifiers & key.MOD_SHIFT), drag_scale(self._window)
        moved = self._moved(dx * scale, dy * scale)
        self._controls.drag(self._place(x, y), moved, _button(buttons), shift)

    def on_mouse_scroll(self, x: float, y: float, scroll_x: float, scroll_y: float) -> None:
        self._controls.scroll(self._place(x, y), scroll_y)

    @property
    def _density(self) -> float:
        """Pixels in one unit of the window's coordinates."""
        return float(self._controls.viewer.walker.camera.size[0] / max(self._window.width, 1))

    def _place(self, x: float, y: float) -> Pixels:
        return (x + 0.5) * self._density, (self._window.height - y - 0.5) * self._density

    def _moved(self, dx: float, dy: float) -> Pixels:
        return dx * self._density, dy * self._density


def _button(buttons: int) -> Button:
    return "right" if buttons & mouse.RIGHT else "middle" if buttons & mouse.MIDDLE else "left"
