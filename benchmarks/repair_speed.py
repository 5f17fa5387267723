"""Time repair beside pymeshfix and mapbox-earcut, and against the size of the model.

    pip install pymeshfix mapbox-earcut
    python benchmarks/repair_speed.py DATA

DATA holds meshes/stanford_bunny.obj and polygons/*.json, the fixtures of mapbox/earcut; it
defaults to $TAPESTRY_TEST_DATA. Rivals take turns, and each time is the best of its runs.
"""

import argparse
import json
import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import mapbox_earcut
import numpy as np
import pymeshfix

from tapestry.formats import load_scene
from tapestry.repair import fill_holes, find_defects, repair, triangulate_polygon


def best_times(runs: int, *rivals: Callable[[], object]) -> list[float]:
    """Milliseconds of processor time, which other programs disturb less than the clock."""
    best = [np.inf] * len(rivals)
    for _ in range(runs):
        for number, rival in enumerate(rivals):
            start = time.thread_time()
            rival()
            best[number] = min(best[number], 1e3 * (time.thread_time() - start))
    return best


def bunny(folder: Path) -> None:
    scene = load_scene(folder / "meshes/stanford_bunny.obj")
    points, triangles = scene.vertices, scene.triangles

    def meshfix_fill() -> object:
        mesh = pymeshfix.PyTMesh()
        mesh.set_quiet(True)
        mesh.load_array(points, triangles)
        mesh.fill_small_boundaries(0, False)
        return mesh.return_arrays()

    print(f"\n{'bunny, arrays in and out':<40}{'ours ms':>10}{'pymeshfix':>11}{'speed-up':>10}")
    for label, ours, theirs in (
        ("fill_holes / fill_small_boundaries", fill_holes, meshfix_fill),
        (
            "repair / clean_from_arrays",
            repair,
            partial(pymeshfix.clean_from_arrays, points, triangles),
        ),
    ):
        own, other = best_times(5, partial(ours, points, triangles), theirs)
        print(f"{label:<40}{own:>10.1f}{other:>11.1f}{other / own:>10.1f}")


def polygons(folder: Path) -> None:
    print(f"\n{'polygon':<30}{'points':>10}{'ours ms':>10}{'earcut':>11}{'ratio':>10}")
    for name in "water-huge3", "water-huge", "hilbert", "issue35", "dude":
        text = (folder / f"polygons/{name}.json").read_text()
        rings = [np.array(ring, float) for ring in json.loads(text)]
        points, ends = np.vstack(rings), np.cumsum([len(ring) for ring in rings], dtype=np.uint32)
        earcut = partial(mapbox_earcut.triangulate_float64, points, ends)
        own, other = best_times(15, partial(triangulate_polygon, rings), earcut)
        print(f"{name:<30}{len(points):>10,}{own:>10.2f}{other:>11.2f}{own / other:>10.2f}")


def damaged_torus(triangles: int) -> tuple[np.ndarray, np.ndarray]:
    """An unwelded soup in which one face in 200 is missing, flipped, or split at a T-junction."""
    side, random = round((triangles / 2) ** 0.5), np.random.default_rng(0)
    cells = np.mgrid[:side, :side].reshape(2, -1).T[:, None]
    corners = cells + np.array([(0, 0), (1, 0), (1, 1), (0, 0), (1, 1), (0, 1)])
    along, around = (2 * np.pi / side * corners).reshape(-1, 3, 2).transpose(2, 0, 1)
    radius = 2 + np.cos(around)
    faces = np.stack([radius * np.cos(along), radius * np.sin(along), np.sin(around)], axis=-1)
    fate = random.integers(200, size=len(faces))
    a, b, c = faces[fate == 2].transpose(1, 0, 2)
    halves = np.stack([a, (a + b) / 2, c], axis=1), np.stack([(a + b) / 2, b, c], axis=1)
    points = np.vstack([faces[fate > 2], faces[fate == 1, ::-1], *halves]).reshape(-1, 3)
    return points, np.arange(len(points)).reshape(-1, 3)


def scaling() -> None:
    print(f"\n{'damaged torus, triangles':<30}{'ms':>10}{'µs each':>10}{'watertight':>12}")
    for size in 100_000, 300_000, 1_000_000:
        points, triangles = damaged_torus(size)
        (spent,) = best_times(2, partial(repair, points, triangles))
        result = repair(points, triangles)
        closed = find_defects(result.points, result.triangles).watertight
        each = 1e3 * spent / len(triangles)
        print(f"{len(triangles):<30,}{spent:>10.0f}{each:>10.2f}{closed!s:>12}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, default=os.environ.get("TAPESTRY_TEST_DATA"))
    folder = parser.parse_args().data
    start = time.perf_counter()
    repair(*damaged_torus(5000))
    triangulate_polygon([[(0, 0), (1, 0), (0, 1)]])
    print(f"compiling, or loading the cache: {time.perf_counter() - start:.1f} s")
    if folder:
        bunny(folder)
        polygons(folder)
    else:
        print("no data folder given: leaving out the comparisons")
    scaling()


if __name__ == "__main__":
    main()
