"""Time and memory to load a scene and to walk in it, against its size and beside trimesh.

    python benchmarks/loading.py [DATA] [--triangles 300000 1000000 3000000]

DATA holds scenes/sponza/sponza.obj; it defaults to $TAPESTRY_TEST_DATA. The other scene is a
rippled hall with normals and UVs, made at each size and written in each format. Every figure
comes from a fresh process that has first done the same with a small hall, so imports and
compilation are left out. Times are processor time, which other programs disturb less than the
clock. Memory is the rise of the peak resident size.
"""

import argparse
import multiprocessing
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tiny import TINY, parse_options, sized

from raytracer import Scene
from tapestry.formats import load_scene, write_mesh

SUFFIXES = ("obj", "ply", "glb", "stl")
SMALL = 2000
STEPS = sized(60, 2)


def hall(triangles: int) -> Scene:
    """The inside of a rounded box of 20 × 4 × 12 m, as a grid by latitude and longitude."""
    rows = round((triangles / 4) ** 0.5)
    v, u = np.mgrid[0 : 1 : (rows + 1) * 1j, 0 : 1 : (2 * rows + 1) * 1j].reshape(2, -1)
    ring = np.sin(np.pi * v)
    ways = np.column_stack(
        [ring * np.cos(2 * np.pi * u), np.cos(np.pi * v), ring * np.sin(2 * np.pi * u)]
    )
    points = ways / np.abs(ways).max(axis=1, keepdims=True) * (10, 2, 6)
    points[:, ::2] *= 1 + 0.02 * np.sin(80 * np.pi * u)[:, None]
    grid = np.arange(len(u)).reshape(rows + 1, -1)
    a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    faces = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    return Scene(np.float32(points + np.array([0, 2, 0])), faces, -ways, np.column_stack([u, v]))


def write_halls(folder: Path, triangles: int) -> None:
    scene = hall(triangles)
    for suffix in SUFFIXES:
        if not (path := folder / f"{triangles}.{suffix}").exists():
            write_mesh(path, scene)


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def load(path: Path) -> list[float]:
    return [timed(partial(load_scene, path))[0]]


def walk(path: Path) -> list[float]:
    """Seconds to build the sampler, to find the first view, and for all steps of 1,000 rays."""
    from tapestry.camera.first_view import find_view, make_walk
    from tapestry.camera.pinhole import Camera
    from tapestry.camera.scene_layout import find_scale, find_up, lay_out
    from tapestry.loop.walkthrough import Walkthrough
    from tapestry.samplers.builtin import SceneSampler

    scene = load_scene(path)
    building, sampler = timed(partial(SceneSampler, scene))
    distances = sampler.tracer.distances

    def first_view() -> None:
        layout = lay_out(scene)
        up = find_up(layout)
        find_view(layout, up, find_scale(layout, up, distances), distances)

    finding, _ = timed(first_view)
    # The same walk at every size, whichever view was found.
    start = Camera((-6, 1.6, 1), (0, 1.6, 0), (0, 1, 0), 70, (960, 540))
    walkthrough, cameras = Walkthrough(sampler, start), make_walk(start, 1, distances, STEPS)
    stepping, _ = timed(lambda: [walkthrough.step(camera, 1000) for camera in cameras])
    return [building, finding, stepping]


def warmed(task: Callable[[Path], list[float]], path: Path) -> list[float]:
    task(path.with_stem(str(SMALL)))
    before = peak_megabytes()
    return [*task(path), peak_megabytes() - before]


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def scaling(folder: Path, sizes: list[int]) -> None:
    for size in {SMALL, *sizes}:
        apart(write_halls, folder, size)
    print(f"{'triangles':<24}" + "".join(f"{size:>12,}" for size in sizes) + f"{'growth':>9}")
    tasks = [(load, suffix, [f"load {suffix}, s", "  peak, MB"]) for suffix in SUFFIXES]
    setups = ["sampler, s", "first view, s", f"{STEPS} steps, s", "  peak with loading, MB"]
    for task, suffix, labels in [*tasks, (walk, "glb", setups)]:
        columns = [apart(warmed, task, folder / f"{size}.{suffix}") for size in sizes]
        for label, row in zip(labels, zip(*columns, strict=True), strict=True):
            figures = "".join(f"{value:>12.{0 if 'MB' in label else 2}f}" for value in row)
            print(f"{label:<24}{figures}{row[-1] / max(row[0], 1e-9):>8.1f}×", flush=True)


def beside_trimesh(path: Path) -> None:
    import trimesh

    def theirs(decode: bool) -> None:
        for mesh in trimesh.load_scene(path, process=False).geometry.values():
            if decode and getattr(mesh.visual.material, "image", None):
                mesh.visual.material.image.load()

    rivals = {
        "ours, textures decoded": partial(load_scene, path),
        "trimesh": partial(theirs, False),
        "trimesh, textures decoded": partial(theirs, True),
    }
    turns = [[timed(rival)[0] for rival in rivals.values()] for _ in range(8)]
    print(f"\n{path.name}, median of 7 turns after the first")
    for name, seconds in zip(rivals, np.median(turns[1:], axis=0), strict=True):
        print(f"{name:<28}{seconds:>8.3f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", nargs="?", type=Path, default=os.environ.get("TAPESTRY_TEST_DATA"))
    parser.add_argument("--triangles", type=int, nargs="+", default=[300_000, 1_000_000, 3_000_000])
    parser.add_argument("--keep", type=Path, help="a folder that keeps the halls for the next run")
    options = parse_options(parser, "--triangles", SMALL)
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        scaling(folder, options.triangles)
        if TINY:
            beside_trimesh(folder / f"{SMALL}.obj")
        elif options.data:
            beside_trimesh(options.data / "scenes/sponza/sponza.obj")


if __name__ == "__main__":
    main()
