"""What pyglet does differently on macOS and Windows, as read from its source."""

import sys
from typing import Any


def needs_shadow_window() -> bool:
    """Windows offers a modern context only to a program that has some context already."""
    return sys.platform == "win32"


def drag_scale(window: Any) -> float:
    """Return the factor from a drag's movement to the window's coordinates.

    On macOS that movement alone is in points, which on a Retina screen are two pixels wide.
    """
    return float(window.scale) if sys.platform == "darwin" else 1.0


def text_scale(window: Any) -> float:
    # macOS counts 72 dots an inch where the others count 96, so there only `scale` is right.
    return float(max(window.scale, window.dpi / 96, 1))


def adapt(window: Any) -> None:
    # While a window is moved or resized, Windows' loop calls this to flip a buffer that we have
    # not drawn. Our own ticks go on meanwhile.
    window.draw = lambda _seconds: None
    if sys.platform == "darwin":
        _make_quit_close_the_window()


def _make_quit_close_the_window() -> None:
    """Cmd-Q would end the process from within Cocoa, before anything is saved."""
    from pyglet.libs.darwin import cocoapy

    application: Any = cocoapy.ObjCClass("NSApplication")
    bar = application.sharedApplication().mainMenu()
    if not (bar and bar.numberOfItems() and (menu := bar.itemAtIndex_(0).submenu())):
        return
    for item in map(menu.itemAtIndex_, range(menu.numberOfItems())):
        if cocoapy.cfstring_to_string(item.keyEquivalent()) == "q":
            item.setAction_(cocoapy.get_selector("performClose:"))
