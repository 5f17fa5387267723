"""Trace a path or a whole building into a file that can be walked without the scene."""

from __future__ import annotations

import argparse
import math
import time
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from tapestry.cli.inputs.options import (
    Defaults,
    add_reserve_option,
    add_scene_options,
    at_least,
    positive,
)

if TYPE_CHECKING:
    from tapestry.bake.route import Route
    from tapestry.formats import Pose
    from tapestry.interactive.setup import Setup
    from tapestry.loop.walkthrough import Walkthrough

_DEFAULTS = Defaults(size=(960, 540), moves=True, bakes=True)
_RESERVE = 20_000_000
_RAYS_A_STOP = 100_000  # without --rays or --time


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE.tapestry",
        help="if it exists, the bake goes on from it",
    )
    add(
        "--path",
        type=Path,
        metavar="FILE",
        help="a camera path (default: everywhere that one can walk to from the first view)",
    )
    budget = parser.add_mutually_exclusive_group().add_argument
    budget(
        "--rays",
        type=at_least(1),
        metavar="N",
        help=f"stop when the file has this many, or with --resume this many more "
        f"(default: {_RAYS_A_STOP:,} for each stop)",
    )
    budget("--time", type=positive, metavar="SECONDS", help="stop after this long")
    add(
        "--sharp",
        action="store_true",
        help="with --rays, let the file grow past 48 bytes a sample until its surfaces are sharp",
    )
    add_reserve_option(parser, f"{_RESERVE:,}")
    add_scene_options(parser, _DEFAULTS)


def run(options: argparse.Namespace) -> int:
    from tapestry.cli.inputs.camera_paths import given_path
    from tapestry.cli.inputs.open_setup import open_setup
    from tapestry.cli.progress import compilation_notices

    is_more = options.resume is not None
    _choose_files(options)
    poses = given_path(options)
    with compilation_notices(), closing(open_setup(options, poses[0] if poses else None)) as setup:
        done = 0 if is_more or setup.record is None else setup.record.rays_traced
        _bake(options, setup, poses, done)
    return 0


def _choose_files(options: argparse.Namespace) -> None:
    from tapestry.cli.inputs.scene_kinds import kind_of

    if options.save:
        raise ValueError("--save does not apply to bake, which saves to -o")
    if options.scene.lower().endswith(".tapestry") and not options.sampler:
        raise ValueError(f"bake traces a scene; give that, and -o {options.scene} to go on")
    kind_of(options)
    if (
        options.resume
        and options.output.is_file()
        and options.resume.resolve() != options.output.resolve()
    ):
        raise ValueError(f"{options.output} exists; to go on from it, leave out --resume")
    options.save = options.output
    options.resume = options.resume or (options.output if options.output.is_file() else None)


def _bake(options: argparse.Namespace, setup: Setup, poses: list[Pose] | None, done: int) -> None:
    """`done` of the rays that were asked for are in the file already."""
    from tapestry.bake.baker import Baker
    from tapestry.cli.output.autosave import Keeper
    from tapestry.cli.output.pictures import warn_of_dropped
    from tapestry.cli.progress import progress_bar, say
    from tapestry.loop.walkthrough import stepper_of

    saved = setup.record.max_reserve if setup.record else 0
    most = max(_RESERVE, saved) if options.max_reserve is None else options.max_reserve
    if not most:
        raise ValueError("--max-reserve must not be 0 in a bake, whose samples are all kept there")
    walk = setup.begin(max_reserve=most)
    stepper_of(walk).jump(setup.camera)
    before, started = walk.rays_traced, time.monotonic()
    is_sharp = options.sharp or not options.rays
    if not is_sharp and done >= options.rays:
        say(f"{options.output} has {done:,} rays already; give a larger --rays, or --sharp")
        return
    route = _route(options, setup, walk, poses, done)
    rays = math.inf if options.time else (options.rays or _RAYS_A_STOP * len(route.stops)) - done
    baker = Baker(walk, route, is_sharp)
    total = (math.ceil(options.time), "seconds") if options.time else (max(int(rays), 1), "rays")
    with Keeper(walk, options.output, baker.rest) as keeper, progress_bar(*total) as bar:

        def report(may_save: bool) -> None:
            reached = int(time.monotonic() - started) if options.time else walk.rays_traced - before
            bar.set_postfix_str(baker.coverage, refresh=False)
            bar.update(min(reached, total[0]) - bar.n)
            keeper.after_step() if may_save else keeper.pause()

        deadline = started + (options.time or math.inf)
        baker.run(rays - (walk.rays_traced - before), deadline, keeper.tracing, report)
    warn_of_dropped(walk.rays_dropped, walk.rays_traced)
    megabytes = options.output.stat().st_size / 1e6 if options.output.exists() else 0
    say(f"{walk.rays_traced:,} rays in {megabytes:,.1f} MB; {baker.coverage}")
    if not is_sharp and baker.is_rough:
        say("the surfaces were held to the file's size; add --sharp to finish them")


def _route(
    options: argparse.Namespace,
    setup: Setup,
    walk: Walkthrough,
    poses: list[Pose] | None,
    done: int,
) -> Route:
    from tapestry.bake.feelers import Feelers
    from tapestry.bake.floor_plan import find_floor_plan
    from tapestry.bake.route import along_path, at_eyes, on_floors
    from tapestry.cli.inputs.camera_paths import cameras_along
    from tapestry.cli.progress import say

    first, stored = setup.camera, setup.record.stored if setup.record else None
    rays, seconds = (options.rays or math.inf) - done, options.time or math.inf
    feelers = Feelers(walk, setup.distances, rays / 2, seconds / 2)
    if poses:
        return along_path(cameras_along(options, first, poses), setup.scale, feelers)
    if feelers.are_costly and stored and stored.at(first.eye):  # they have been paid for
        return at_eyes([station.eye for station in stored.stations], first)
    plan = find_floor_plan(first.eye, first.up, setup.scale, feelers)
    if plan is None:
        say("no floor was found under the first view, so only that place is baked; see --path")
    else:
        is_whole = plan.is_whole and not feelers.ran_out
        limit = "" if is_whole else ", which is as far as it is searched; see --path"
        say(f"one can walk on {plan.square_metres:,.0f} m² from the first view{limit}")
    return on_floors(plan, first)
