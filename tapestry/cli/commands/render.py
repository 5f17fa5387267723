"""Write one picture of a scene, without a window."""

import argparse
import math
import time
from contextlib import closing
from pathlib import Path

from tapestry.cli.inputs.options import Defaults, add_scene_options, at_least, finite

_DEFAULTS = Defaults(size=(960, 540), lens="any")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help="a .png file, or .exr or .hdr for linear values",
    )
    budget = parser.add_mutually_exclusive_group().add_argument
    budget(
        "--rays",
        type=at_least(1),
        metavar="N",
        help="trace at most this many (default: a third of the pixels; all in direct quality)",
    )
    budget("--reference", action="store_true", help="trace every pixel, and use no mesh")
    add("--false-color", choices=["log", "linear"], help="show luminance on such a scale")
    add("--range", type=finite, nargs=2, metavar=("LOW", "HIGH"), help="the ends of that scale")
    add_scene_options(parser, _DEFAULTS)


def run(options: argparse.Namespace) -> int:
    from tapestry.cli.inputs.open_setup import open_setup
    from tapestry.cli.output.pictures import (
        refine,
        trace_every_pixel,
        warn_of_unseen,
        write_picture,
    )
    from tapestry.cli.progress import compilation_notices, say
    from tapestry.formats import check_image_path

    started = time.perf_counter()
    check_image_path(options.output)
    _check_look(options)
    with compilation_notices(moves=False), closing(open_setup(options)) as setup:
        if options.reference:
            image, rays = trace_every_pixel(setup)
        else:
            walk = refine(setup, options.rays or _usual_rays(options, setup.camera.size))
            image, rays = walk.render(), walk.rays_traced
            warn_of_unseen(walk.unseen)
    write_picture(options, setup, image, rays, not options.reference)
    say(f"wrote {options.output} from {rays:,} rays in {time.perf_counter() - started:.1f} s")
    return 0


def _usual_rays(options: argparse.Namespace, size: tuple[int, int]) -> int:
    # A small film in the scene's file is no request for a quick look, as a small --size is.
    pixels = max(math.prod(size), 0 if options.size else math.prod(_DEFAULTS.size))
    return max(pixels // (1 if options.quality == "direct" else 3), 1000)


def _check_look(options: argparse.Namespace) -> None:
    is_png = options.output.suffix.lower() == ".png"
    if options.range and not options.false_color:
        raise ValueError("--range needs --false-color")
    if options.false_color and not is_png:
        raise ValueError(f"{options.output}: --false-color writes a .png file")
    if options.exposure and (options.false_color or not is_png):
        raise ValueError("--exposure applies to a plain .png only; other pictures hold true values")
    if options.range:
        from tapestry.color.false_color import Ramp

        Ramp(options.range[0], options.range[1], options.false_color == "log")
