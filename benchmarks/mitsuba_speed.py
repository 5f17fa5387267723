"""Rays a second through MitsubaSampler, beside `mitsuba.render` in the same variant.

    python benchmarks/mitsuba_speed.py SCENE.xml [-D NAME=VALUE] [--paths 4] [--rounds 7]
    python benchmarks/mitsuba_speed.py --tiny

In each round `mitsuba.render` draws the scene's film, and for each batch size the sampler traces
rays through random places on that film, as unordered as a walkthrough asks for them. A ray and a
pixel get as many paths. Both sides use every core. A first round, which compiles, does not count.
Shares are medians of the rounds' ratios.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import tapestry
from raytracer.threads import available_cores
from tapestry.geometry.arrays import Floats
from tapestry.samplers.mitsuba.variants import best_variant

BATCHES = (256, 1000, 4000, 30_000)  # `replay` traces 1,000, and the window 25 or 100 ms' worth
MOST_RAYS = 1 << 16  # for one batch size in one round
TINY_BATCHES = (16, 100)
TINY_SCENE = """<scene version="3.0.0">
    <integrator type="path"/><emitter type="constant"/><shape type="sphere"/>
    <sensor type="perspective">
        <transform name="to_world"><translate z="-4"/></transform>
        <film type="hdrfilm">
            <integer name="width" value="16"/><integer name="height" value="16"/>
        </film>
    </sensor>
</scene>"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("scene", nargs="?")
    source.add_argument("--tiny", action="store_true", help="only see that everything runs")
    parser.add_argument("-D", action="append", default=[], metavar="NAME=VALUE", dest="defines")
    parser.add_argument("--paths", type=int, default=4)
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    parameters = dict(define.split("=", 1) for define in options.defines)
    if not options.tiny:
        compare(options.scene, parameters, options.paths, BATCHES, options.rounds)
        return
    with TemporaryDirectory() as folder:
        (scene := Path(folder, "tiny.xml")).write_text(TINY_SCENE, "utf-8")
        compare(str(scene), parameters, options.paths, TINY_BATCHES, 1)


def compare(
    path: str, parameters: dict[str, str], paths: int, batches: tuple[int, ...], rounds: int
) -> None:
    print(f"{paths} paths a ray, {available_cores()} threads on each side, warm.")
    print("Shares of `mitsuba.render`'s rate by the clock, and in brackets by CPU time.\n")
    sizes = " | ".join(f"Batches of {count:,}" for count in batches)
    print(f"| Variant | Film | `mitsuba.render`, pixels a second | {sizes} |")
    print("|---" * (3 + len(batches)) + "|")
    # LLVM is chosen as Mitsuba is imported, so it goes first.
    for variant in dict.fromkeys([best_variant().name, "scalar_rgb"]):
        with tapestry.MitsubaSampler(
            path, paths=paths, variant=variant, parameters=parameters
        ) as sampler:
            jobs = [renderer(path, parameters, variant, paths)]
            jobs += [partial(trace_all, sampler, random_batches(sampler, size)) for size in batches]
            rates = np.array([[rates_of(job) for job in jobs] for _ in range(1 + rounds)])[1:]
        shares = np.median(rates[:, 1:] / rates[:, :1], axis=0)
        cells = " | ".join(f"{clock:.2f} ({cpu:.2f})" for clock, cpu in shares)
        (width, height), own = sampler.film_size, round(np.median(rates[:, 0, 0]), -2)
        print(f"| `{variant}` | {width}×{height} | {own:,.0f} | {cells} |")


def rates_of(job: Callable[[], int]) -> tuple[float, float]:
    """Return what a job does in a second, by the clock and by CPU time."""
    clock, cpu = time.perf_counter(), time.process_time()
    count = job()
    return count / (time.perf_counter() - clock), count / max(time.process_time() - cpu, 1e-9)


def random_batches(sampler: tapestry.MitsubaSampler, size: int) -> list[tuple[Floats, Floats]]:
    view = sampler.viewpoint
    camera = tapestry.Camera(view.eye, view.target, view.up, view.fov, sampler.film_size)
    count = max(min(np.prod(camera.size), MOST_RAYS) // size, 1)
    places = np.random.default_rng(0).uniform(size=(count, size, 2)) * camera.size
    return [(np.tile(camera.eye, (size, 1)), camera.directions(*batch.T)) for batch in places]


def trace_all(sampler: tapestry.MitsubaSampler, batches: list[tuple[Floats, Floats]]) -> int:
    return sum(len(sampler.trace(*rays).distance) for rays in batches)


def renderer(path: str, parameters: dict[str, str], variant: str, paths: int) -> Callable[[], int]:
    """Return a job that renders the film, and returns the number of its pixels."""
    import mitsuba

    mitsuba.set_variant(variant)
    mitsuba.set_log_level(mitsuba.LogLevel.Error)
    scene = mitsuba.load_file(path, **parameters)
    return lambda: np.array(mitsuba.render(scene, spp=paths))[..., 0].size


if __name__ == "__main__":
    main()
