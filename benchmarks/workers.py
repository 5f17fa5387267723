"""How rays scale with workers, and what a batch costs the viewer, the scheduler and a worker.

    python benchmarks/workers.py [scaling | costs] [--workers 1 2] [--sleep]

`scaling` steps a walkthrough whose sampler computes for about a millisecond a ray. It needs an
idle core for each worker; with `--sleep` the sampler waits instead, and needs none. `costs` counts
processor time, which other programs disturb less, and estimates from it.
"""

import argparse
import asyncio
import itertools
import time
import warnings
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context

import numpy as np
import psutil
from tiny import parse_options, sized

import tapestry
from tapestry.formats import load_scene
from tapestry.loop.walkthrough import stepper_of
from tapestry.samplers.cluster.errors import ClusterWarning
from tapestry.samplers.cluster.local import LocalProcesses
from tapestry.samplers.pool import BATCHES_A_WORKER

RAY_SECONDS = sized(1e-3, 1e-5)
ROUNDS = sized(7, 1)
SIZES = 16, sized(4096, 256)  # rays in the batches that a line is fitted to
BATCHES, TRIPS, SAMPLES = sized((600, 200, 50_000), (20, 2, 1000))


class Costly:
    """A patterned room. Each ray takes `loops` turns of a Python loop, or with None a sleep."""

    def __init__(self, loops):
        self.loops = loops

    def trace(self, origins, directions):
        if self.loops is None:
            time.sleep(RAY_SECONDS * len(origins))
        else:
            spin(self.loops * len(origins))
        distance = ((3 - np.sign(directions) * origins) / (abs(directions) + 1e-12)).min(axis=1)
        return tapestry.Samples(
            distance, np.sin(3 * (origins + directions * distance[:, None])) ** 2
        )


class Free:
    """Takes no time, and fills in every field."""

    def trace(self, origins, directions):
        ones = np.ones(len(origins))
        return tapestry.Samples(ones, origins + 1, directions, origins + 0.5, ones / 2, ones / 3)


def spin(loops):
    total = 0
    for number in range(loops):
        total ^= number


def rays_a_second(sampler, rays, steps=3):
    cameras = [tapestry.Camera((x / 50, 0, 0), (0, 0, -3)) for x in range(steps + 2)]
    walk = tapestry.Walkthrough(Costly(0), cameras[0])
    for camera in cameras[:2]:  # loads the kernels
        walk.step(camera, rays=2000)
    walk.sampler, before, started = sampler, walk.rays_traced, time.perf_counter()
    for camera in cameras[2:]:
        walk.step(camera, rays=rays)
    return (walk.rays_traced - before) / (time.perf_counter() - started)


def scaling(counts, sleep):
    started = time.process_time()
    spin(loops := sized(10**7, 10**6))
    loops *= RAY_SECONDS / (time.process_time() - started)
    sampler = Costly(None if sleep else round(loops))
    with ExitStack() as stack:
        pools = [stack.enter_context(tapestry.ClusterSampler(sampler, n)) for n in counts]
        plain = stack.enter_context(ProcessPoolExecutor(max(counts), get_context("spawn")))
        plain_rate(plain, sampler, max(counts))  # starts its processes
        # In turns, since the machine's speed drifts.
        rounds = [
            [
                (rays_a_second(pool, 1000), plain_rate(plain, sampler, n))
                for n, pool in zip(counts, pools, strict=True)
            ]
            for _ in range(ROUNDS)
        ]
    rates, gains = np.median(rounds, axis=0), np.median(rounds / np.array(rounds)[:, :1], axis=0)
    print("| Workers | Rays a second | Against one | Plain processes, against one |")
    print("|---|---|---|---|")
    for count, (rate, _), (gain, ideal) in zip(counts, rates, gains, strict=True):
        print(f"| {count} | {rate:,.0f} | {gain:.2f} | {ideal:.2f} |")


def plain_rate(pool, sampler, processes):
    """Return what the machine can do: the sampler alone, in so many processes at once."""
    rays, started = np.ones((processes, 1000, 3)), time.perf_counter()
    list(pool.map(sampler.trace, rays, rays))
    return processes * 1000 / (time.perf_counter() - started)


def line(seconds):
    """Return the seconds for a batch and for a ray, from those for batches of both `SIZES`."""
    per_ray = (seconds[1] - seconds[0]) / (SIZES[1] - SIZES[0])
    return np.array([seconds[0] - per_ray * SIZES[0], per_ray])


