"""How the time and memory of one picture grow with its size, at equal rays a pixel.

python benchmarks/picture_size.py [SCENE]
"""

import argparse
import multiprocessing
import resource
import time

import psutil
from tiny import parse_options, sized
from walks import print_table

import tapestry
from tapestry.formats import load_scene

SIZES = sized(((960, 540), (1920, 1080)), ((64, 36), (96, 54)))
RAYS_A_PIXEL = 1 / 3  # as `tapestry render` gives


def measure(name: str, size: tuple[int, int]) -> tuple[float, float, float]:
    """Return the CPU seconds of the rays and of the drawing, and the growth in megabytes."""
    scene = load_scene(name)
    sampler, view = tapestry.SceneSampler(scene, "full", paths=4), scene.viewpoint
    for pixels in (64, 36), size:  # the first loads the kernels
        camera = tapestry.Camera(view.eye, view.target, view.up, view.fov, pixels)
        before, started = psutil.Process().memory_info().rss, time.process_time()
        walk = tapestry.Walkthrough(sampler, camera)
        walk.step(camera, int(RAYS_A_PIXEL * pixels[0] * pixels[1]))
        traced = time.process_time()
        walk.render()
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return traced - started, time.process_time() - traced, (peak - before) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scene", nargs="?", default="gallery", help="one that has a viewpoint")
    name = parse_options(parser).scene
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        small, large = (pool.apply(measure, (name, size)) for size in SIZES)
    rows = [
        ["{}×{}".format(*size), f"{rays:.1f}", f"{drawing:.2f}", f"{megabytes:.0f}"]
        for size, (rays, drawing, megabytes) in zip(SIZES, (small, large), strict=True)
    ]
    rows.append(["Ratio", *(f"{b / max(a, 1e-9):.1f}" for a, b in zip(small, large, strict=True))])
    print_table("One picture", ["Size", "Rays, CPU s", "Drawing, CPU s", "Memory, MB"], rows)


if __name__ == "__main__":
    main()
