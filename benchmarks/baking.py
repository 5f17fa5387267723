"""Measure the reserve and `tapestry bake`.

python benchmarks/baking.py [--only picture size kills workers] [--walk SCENE X Y Z X Y Z]

It needs the `benchmarks` extra. Pictures and baked files go to out/.
"""

import argparse
import math
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, redirect_stderr
from io import StringIO

import flip_evaluator
import numpy as np
from denoised import DenoisedRenderer
from PIL import Image
from tiny import parse_options, sized
from walks import WALKING, Walk, add_walk_option, chosen_walks, print_table

import tapestry
from tapestry.bake.baker import Baker
from tapestry.bake.floor_plan import find_floor_plan
from tapestry.bake.route import on_floors
from tapestry.cli import main as command
from tapestry.color.tone import auto_exposure
from tapestry.formats import Pose, load_scene, load_walkthrough, save_walkthrough, write_path
from tapestry.loop.reserve.rows import Rows
from tapestry.loop.walkthrough import stepper_of
from tapestry.samplers.pool import Pool
from tapestry.samplers.tasks import perform

SIZE, METRES = sized(((480, 270), 5.0), ((64, 36), 0.2))
BAKED_RAYS, FRESH_RAYS = sized((300_000, 30_000), (1000, 500))
POSES, ASTRAY = sized(3, 1), 0.2  # metres from the path
TRUE_PATHS = sized(64, 1)  # a pixel, which are then denoised
MILLION, KILLS = sized((1_000_000, 50), (1000, 1))
STEPS = sized(120, 2)
# Milliseconds a ray, and seconds of baking. The first only warms up.
WORKLOADS = sized([(15, 2), (15, 40), (1, 40)], [(1, 0.1), (1, 0.3)])


def quietly(*words: object) -> None:
    with redirect_stderr(said := StringIO()):
        if command([str(word) for word in words]):
            sys.exit(said.getvalue())


