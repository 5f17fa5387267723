"""Write one picture of a scene, without a window."""

from __future__ import annotations

import argparse
import math
import time
from pathlib import Path
from typing import TYPE_CHECKING

from tapestry.cli.options import add_scene_options, at_least, finite

if TYPE_CHECKING:
    from tapestry.geometry.arrays import Floats32
    from tapestry.viewer.stage import Stage

_PATHS = 16
_PIXELS_PER_RAY = {"direct": 1, "full": 3}
_RAYS_PER_STEP = 16384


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
        help="trace at most this many (default: as many as pixels, or a third in full quality)",
    )
    budget("--reference", action="store_true", help="trace every pixel, and use no mesh")
    add("--false-color", choices=["log", "linear"], help="show luminance on such a scale")
    add("--range", type=finite, nargs=2, metavar=("LOW", "HIGH"), help="the ends of that scale")
    add_scene_options(parser, quality="full", size="960x540")


def run(options: argparse.Namespace) -> int:
    from tapestry.cli.progress import compilation_notices, say
    from tapestry.cli.staging import open_stage
    from tapestry.display import false_color
    from tapestry.display.tone import tone_map
    from tapestry.formats import check_image_path, write_image

    started = time.perf_counter()
    check_image_path(options.output)
    _check_look(options)
    log = options.false_color == "log"
    ramp = options.range and false_color.Ramp(options.range[0], options.range[1], log)
    with compilation_notices():
        stage = open_stage(options, _PATHS)
        pixels = math.prod(stage.camera.size)
        if options.reference:
            image, rays = _trace_every_pixel(stage), pixels
        else:
            usual = max(pixels // _PIXELS_PER_RAY[options.quality], 1000)
            image, rays = _weave(stage, options.rays or usual)

    if options.false_color:
        factor = false_color.luminance_scale(stage.sampler)
        ramp = ramp or false_color.fit_ramp(false_color.luminance_of(image, factor), log)
        note = [f"{rays / pixels:.2f} rays a pixel"]
        write_image(options.output, false_color.false_color(image, ramp, factor, note))
    elif options.output.suffix.lower() == ".png":
        write_image(options.output, tone_map(image, options.exposure))
    else:
        write_image(options.output, image)
    say(f"wrote {options.output} from {rays:,} rays in {time.perf_counter() - started:.1f} s")
    return 0


def _check_look(options: argparse.Namespace) -> None:
    is_png = options.output.suffix.lower() == ".png"
    if options.range and not options.false_color:
        raise ValueError("--range needs --false-color")
    if options.false_color and not is_png:
        raise ValueError(f"{options.output}: --false-color writes a .png file")
    if options.exposure and (options.false_color or not is_png):
        raise ValueError("--exposure applies to a plain .png only; other pictures hold true values")


def _weave(stage: Stage, rays: int) -> tuple[Floats32, int]:
    from tapestry.cli.progress import progress_bar
    from tapestry.display.walkthrough import Walkthrough

    walk = Walkthrough(stage.sampler, stage.camera)
    with progress_bar(rays, "rays") as bar:
        while True:
            before = walk.rays_traced
            walk.step(stage.camera, min(rays - before, max(_RAYS_PER_STEP, before // 8)))
            bar.update(walk.rays_traced - before)
            if walk.rays_traced in (before, rays):
                return walk.render(), walk.rays_traced


def _trace_every_pixel(stage: Stage) -> Floats32:
    import numpy as np

    from tapestry.cli.progress import progress_bar

    width, height = stage.camera.size
    image = np.empty((width * height, 3), np.float32)
    with progress_bar(len(image), "rays") as bar:
        for start in range(0, len(image), _RAYS_PER_STEP):
            pixels = np.arange(start, min(start + _RAYS_PER_STEP, len(image)))
            directions = stage.camera.directions(pixels % width + 0.5, pixels // width + 0.5)
            origins = np.tile(stage.camera.eye, (len(pixels), 1))
            image[pixels] = stage.sampler.trace(origins, directions).color
            bar.update(len(pixels))
    return image.reshape(height, width, 3)
