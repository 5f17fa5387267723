"""Open the window, or say why there can be none. Importing this needs no display."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Any

from raytracer.checks import whole_number
from tapestry.camera.pinhole import Camera, check_camera
from tapestry.camera.wide import WideCamera
from tapestry.interactive.setup import Settings, Setup
from tapestry.loop.samples.provenance import Provenance
from tapestry.samplers.protocol import Sampler, check_sampler
from tapestry.window.platforms import needs_shadow_window

_ADVICE = "`tapestry render` and Walkthrough.render() make pictures without one"


class DisplayError(OSError):
    """There is no screen, or none with OpenGL 3.3."""


def open_window(
    sampler: Sampler,
    camera: Camera,
    *,
    scale: float = 1.0,
    max_samples: int | None = None,
    title: str = "tapestry",
) -> Camera:
    """Walk through what `sampler` shows until the window is closed, and return the last view.

    Call it from the main thread. The sampler's `trace` is called from one other thread, and its
    `surfaces` from several. `scale` is the scene's units in a metre, which sets the pace. Raises
    OSError if there is no usable display.
    """
    check_sampler(sampler)
    check_camera(camera)
    if isinstance(camera, WideCamera):
        raise TypeError("the window needs a perspective Camera, not a WideCamera")
    if not isinstance(scale, Real) or not 0 < scale < math.inf:
        raise ValueError(f"scale must be a positive number, not {scale!r}")
    if max_samples is not None:
        max_samples = whole_number(max_samples, "max_samples", 500)
    setup = Setup(
        sampler, camera, float(scale), replace(Provenance.of(sampler), scale=float(scale))
    )
    return show(lambda: setup, Settings(str(title), camera.size, max_samples=max_samples)) or camera


def show(open_setup: Callable[[], Setup], settings: Settings) -> Camera | None:
    """Open the window at once, and load behind it. Return the last view, if it got that far."""
    window = create_window(settings)
    from tapestry.window.app import App

    try:
        return App(window, open_setup, settings).run()
    finally:
        window.close()


def describe_opengl() -> str:
    """Return what a window would be drawn with, or raise `DisplayError`."""
    window = create_window(Settings("tapestry", (64, 64)), visible=False)
    from tapestry.window.graphics import is_software

    try:
        info = window.context.get_info()
        remark = "; software, so expect a lower frame rate" * is_software(info.get_renderer())
        return f"{info.get_version_string()}, {info.get_renderer()}{remark}"
    finally:
        window.close()


def create_window(settings: Settings, visible: bool = True) -> Any:
    import pyglet

    # Checking each call for errors costs a frame more than the calls do.
    pyglet.options["debug_gl"] = False
    pyglet.options["shadow_window"] = needs_shadow_window()
    try:
        from pyglet import gl, window

        screen = pyglet.display.get_display().get_default_screen()
        if max(settings.size) > 2 * max(screen.width, screen.height, 2048):
            raise OverflowError
        config = gl.Config(  # type: ignore[abstract]
            major_version=3, minor_version=3, forward_compatible=True, double_buffer=True
        )
        created = window.Window(
            *settings.size, settings.name, resizable=True, visible=visible, config=config
        )
    except OverflowError:
        raise ValueError("a window of {}x{} is too large".format(*settings.size)) from None
    except Exception as error:  # each platform has its own kinds
        if "NoSuchDisplay" in type(error).__name__:
            raise DisplayError(f"there is no display to open a window on; {_ADVICE}") from None
        cause = re.sub(r"\s+", " ", str(error)).strip(" .") or type(error).__name__
        raise DisplayError(
            f"no window with OpenGL 3.3 can be opened ({cause}); {_ADVICE}"
        ) from None
    if not created.context.get_info().have_version(3, 3):
        version = created.context.get_info().get_version_string()
        created.close()
        raise DisplayError(f"a window needs OpenGL 3.3, and this display has {version}; {_ADVICE}")
    return created
