"""Time repair beside pymeshfix and mapbox-earcut, and against the size of the model.

    pip install -e ".[benchmarks]"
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
from timeit import Timer

import mapbox_earcut
import numpy as np
import pymeshfix
from tiny import EXAMPLES, TINY, parse_options, sized

from tapestry.formats import load_scene
from tapestry.repair import fill_holes, find_defects, repair, triangulate_polygon

SHOWN = "water-huge3", "water-huge", "hilbert", "issue35", "dude"
SMALL = 1100  # points


def best_times(runs: int, *rivals: Callable[[], object]) -> list[float]:
    """Milliseconds of processor time, which other programs disturb less than the clock."""
    best = [np.inf] * len(rivals)
    for _ in range(sized(runs, 1)):
        for number, rival in enumerate(rivals):
            start = time.thread_time()
            rival()
            best[number] = min(best[number], 1e3 * (time.thread_time() - start))
    return best


def model(path: Path) -> None:
    scene = load_scene(path)
    points, triangles = scene.vertices, scene.triangles

    def meshfix_fill() -> object:
        mesh = pymeshfix.PyTMesh()
        mesh.set_quiet(True)
        mesh.load_array(points, triangles)
        mesh.fill_small_boundaries(0, False)
        return mesh.return_arrays()

    print(
        f"\n{path.stem + ', arrays in and out':<40}{'ours ms':>10}{'pymeshfix':>11}{'speed-up':>10}"
    )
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


def read_polygons(folder: Path) -> dict[str, list]:
    files = (file for file in sorted(folder.glob("*.json")) if file.stem != "expected")
    return {file.stem: json.loads(file.read_text()) for file in files}


def polygons(named: dict[str, list]) -> None:
    print(f"\n{'polygon':<30}{'points':>10}{'ours µs':>10}{'earcut':>11}{'ratio':>10}")
    small = {}
    for name, lists in named.items():
        rings = [np.array(ring, float) for ring in lists]
        points, ends = np.vstack(rings), np.cumsum([len(ring) for ring in rings], dtype=np.uint32)
        earcut = partial(mapbox_earcut.triangulate_float64, points, ends)
        # Reading the clock would add the same to two short times, and so flatter the slower.
        calls = 1 + SMALL // len(points)
        rivals = partial(triangulate_polygon, rings), earcut
        batches = (partial(Timer(rival).timeit, calls) for rival in rivals)
        own, other = 1e3 * np.array(best_times(15, *batches)) / calls
        if len(points) <= SMALL:
            small[name] = own / other
        if name in SHOWN or TINY:
            print(f"{name:<30}{len(points):>10,}{own:>10,.1f}{other:>11,.1f}{own / other:>10.2f}")
    ratios, worst = np.array(list(small.values())), max(small, key=small.__getitem__)
    print(
        f"{len(small)} of up to {SMALL:,} points: ratios from {ratios.min():.2f} to"
        f" {ratios.max():.2f} ({worst}), median {np.median(ratios):.2f}, {sum(ratios > 3)} over 3"
    )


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
    for size in sized([100_000, 300_000, 1_000_000], [2000]):
        points, triangles = damaged_torus(size)
        (spent,) = best_times(2, partial(repair, points, triangles))
        result = repair(points, triangles)
        closed = find_defects(result.points, result.triangles).watertight
        each = 1e3 * spent / len(triangles)
        print(f"{len(triangles):<30,}{spent:>10.0f}{each:>10.2f}{closed!s:>12}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, default=os.environ.get("TAPESTRY_TEST_DATA"))
    folder = parse_options(parser).data
    start = time.perf_counter()
    repair(*damaged_torus(5000))
    triangulate_polygon([[(0, 0), (1, 0), (0, 1)]])
    print(f"compiling, or loading the cache: {time.perf_counter() - start:.1f} s")
    if TINY:
        model(EXAMPLES / "cracked.obj")
        polygons({"holed square": [[(0, 0), (4, 0), (4, 4), (0, 4)], [(1, 2), (2, 1), (2, 3)]]})
    elif folder:
        model(folder / "meshes/stanford_bunny.obj")
        polygons(read_polygons(folder / "polygons"))
    else:
        print("no data folder given: leaving out the comparisons")
    scaling()


if __name__ == "__main__":
    main()
