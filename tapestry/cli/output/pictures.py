"""Make one picture of a setup, and write it with a header that says what it is."""

import argparse
import math
import warnings

import numpy as np

from tapestry.cli.output.autosave import Keeper
from tapestry.cli.progress import progress_bar
from tapestry.color import false_color
from tapestry.color.tone import tone_map
from tapestry.formats import write_image
from tapestry.formats.headers import picture_header
from tapestry.geometry.arrays import Floats32
from tapestry.interactive.setup import Setup
from tapestry.loop.walkthrough import Walkthrough
from tapestry.samplers.protocol import checked_fields

# Rays. Steps start small, or a slow renderer would show no progress and save nothing for long.
_FIRST_STEP, _LARGEST_STEP = 512, 16384
_NOTICEABLY_UNSEEN = 0.005


def refine(setup: Setup, rays: int) -> Walkthrough:
    """Trace at most so many more rays, and fewer if they would not improve the picture."""
    walk = setup.begin()
    walk.step(setup.camera, 0)
    with Keeper(walk, setup.save_to) as keeper, progress_bar(rays, "rays") as bar:
        while rays:
            before = walk.rays_traced
            walk.step(setup.camera, min(rays, max(before // 8, _FIRST_STEP), _LARGEST_STEP))
            keeper.after_step()
            bar.update(traced := walk.rays_traced - before)
            rays = rays - traced if traced else 0
    warn_of_dropped(walk.rays_dropped, walk.rays_traced)
    return walk


def trace_every_pixel(setup: Setup) -> tuple[Floats32, int]:
    """Return the picture, and the number of rays."""
    assert setup.sampler is not None
    (width, height), start, rays, dropped = setup.camera.size, 0, 0, 0
    image = np.zeros((width * height, 3), np.float32)
    with progress_bar(len(image), "rays") as bar:
        while start < len(image):
            stop = min(start + min(max(start // 8, _FIRST_STEP), _LARGEST_STEP), len(image))
            pixels = np.arange(start, stop)
            directions = setup.camera.directions(pixels % width + 0.5, pixels // width + 0.5)
            inside = ~np.isnan(directions[:, 0])  # a fisheye's circle
            pixels, directions = pixels[inside], directions[inside]
            if len(pixels):
                found = setup.sampler.trace(np.tile(setup.camera.eye, (len(pixels), 1)), directions)
                fields, usable = checked_fields(found, len(pixels))
                image[pixels[usable]] = fields["color"][usable]
                rays, dropped = rays + len(pixels), dropped + int(np.count_nonzero(~usable))
            bar.update(stop - start)
            start = stop
    warn_of_dropped(dropped, rays)
    return image.reshape(height, width, 3), rays


def warn_of_dropped(dropped: int, rays: int) -> None:
    if dropped:
        cause = "came back with a NaN or negative value, and were dropped"
        warnings.warn(f"{dropped:,} of {rays:,} rays {cause}", stacklevel=1)


def warn_of_unseen(share: float) -> None:
    if share >= _NOTICEABLY_UNSEEN:
        cause = "was never seen by the saved walkthrough, and is striped"
        warnings.warn(f"{share:.1%} of the picture {cause}", stacklevel=1)


def write_picture(
    options: argparse.Namespace, setup: Setup, image: Floats32, rays: int, interpolated: bool
) -> None:
    photometry = setup.label.photometry
    header = picture_header(setup.camera, setup.label, rays, interpolated)
    if scale := getattr(options, "false_color", None):
        if options.range:
            ramp = false_color.Ramp(options.range[0], options.range[1], scale == "log")
        else:
            ramp = false_color.fit_ramp(photometry.measure(image), scale == "log")
        note = [f"{rays / math.prod(setup.camera.size):.2f} rays a pixel"]
        write_image(options.output, false_color.false_color(image, ramp, photometry, note))
    elif options.output.suffix.lower() == ".png":
        write_image(options.output, tone_map(image, options.exposure), header)
    else:
        write_image(options.output, image, header)
