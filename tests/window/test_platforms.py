"""The adaptations to macOS and Windows, with stand-ins for what those systems provide."""

import sys
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

from tapestry.window import platforms


@pytest.mark.parametrize(
    ("system", "scale", "dpi", "drag"), [("darwin", 2, 144, 2), ("win32", 2, 192, 1)]
)
def test_a_dense_screen_doubles_text_and_only_a_macs_drags(monkeypatch, system, scale, dpi, drag):
    monkeypatch.setattr(platforms, "sys", SimpleNamespace(platform=system))
    window = SimpleNamespace(scale=scale, dpi=dpi)
    assert (platforms.text_scale(window), platforms.drag_scale(window)) == (2, drag)


def test_cmd_q_closes_the_window_and_leaves_other_keys_alone(monkeypatch):
    hide, leave = items = [MagicMock(keyEquivalent=lambda key=key: key) for key in "hq"]
    cocoa = MagicMock(cfstring_to_string=str, get_selector=str)
    menu = cocoa.ObjCClass().sharedApplication().mainMenu().itemAtIndex_().submenu()
    menu.numberOfItems, menu.itemAtIndex_ = items.__len__, items.__getitem__
    monkeypatch.setitem(sys.modules, "pyglet.libs.darwin", SimpleNamespace(cocoapy=cocoa))
    monkeypatch.setattr(platforms, "sys", SimpleNamespace(platform="darwin"))
    platforms.adapt(SimpleNamespace())
    leave.setAction_.assert_called_once_with("performClose:")
    hide.setAction_.assert_not_called()
