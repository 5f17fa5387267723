"""Walk through a scene in a window. Press H there for the controls."""

from __future__ import annotations

import argparse
import os
import sys
import threading
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from tapestry.cli.options import Usual, add_mesh_options, add_scene_options
from tapestry.viewer.threads import PREFIX

if TYPE_CHECKING:
    from tapestry.viewer.stage import Stage

NO_DISPLAY = 3  # the exit status
_USUAL = Usual(size=(960, 540), quality="direct", preset="low", paths=4, moves=True)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scene_options(parser, _USUAL)
    add_mesh_options(parser, most="1,000,000, or 250,000 without a graphics card")


class _Stages:
    """Opens the scene for the window, again whenever it has changed, and closes all at the end."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._options, self._closing = options, ExitStack()
        self._ready: list[Stage] = []

    def open_ahead(self) -> None:
        self._ready.append(self.open())

    def open(self) -> Stage:
        from tapestry.cli.staging import open_stage

        if self._ready:
            return self._ready.pop()
        stage = open_stage(self._options)
        self._closing.callback(stage.close)
        self._options.save = self._options.resume = None  # the window goes on with what it has
        return stage

    def close(self) -> None:
        self._closing.close()


def run(options: argparse.Namespace) -> int:
    from tapestry.cli.framing import picture_size, read_view_flags
    from tapestry.cli.progress import say
    from tapestry.cli.saving import check_paths
    from tapestry.cli.scene_kinds import kind_of
    from tapestry.files.reading import read_bytes
    from tapestry.formats import builtin_scenes, load_scene
    from tapestry.viewer.launch import DisplayError, show
    from tapestry.viewer.stage import Settings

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
        exposure=options.exposure,
    )
    try:
        with closing(_Stages(options)) as stages:
            if kind == "radiance":
                stages.open_ahead()  # it may have a question for the terminal
            show(stages.open, settings)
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
