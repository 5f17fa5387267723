"""Follow a camera path without a window, and report what the mesh did."""

from __future__ import annotations

import argparse
import json
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from tapestry.cli.inputs.options import Defaults, add_mesh_options, add_scene_options, at_least

if TYPE_CHECKING:
    from tapestry.camera.pinhole import Camera
    from tapestry.camera.scene_layout import Distances
    from tapestry.cli.output.film import Film
    from tapestry.cli.output.report import Frame
    from tapestry.formats import Pose
    from tapestry.geometry.arrays import Floats
    from tapestry.interactive.setup import Setup

_DEFAULTS = Defaults(size=(640, 360), quality="direct", preset="low", moves=True)
_RAYS = 1000
_FRAMES = 300  # of a walk that is made from the view
_FIRST_FRAME = 10  # times the rays of any other, so that the walk starts with a picture


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--path",
        type=Path,
        metavar="FILE",
        help="a camera path (default: a built-in scene's own, or a stroll on from the view)",
    )
    add(
        "--frames",
        type=at_least(1),
        metavar="N",
        help=f"stop after this many (default: all of a path, or {_FRAMES} of a stroll)",
    )
    add(
        "--rays",
        type=at_least(0),
        metavar="N",
        help=f"for each frame (default: {_RAYS}); the first gets {_FIRST_FRAME} times as many",
    )
    add("--check", action="store_true", help="test every guarantee after every frame")
    add("--json", action="store_true", help="print the report as JSON")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help="a .gif or .webp animation, or numbered .png, .exr or .hdr frames",
    )
    add("--plot", type=Path, metavar="FILE", help="a .png, .svg or .pdf plot of the statistics")
    add_scene_options(parser, _DEFAULTS)
    add_mesh_options(parser, most="no limit").add_argument(
        "--sweep",
        choices=["auto", "never", "always"],
        default="auto",
        help="when a move tests all triangles and ignores their bounds (default: when faster)",
    )


def run(options: argparse.Namespace) -> int:
    from tapestry.cli.inputs.open_setup import open_setup
    from tapestry.cli.output import report
    from tapestry.cli.output.film import Film
    from tapestry.cli.progress import compilation_notices, say

    film = Film(options.output, options.exposure) if options.output else None
    if options.plot:
        report.check_plot_path(options.plot)
    poses = _given_path(options)
    first = poses[0] if poses else None
    with compilation_notices(), closing(open_setup(options, first)) as setup:
        frames, violations = _follow(options, setup, _cameras(options, setup, poses), film)

    summary = report.summarize(options, frames, violations)
    print(json.dumps(summary, indent=2) if options.json else report.table(summary))
    if film:
        say(f"wrote {film.finish()}")
    if options.plot:
        report.plot(options.plot, frames)
        say(f"wrote {options.plot}")
    for violation in violations:
        say(f"frame {len(frames)}: {violation}")
    return 1 if violations else 0


def _given_path(options: argparse.Namespace) -> list[Pose] | None:
    from tapestry.cli.inputs.camera_paths import given_path
    from tapestry.cli.inputs.framing import has_view_flags
    from tapestry.formats import builtin_path, builtin_scenes

    has_view = has_view_flags(options)
    if poses := given_path(options):
        return poses[: options.frames]
    if options.scene in builtin_scenes() and not (has_view or options.sampler or options.resume):
        return builtin_path(options.scene)[: options.frames]
    return None


def _cameras(options: argparse.Namespace, setup: Setup, poses: list[Pose] | None) -> list[Camera]:
    from tapestry.camera.first_view import make_walk
    from tapestry.cli.inputs.camera_paths import cameras_along

    first = setup.camera
    if poses is None:
        return make_walk(first, setup.scale, _distances(setup), options.frames or _FRAMES)
    return cameras_along(options, first, poses)


def _distances(setup: Setup) -> Distances:
    """What a stroll feels for walls with."""
    import numpy as np

    from tapestry.loop.draw.mesh_copy import MeshCopy
    from tapestry.mesh.tapestry import engine_of
    from tapestry.samplers.protocol import checked_fields

    if setup.distances:
        return setup.distances
    if (sampler := setup.sampler) is None:
        return MeshCopy.of(engine_of(setup.begin().mesh).state).distances

    def traced(origins: Floats, directions: Floats) -> Floats:
        fields, usable = checked_fields(sampler.trace(origins, directions), len(origins))
        return np.where(usable, fields["distance"], np.inf)

    return traced


def _follow(
    options: argparse.Namespace, setup: Setup, cameras: list[Camera], film: Film | None
) -> tuple[list[Frame], list[str]]:
    """Return what each frame did, up to the first that breaks a guarantee, and what that broke."""
    from tapestry.cli.output.autosave import Keeper
    from tapestry.cli.output.pictures import warn_of_dropped
    from tapestry.cli.output.report import Stopwatch
    from tapestry.cli.progress import progress_bar

    walk = setup.begin(options.delaunay, options.sweep, options.max_samples, options.max_reserve)
    rays, stopwatch = _RAYS if options.rays is None else options.rays, Stopwatch(walk)
    frames, violations = [], []
    with Keeper(walk, setup.save_to) as keeper, progress_bar(len(cameras), "frames") as bar:
        for number, camera in enumerate(cameras):
            frames.append(stopwatch.step(camera, rays * (1 if number else _FIRST_FRAME)))
            keeper.after_step()
            if film:
                film.add(walk)
            if options.check and (violations := walk.mesh.validate()):
                break
            bar.update()
    warn_of_dropped(walk.rays_dropped, walk.rays_traced)
    return frames, [str(violation) for violation in violations]
