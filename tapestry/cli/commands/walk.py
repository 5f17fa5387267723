"""Walk through a scene in a window. Press H there for the controls."""

from __future__ import annotations

import argparse
import os
import sys
import threading
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from tapestry.cli.inputs.options import Defaults, add_mesh_options, add_scene_options
from tapestry.interactive.threads import PREFIX

if TYPE_CHECKING:
    from tapestry.interactive.setup import Setup

NO_DISPLAY = 3  # the exit status
_DEFAULTS = Defaults(size=(960, 540), preset="low", paths=4, moves=True)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scene_options(parser, _DEFAULTS)
    add_mesh_options(parser, most="1,000,000, or 250,000 without a graphics card")


class _Setups:
    """Opens the scene for the window, again whenever it has changed, and closes all at the end."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._options, self._closing = options, ExitStack()
        self._ready: list[Setup] = []

    def open_ahead(self) -> None:
        self._ready.append(self.open())

    def open(self) -> Setup:
        from tapestry.cli.inputs.open_setup import open_setup

        if self._ready:
            return self._ready.pop()
        setup = open_setup(self._options)
        self._closing.callback(setup.close)
        self._options.save = self._options.resume = None  # the window goes on with what it has
        return setup

    def close(self) -> None:
        self._closing.close()


def run(options: argparse.Namespace) -> int:
    from tapestry.cli.inputs.framing import picture_size, read_view_flags
    from tapestry.cli.inputs.save_flags import check_paths
    from tapestry.cli.inputs.scene_kinds import kind_of
    from tapestry.cli.progress import say
    from tapestry.files.reading import read_bytes
    from tapestry.formats import builtin_scenes, load_scene
    from tapestry.interactive.setup import Settings
    from tapestry.window.launch import DisplayError, show

    # What can be refused at once is, before a window flashes up.
    kind, source = kind_of(options), None
    view = read_view_flags(options, kind == "radiance", None).view
    check_paths(options)
    if kind != "custom" and options.scene not in builtin_scenes():
        source = Path(options.scene)
        if not source.is_file():
            (load_scene if kind == "model" else read_bytes)(source)  # for its message
    settings = Settings(
        name=Path(options.sampler.rpartition(":")[0] if options.sampler else options.scene).stem,
        size=picture_size(options, view),
        source=None if kind == "saved" else source,
        delaunay=options.delaunay,
        max_samples=options.max_samples,
        max_reserve=options.max_reserve,
        exposure=options.exposure,
    )
    try:
        with closing(_Setups(options)) as setups:
            if kind == "radiance":
                setups.open_ahead()  # it may have a question for the terminal
            show(setups.open, settings)
    except DisplayError as error:
        say(str(error))
        return NO_DISPLAY
    except KeyboardInterrupt:
        _leave_if_busy(130)
        raise
    _leave_if_busy(0)
    return 0


def _leave_if_busy(status: int) -> None:
    """A thread that is still loading or compiling cannot be stopped, or safely be torn down."""
    if any(thread.name.startswith(PREFIX) for thread in threading.enumerate()):
        sys.stderr.flush()
        os._exit(status)