def any_rays(count):
    return np.tile((0.0, 0.0, 1.0), (2, count, 1))


def transport(pool, batches=BATCHES):
    """Return the costs to this process, the scheduler and the worker, and a round trip's time."""
    children = psutil.Process().children()
    nodes = [child for child in children if "tapestry.samplers.cluster.node" in child.cmdline()]
    scheduler, worker = sorted(nodes, key=lambda node: len(node.cmdline()))

    def clocks():
        return np.array(
            [time.process_time(), *(sum(p.cpu_times()[:2]) for p in (scheduler, worker))]
        )

    seconds = []
    for size in SIZES:
        rays, under_way, before = any_rays(size), deque(), clocks()
        for _ in range(batches):
            under_way.append(pool.submit(*rays))
            if len(under_way) == BATCHES_A_WORKER:
                under_way.popleft().result()
        under_way.pop().result()
        seconds.append((clocks() - before) / batches)
    trips = []
    for _ in range(TRIPS):
        started = time.perf_counter()
        pool.submit(*any_rays(SIZES[0])).result()
        trips.append(time.perf_counter() - started)
    return *line(seconds).T, np.median(trips)


def stepping(quality, samples=SAMPLES):
    """Return the costs of planning and absorbing, in a view of the gallery."""
    scene = load_scene("gallery")
    camera = tapestry.Camera(scene.viewpoint.eye, scene.viewpoint.target, size=(1280, 720))
    walk = tapestry.Walkthrough(tapestry.SceneSampler(scene, quality, paths=1), camera)
    while len(walk.mesh) < samples:
        walk.step(camera, rays=samples // 5)
    stepper, seconds = stepper_of(walk), []
    for size, batches in zip(SIZES, sized((300, 10), (2, 2)), strict=True):
        spent = 0.0
        for _ in range(batches):
            spent -= time.process_time()
            batch = stepper.plan(size)
            spent += time.process_time()
            origins = np.tile(batch.eye, (len(batch.directions), 1))
            found = walk.sampler.trace(origins, batch.directions)
            spent -= time.process_time()
            stepper.absorb(batch, found)
            spent += time.process_time()
        seconds.append(spent / batches)
    return line(seconds)


def costs():
    with tapestry.ClusterSampler(Free(), 1) as pool:
        local_client, _, _, local_trip = transport(pool)
    warnings.simplefilter("ignore", ClusterWarning)  # the worker may take a moment to join
    processes = LocalProcesses(1)
    try:
        with tapestry.ClusterSampler(Free, asyncio.run(processes.start())) as pool:
            client, scheduler, worker, trip = transport(pool)
    finally:
        processes.end()
    exact, noisy = stepping("direct"), stepping("full")
    print("\n| Processor time | ms a batch | µs a ray |\n|---|---|---|")
    for name, (per_batch, per_ray) in {
        "Viewer: plan and absorb, no noise": exact,
        "Viewer: plan and absorb, with noise to filter": noisy,
        "Viewer: send and receive, local workers": local_client,
        "Viewer: send and receive, by a scheduler": client,
        "Scheduler": scheduler,
        "Worker, besides the sampler": worker,
    }.items():
        print(f"| {name} | {per_batch * 1e3:.1f} | {per_ray * 1e6:.1f} |")
    print(f"\nA round trip: {local_trip * 1e3:.1f} ms, or {trip * 1e3:.1f} ms by a scheduler.\n")
    print("| Rays a second a worker | Seconds a batch | No noise | With noise | Scheduler alone |")
    print("|---|---|---|---|---|")
    for rate, seconds in itertools.product((100, 1000, 10_000), (0.1, 1)):
        limits = exact + client, noisy + client, scheduler
        busy = " | ".join(f"{seconds / (cost @ (1, rate * seconds)):,.0f}" for cost in limits)
        print(f"| {rate:,} | {seconds} | {busy} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", nargs="?", choices=["scaling", "costs"], help="default: both")
    parser.add_argument("--workers", type=int, nargs="+", default=sized([1, 2], [1]), metavar="N")
    parser.add_argument("--sleep", action="store_true", help="wait instead of computing")
    options = parse_options(parser)
    if options.part != "costs":
        scaling(options.workers, options.sleep)
    if options.part != "scaling":
        costs()


if __name__ == "__main__":
    main()
