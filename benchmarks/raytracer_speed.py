"""Measure the built-in tracer: time to build, and rays a second by quality and batch size.

    python benchmarks/raytracer_speed.py [SCENE] [--eye X Y Z] [--threads N]

Rays leave the eye in random directions, as unordered as those that a walkthrough asks for.
"""

import argparse
import statistics
import time
from collections.abc import Callable

import numpy as np
from tiny import parse_options, sized

import raytracer
from tapestry.formats import load_scene

BATCHES = sized((1000, 20_000), (10, 100))


def seconds(work: Callable[..., object], *arguments: object, repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work(*arguments)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scene", nargs="?", default="gallery")
    parser.add_argument("--eye", type=float, nargs=3, help="default: the scene's camera")
    parser.add_argument("--threads", type=int, default=1)
    options = parse_options(parser)
    scene = raytracer.with_default_lighting(load_scene(options.scene))
    if options.eye is None and scene.viewpoint is None:
        parser.error("the scene has no camera, so give --eye")

    directions = np.random.default_rng(0).normal(size=(BATCHES[-1], 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    origins = np.tile(options.eye or scene.viewpoint.eye, (len(directions), 1))
    speck = raytracer.Scene(np.eye(3), [[0, 1, 2]])
    print(f"compiling or loading kernels: {seconds(raytracer.Tracer, speck):.1f} s")
    batches = ", ".join(f"{count:,}" for count in BATCHES)
    print(f"{len(scene.triangles):,} triangles; thousand rays a second in batches of {batches}")
    for quality in "direct", "full":
        start = time.perf_counter()
        tracer = raytracer.Tracer(scene, quality, threads=options.threads)
        print(f"{quality}: built in {time.perf_counter() - start:.2f} s")
        for call in [tracer.trace] + [tracer.distances] * (quality == "full"):
            rates = [
                count / seconds(call, origins[:count], directions[:count], repeats=5) / 1000
                for count in BATCHES
            ]
            print(f"  {call.__name__:10}{rates[0]:8,.0f}{rates[1]:8,.0f}")


if __name__ == "__main__":
    main()
