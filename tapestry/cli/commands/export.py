"""Write all that surrounds the eye: the coloured depth mesh, or a 360° panorama."""

import argparse
import math
from contextlib import closing
from pathlib import Path

from tapestry.cli.inputs.options import Defaults, add_scene_options, at_least

_DEFAULTS = Defaults(size=(2048, 1024), lens="panorama")
_PIXELS_PER_RAY = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help="a .ply or .glb mesh, or a .png, .exr or .hdr panorama",
    )
    parser.add_argument(
        "--rays",
        type=at_least(0),
        metavar="N",
        help="first trace at most this many all round (default: one for six pixels)",
    )
    add_scene_options(parser, _DEFAULTS)


def run(options: argparse.Namespace) -> int:
    from tapestry.cli.inputs.open_setup import open_setup
    from tapestry.cli.output.pictures import refine, warn_of_unseen, write_picture
    from tapestry.cli.progress import compilation_notices, say
    from tapestry.files.errors import refusal
    from tapestry.files.writing import check_writable
    from tapestry.formats import write_depth_mesh

    path, suffix = options.output, options.output.suffix.lower()
    if suffix not in (".ply", ".glb", ".png", ".exr", ".hdr"):
        raise refusal(path, "the name must end in .ply or .glb, or in .png, .exr or .hdr")
    if options.exposure and suffix in (".exr", ".hdr"):
        raise ValueError(f"--exposure does not apply to {suffix}, which holds true values")
    check_writable(path)
    with compilation_notices(), closing(open_setup(options)) as setup:
        usual = math.prod(setup.camera.size) // _PIXELS_PER_RAY
        walk = refine(setup, usual if options.rays is None else options.rays)
        if suffix in (".ply", ".glb"):
            write_depth_mesh(path, walk, options.exposure)
        else:
            write_picture(options, setup, walk.render(), walk.rays_traced, True)
            warn_of_unseen(walk.unseen)
    say(f"wrote {path} from {walk.rays_traced:,} rays")
    return 0
