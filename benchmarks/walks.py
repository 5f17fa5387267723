"""The scenes and camera paths that the benchmarks share."""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import tapestry
from tapestry.formats import load_scene

WALKING = 0.023  # metres a frame: 1.4 m/s at 60 frames a second
SIZE = (640, 360)
BUILT_IN_LENGTHS = {"gallery": 6.0, "box": 1.0, "columns": 6.0, "classroom": 6.0}


@dataclass(frozen=True)
class Walk:
    """To and fro on a line, the gaze swaying 20 degrees to either side of it."""

    scene: str
    start: np.ndarray
    end: np.ndarray

    @property
    def name(self) -> str:
        return Path(self.scene).stem

    def sampler(self, quality: str = "direct", **options: int) -> tapestry.SceneSampler:
        return tapestry.SceneSampler(load_scene(self.scene), quality, **options)

    def camera(self, frame: int, step: float = WALKING, size=SIZE) -> tapestry.Camera:
        way, travelled = self.end - self.start, frame * step
        length = np.linalg.norm(way)
        eye = self.start + way * (1 - abs(travelled / length % 2 - 1))
        sway = np.tan(0.35 * np.sin(travelled / 1.5)) * np.cross(way, (0, 1, 0))
        return tapestry.Camera(eye, eye + way + sway, size=size)


def built_in(name: str) -> Walk:
    view = load_scene(name).viewpoint
    way = np.subtract(view.target, view.eye) * (1, 0, 1)
    start = np.array(view.eye)
    return Walk(name, start, start + way * BUILT_IN_LENGTHS[name] / np.linalg.norm(way))


def add_walk_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--walk",
        nargs=7,
        action="append",
        metavar=("SCENE", *"XYZXYZ"),
        help="a scene file in metres with +Y up, and the two ends of a walk; may be repeated",
    )
    parser.add_argument("--out", type=Path, default=Path("out"), help="folder for pictures")


def chosen_walks(options: argparse.Namespace, defaults: list[str]) -> list[Walk]:
    options.out.mkdir(parents=True, exist_ok=True)
    given = [
        Walk(scene, *np.reshape(ends, (2, 3)).astype(float)) for scene, *ends in options.walk or []
    ]
    return given or [built_in(name) for name in defaults]


def print_table(title: str, header: list[str], rows: list[list]) -> None:
    """Print Markdown, so that a table can go into the docs as it is."""
    print(f"\n### {title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
