"""Follow a camera path without a window, and report what the mesh did."""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

from tapestry.cli.options import add_mesh_options, add_scene_options, at_least

if TYPE_CHECKING:
    from tapestry.cli.film import Film
    from tapestry.cli.report import Frame
    from tapestry.cli.staging import SceneStage
    from tapestry.display.camera import Camera
    from tapestry.formats import Pose

_PATHS = 16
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
        default=1000,
        metavar="N",
        help=f"for each frame (default: 1000); the first gets {_FIRST_FRAME} times as many",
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
    add_scene_options(parser, quality="direct", size="640x360")
    add_mesh_options(parser, most="no limit").add_argument(
        "--sweep",
        choices=["auto", "never", "always"],
        default="auto",
        help="when a move tests all triangles and ignores their bounds (default: when faster)",
    )


def run(options: argparse.Namespace) -> int:
    from tapestry.cli import report
    from tapestry.cli.film import Film
    from tapestry.cli.progress import compilation_notices, say
    from tapestry.cli.staging import open_stage

    film = Film(options.output, options.exposure) if options.output else None
    if options.plot:
        report.check_plot_path(options.plot)
    poses = _given_path(options)
    with compilation_notices():
        stage = open_stage(options, _PATHS, poses[0] if poses else None)
        frames, violations = _follow(options, stage, _cameras(options, stage, poses), film)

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
    from tapestry.formats import builtin_path, builtin_scenes, read_path

    has_view = options.eye or options.target or options.view
    if options.path and has_view:
        raise ValueError("--path gives the views, so it does not go with --eye, --target or --view")
    if options.path:
        return read_path(options.path)[: options.frames]
    if options.scene in builtin_scenes() and not has_view:
        return builtin_path(options.scene)[: options.frames]
    return None


def _cameras(
    options: argparse.Namespace, stage: SceneStage, poses: list[Pose] | None
) -> list[Camera]:
    from tapestry.display.camera import Camera
    from tapestry.display.first_view import make_walk

    first = stage.camera
    if poses is None:
        return make_walk(first, stage.scale, stage.distances, options.frames or _FRAMES)
    cameras = []
    for number, pose in enumerate(poses, 1):
        up, fov = options.up or pose.up or first.up, options.fov or pose.fov or first.fov
        try:
            cameras.append(Camera(pose.eye, pose.target, up, fov, first.size))
        except ValueError as error:
            raise ValueError(f"frame {number} of the path: {error}") from None
    return cameras


def _follow(
    options: argparse.Namespace, stage: SceneStage, cameras: list[Camera], film: Film | None
) -> tuple[list[Frame], list[str]]:
    """Return what each frame did, up to the first that breaks a guarantee, and what that broke."""
    from tapestry.cli.progress import progress_bar
    from tapestry.cli.report import TimedSampler, timed_step
    from tapestry.display.walkthrough import Walkthrough

    walk = Walkthrough(
        TimedSampler(stage.sampler),
        cameras[0],
        delaunay=options.delaunay,
        sweep=options.sweep,
        max_samples=options.max_samples,
    )
    frames = []
    with progress_bar(len(cameras), "frames") as bar:
        for number, camera in enumerate(cameras):
            frames.append(timed_step(walk, camera, options.rays * (1 if number else _FIRST_FRAME)))
            if film:
                film.add(walk)
            if options.check and (violations := walk.mesh.validate()):
                return frames, [str(violation) for violation in violations]
            bar.update()
    return frames, []
