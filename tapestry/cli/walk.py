"""Walk through a scene in a window. Press H there for the controls."""

import argparse
import os
import sys
import threading
from pathlib import Path

from tapestry.cli.options import add_mesh_options, add_scene_options
from tapestry.viewer.threads import PREFIX

NO_DISPLAY = 3  # the exit status
_PATHS = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scene_options(parser, quality="direct", size="960x540")
    add_mesh_options(parser, most="1,000,000, or 250,000 without a graphics card")


def run(options: argparse.Namespace) -> int:
    from tapestry.cli.progress import say
    from tapestry.cli.staging import open_stage, picture_size
    from tapestry.formats import builtin_scenes, load_scene, read_view
    from tapestry.viewer.launch import DisplayError, show
    from tapestry.viewer.stage import Settings

    source = None if options.scene in builtin_scenes() else Path(options.scene)
    if source and not source.is_file():
        load_scene(source)  # for its message, before a window flashes up
    settings = Settings(
        name=Path(options.scene).stem,
        size=picture_size(options, read_view(options.view) if options.view else None),
        source=source,
        delaunay=options.delaunay,
        max_samples=options.max_samples,
        exposure=options.exposure,
    )
    try:
        show(lambda: open_stage(options, _PATHS), settings)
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
