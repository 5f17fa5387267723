"""The flags that `walk`, `render` and `replay` share, and the kinds of value that flags take."""

import argparse
import math
import re
from collections.abc import Callable
from pathlib import Path


def add_scene_options(parser: argparse.ArgumentParser, quality: str, size: str) -> None:
    """`quality` and `size` are the command's defaults."""
    scene_help = "an OBJ, glTF, GLB, PLY, STL or OFF file, or gallery (the default), box or columns"
    parser.add_argument("scene", metavar="SCENE", nargs="?", default="gallery", help=scene_help)
    parser.set_defaults(default_size=picture_size(size))

    add = parser.add_argument_group(
        "view", "What is not given comes from the scene's camera, or is found from its shape."
    ).add_argument
    for flag, meaning in [
        ("--eye", "where the camera is"),
        ("--target", "the point that it looks at"),
        ("--up", "the upward direction"),
    ]:
        add(flag, type=finite, nargs=3, metavar=("X", "Y", "Z"), help=meaning)
    add("--fov", type=positive, metavar="DEGREES", help="the horizontal angle of view")
    add("--view", type=Path, metavar="FILE.vf", help="a Radiance view; the flags above override it")
    add("--size", type=picture_size, metavar="WxH", help=f"in pixels (default: {size})")
    add("--scale", type=positive, metavar="UNITS", help="the scene's units in a metre")

    add = parser.add_argument_group("light").add_argument
    add(
        "--quality",
        choices=["direct", "full"],
        default=quality,
        help=f"direct light, or full global illumination (default: {quality})",
    )
    add("--paths", type=at_least(1), metavar="N", help="paths for each ray in full quality")
    add("--seed", type=at_least(0), default=0, metavar="N", help="of those paths (default: 0)")
    add("--exposure", type=positive, metavar="FACTOR", help="in place of automatic exposure")
    add("--repair", action="store_true", help="first weld and stitch the cracks that leak light")


def add_mesh_options(parser: argparse.ArgumentParser, most: str) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("mesh")
    group.add_argument(
        "--delaunay",
        choices=["exact", "lazy"],
        default="exact",
        help="keep every edge Delaunay (the default), or only those that an operation meets",
    )
    group.add_argument(
        "--max-samples",
        type=at_least(500),
        metavar="N",
        help=f"beyond this many, the least useful go (default: {most})",
    )
    return group


def finite(text: str) -> float:
    try:
        if math.isfinite(float(text)):
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a finite number, not {text!r}")


def positive(text: str) -> float:
    if not 1e-30 < finite(text) < 1e30:
        raise argparse.ArgumentTypeError(f"must be a positive number below 1e30, not {text!r}")
    return float(text)


def at_least(least: int) -> Callable[[str], int]:
    """Return a reader of whole numbers, which takes 1e6 as well as 1000000."""

    def whole_number(text: str) -> int:
        value = int(text) if text.isdecimal() else finite(text)
        if value < least or value != int(value):
            raise argparse.ArgumentTypeError(
                f"must be a whole number of at least {least}, not {text!r}"
            )
        return int(value)

    return whole_number


def picture_size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"0*([1-9]\d{0,8})[xX×]0*([1-9]\d{0,8})", text)
    if match is None:
        raise argparse.ArgumentTypeError(f"must be a width and height like 960x540, not {text!r}")
    return int(match[1]), int(match[2])