def picture(walks: list[Walk], options: argparse.Namespace) -> None:
    rows = []
    for walk in walks:
        frames, random = int(METRES / WALKING), np.random.default_rng(0)
        cameras = [walk.camera(frame, size=SIZE) for frame in range(frames)]
        path, file = (options.out / f"{walk.name}{suffix}" for suffix in (".path", ".tapestry"))
        write_path(path, [Pose(tuple(c.eye), tuple(c.target)) for c in cameras])
        file.unlink(missing_ok=True)
        size = "{}x{}".format(*SIZE)
        quietly(
            "bake", walk.scene, "-o", file, "--path", path, "--rays", BAKED_RAYS, "--size", size
        )
        ratios, sheet, judge = [], [], DenoisedRenderer(load_scene(walk.scene), 99, "High")
        for near in cameras[frames // POSES // 2 :: frames // POSES][:POSES]:
            aside = (way := random.normal(size=3)) * ASTRAY / np.linalg.norm(way)
            camera = tapestry.Camera(near.eye + aside, near.target + aside, size=SIZE)
            kept = options.out / f"{walk.name}-truth-{len(ratios)}.npy"
            if not kept.exists():
                np.save(kept, judge.render(camera, TRUE_PATHS * math.prod(SIZE)))
            alone, fresh = (
                load_walkthrough(file),
                tapestry.Walkthrough(walk.sampler("full"), camera),
            )
            alone.step(camera, 0)
            fresh.step(camera, FRESH_RAYS)
            images = np.load(kept), fresh.render(), alone.render()
            shown = [tapestry.tone_map(image, auto_exposure(images[0])) for image in images]
            truth, *others = (np.float32(image / 255) for image in shown)
            theirs, ours = (flip_evaluator.evaluate(truth, image, "LDR")[1] for image in others)
            ratios.append(ours / theirs)
            sheet.append(np.hstack(shown))
        Image.fromarray(np.vstack(sheet)).save(options.out / f"{walk.name}-baked.png")
        each = file.stat().st_size / BAKED_RAYS
        rows.append([walk.name, ", ".join(f"{ratio:.2f}" for ratio in ratios), f"{each:.0f}"])
    print_table("The file alone", ["Scene", "Error over a fresh render's", "Bytes a ray"], rows)


def filled(walk: Walk, sampler: tapestry.Sampler, millions: int) -> tapestry.Walkthrough:
    """A walkthrough with rays from all along its walk, in all directions, in its reserve."""
    through = tapestry.Walkthrough(sampler, walk.camera(0, size=SIZE), max_reserve=20 * MILLION)
    random, count = np.random.default_rng(0), sized(50_000, MILLION)
    for _ in range(millions * MILLION // count):
        eye = walk.start + random.random() * (walk.end - walk.start)
        rays = random.normal(size=(count, 3))
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        batch = stepper_of(through).batch_of(eye, rays, 1)
        found = perform(sampler, "sample", np.tile(eye, (count, 1)), batch.directions)
        stepper_of(through).absorb(batch, found)
    return through


def step_ms(cases: dict[str, tapestry.Walkthrough], walk: Walk) -> dict[str, float]:
    """They take turns, so that the machine's moods fall on all alike."""
    times = {name: [] for name in cases}
    for frame in range(STEPS):
        for name, through in cases.items():
            started = time.perf_counter()
            through.step(walk.camera(frame, size=SIZE), 648)
            times[name].append(time.perf_counter() - started)
    return {name: 1000 * float(np.mean(seconds[STEPS // 6 :])) for name, seconds in times.items()}


def size(walks: list[Walk], options: argparse.Namespace) -> None:
    walk, file = walks[0], options.out / "million.tapestry"
    sampler = walk.sampler("full", paths=2)
    small = filled(walk, sampler, 1)
    rows = stepper_of(small).reserve.contents()
    save_walkthrough(file, small)
    load_walkthrough(file).render()
    started = time.perf_counter()
    opened = load_walkthrough(file)
    opening, each = time.perf_counter() - started, file.stat().st_size / small.rays_traced
    opened.render()
    print(f"A million samples take {each:.0f} bytes each, and open in {opening:.2f} s.")
    print(f"The first picture comes {time.perf_counter() - started - opening:.2f} s later.")
    larger = filled(walk, sampler, 1)
    for storey in range(1, 10):
        stepper_of(larger).reserve.add(
            Rows(np.add(rows.origins, (0, 20.0 * storey, 0)), rows.table)
        )
    cases = {
        "1 million": small,
        "10 storeys of it": larger,
        "10 million here": filled(walk, sampler, 10),
    }
    times = step_ms(cases, walk)
    table = [
        [name, f"{len(cases[name].mesh):,}", f"{ms:.1f}", f"{ms / times['1 million']:.2f}"]
        for name, ms in times.items()
    ]
    print_table(f"A step in {walk.name}", ["Reserve", "Mesh", "ms", "Ratio"], table)


# Saves follow one another, so that most kills come in the middle of one.
SAVING_OFTEN = """
import sys
from tapestry.cli import main
from tapestry.formats.saved import walkthroughs
write = walkthroughs._write
def write_and_tell(path, walk):
    write(path, walk)
    print(walk.rays_traced, flush=True)
walkthroughs._write = write_and_tell
walkthroughs._FIRST_INTERVAL, walkthroughs._SHARE = 0.0, 10.0
main(sys.argv[1:])
"""


def kills(_: list[Walk], options: argparse.Namespace) -> None:
    file, random, whole, cut = options.out / "killed.tapestry", np.random.default_rng(0), 0, 0
    file.unlink(missing_ok=True)
    words = f"bake box --time 100 --quality direct --size 160x90 -o {file}".split()
    for _ in range(KILLS):
        with subprocess.Popen(
            [sys.executable, "-c", SAVING_OFTEN, *words],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        ) as job:
            first = job.stdout.readline()
            time.sleep(random.uniform(0, 0.5))
            job.kill()
            saved = int([first, *job.stdout.readlines()][-1])
        cut += any(options.out.glob(".*.tapestry"))
        whole += load_walkthrough(file).rays_traced >= saved
    print(f"{whole} of {KILLS} kills left all that was saved; {cut} came in the middle of a save.")


class EightWorkers(Pool):
    """Stand-ins that wait as long as rtrace takes in its office, so two cores can run eight."""

    workers, busy = 8, 0.0

    def __init__(self, walk: Walk, seconds_a_ray: float) -> None:
        self._sampler, self._threads = walk.sampler(), ThreadPoolExecutor(self.workers)
        self._seconds = {"sample": seconds_a_ray, "direct": 1 / 45_000, "surfaces": 1 / 45_000}

    def submit(self, origins, directions, task="trace"):
        return self._threads.submit(self._work, origins, directions, task)

    def _work(self, origins, directions, task):
        started, seconds = time.monotonic(), len(origins) * self._seconds[task]
        found = perform(self._sampler, "sample" if task == "direct" else task, origins, directions)
        time.sleep(max(started + seconds - time.monotonic(), 0))
        self.busy += seconds
        return found

    def surfaces(self, origins, directions):
        return self._perform("surfaces", origins, directions)

    def direct(self, origins, directions):
        return self._perform("direct", origins, directions)

    def close(self):
        self._threads.shutdown()


def workers(walks: list[Walk], _: argparse.Namespace) -> None:
    walk, rows = walks[-1], []
    first = walk.camera(0, size=sized((960, 540), SIZE))
    plan = find_floor_plan(first.eye, first.up, 1.0, walk.sampler().tracer.distances)
    for milliseconds, seconds in WORKLOADS:
        with EightWorkers(walk, milliseconds / 1000) as pool:
            baker = Baker(tapestry.Walkthrough(pool, first), on_floors(plan, first), True)
            started = time.monotonic()
            baker.run(math.inf, started + seconds, nullcontext, lambda _: None)
            rows.append([milliseconds, f"{pool.busy / 8 / (time.monotonic() - started):.0%}"])
    print_table("Eight workers", ["ms a ray", "Busy"], rows[1:])


def main() -> None:
    parts = {part.__name__: part for part in (picture, size, kills, workers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    add_walk_option(parser)
    options = parse_options(parser)
    walks = chosen_walks(options, sized(["gallery", "classroom"], ["box"]))
    for name in options.only:
        parts[name](walks, options)


if __name__ == "__main__":
    main()
