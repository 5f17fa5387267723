"""The flags that the commands on a scene share, and the kinds of value that flags take."""

import argparse
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, NamedTuple

from tapestry.cli.inputs.consent import Consent


class Defaults(NamedTuple):
    """A command's defaults, and what it can do."""

    size: tuple[int, int]
    quality: str = "full"  # of the built-in ray tracer
    preset: str = "medium"  # of Radiance
    paths: int = 16
    lens: Literal["perspective", "any", "panorama"] = "perspective"
    moves: bool = False  # the eye does
    bakes: bool = False


class _Scenes(argparse.Action):
    def __call__(self, _: object, options: argparse.Namespace, names: Any, *__: object) -> None:
        options.scenes, options.scene = names, names[0] if names else "gallery"


def add_scene_options(parser: argparse.ArgumentParser, usual: Defaults) -> None:
    parser.add_argument(
        "scenes",
        action=_Scenes,
        metavar="SCENE",
        nargs="*",
        help="an OBJ, glTF, GLB, PLY, STL or OFF model; Radiance's .rad or .oct files; Mitsuba's "
        ".xml; a saved .tapestry; or gallery (the default), classroom, box or columns",
    )
    parser.set_defaults(usual=usual, view_flags=[], rtrace=[], consent=Consent())
    _add_view_options(parser, usual)
    _add_light_options(parser, usual)
    _add_renderer_options(parser)

    add = parser.add_argument_group("saving").add_argument
    add("--save", type=Path, metavar="FILE.tapestry", help="keep the samples, now and then too")
    add("--resume", type=Path, metavar="FILE.tapestry", help="go on from saved samples, and save")


def _add_view_options(parser: argparse.ArgumentParser, usual: Defaults) -> None:
    add = parser.add_argument_group(
        "view",
        "What is not given comes from the scene's camera, or is found from its shape. Radiance's "
        "-vf -vp -vd -vu -vh -vv work too, and in `render` its fisheyes -vta and -vth.",
    ).add_argument
    for flag, meaning in [
        ("--eye", "where the camera is"),
        ("--target", "the point that it looks at"),
        ("--up", "the upward direction"),
    ]:
        add(flag, type=finite, nargs=3, metavar=("X", "Y", "Z"), help=meaning)
    add("--fov", type=positive, metavar="DEGREES", help="the horizontal angle of view")
    add("--view", type=Path, metavar="FILE.vf", help="a Radiance view; the flags above override it")
    size = "{}x{}".format(*usual.size)
    add("--size", type=picture_size, metavar="WxH", help=f"in pixels (default: {size})")
    add("--scale", type=positive, metavar="UNITS", help="the scene's units in a metre")


def _add_light_options(parser: argparse.ArgumentParser, usual: Defaults) -> None:
    add = parser.add_argument_group("light").add_argument
    add(
        "--quality",
        choices=["direct", "full", "low", "medium", "high"],
        help=f"direct light or full global illumination (default: {usual.quality}); "
        f"for Radiance also low, medium or high (default: {usual.preset})",
    )
    add("--paths", type=at_least(1), metavar="N", help=f"for each ray (default: {usual.paths})")
    add("--seed", type=at_least(0), metavar="N", help="of those paths (default: 0)")
    add(
        "--lighting",
        choices=["own", "default"],
        help="only a model's own light, or default lighting too (default: that, if it is dark)",
    )
    add("--exposure", type=positive, metavar="FACTOR", help="in place of automatic exposure")
    add("--repair", action="store_true", help="first weld and stitch the cracks that leak light")


def _add_renderer_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "renderers", "rtrace's options, such as -ab 2, -i for illuminance and @FILE, pass through."
    )
    add = group.add_argument
    add("--allow-commands", action="store_true", help="run a Radiance scene's ! lines unasked")
    add("--variant", metavar="NAME", help="of Mitsuba (default: the fastest that works here)")
    add(
        "-D",
        dest="parameters",
        action="append",
        type=assignment,
        metavar="NAME=VALUE",
        help="set a parameter of a Mitsuba scene",
    )
    add("--sampler", metavar="MODULE:FACTORY", help="your own renderer; it is given SCENE, if any")
    add = group.add_mutually_exclusive_group().add_argument
    add("--workers", type=at_least(1), metavar="N", help="trace in this many local processes")
    add("--scheduler", metavar="ADDRESS", help="trace on this Dask cluster")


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
    add_reserve_option(group, "4,000,000")
    return group


def add_reserve_option(group: argparse._ActionsContainer, usual: str) -> None:
    group.add_argument(
        "--max-reserve",
        type=at_least(0),
        metavar="N",
        help=f"samples kept outside the mesh, at about 100 bytes each (default: {usual})",
    )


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


def assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"must be like spp=64, not {text!r}")
    return name, value
