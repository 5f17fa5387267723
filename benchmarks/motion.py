"""Time moves and insertions beside three peers, print tables and draw out/motion-SCENE.png.

    python benchmarks/motion.py [--only sizes paces parts paper memory bandwidth eviction
                                 endurance] [--scene gallery classroom]

Each run fills the view with random samples, then walks, replacing those that are lost.
"""

import argparse
import contextlib
import multiprocessing
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from unittest import mock

import numpy as np
import psutil
from matplotlib.figure import Figure
from peers import by_cgal, by_qhull, by_shull, differences
from tiny import parse_options, sized
from walks import BUILT_IN_LENGTHS, SIZE, WALKING, Walk, add_walk_option, chosen_walks, print_table

import tapestry
from raytracer import threads
from tapestry.mesh.core import bins
from tapestry.mesh.move import spheroids, sweep
from tapestry.mesh.tapestry import engine_of

SIZES = sized([20_000, 200_000, 2_000_000], [2000, 20_000])
USUAL = SIZES[1]
PACES = sized([0.0005, 0.002, 0.005, 0.01, WALKING, 0.06], [0.0005, WALKING])
FIRST_MOVES = 3  # these may hold work that a bulk insertion put off
FINE = tapestry.Limits(1e-4, 1e-6)  # leaves room for a million samples in one view


def timed(work: Callable, *arguments) -> tuple[float, object]:
    started = time.perf_counter()
    result = work(*arguments)
    return 1e3 * (time.perf_counter() - started), result


def one_thread() -> contextlib.AbstractContextManager:
    return mock.patch.object(threads, "_helper", lambda: None)


@dataclass
class Run:
    mesh: tapestry.Tapestry
    bulk_ms: float
    first_moves_ms: float  # the slowest of them
    stall: float  # the slowest of all later moves, over their median
    move_ms: np.ndarray  # these are per frame, after the first quarter of the walk
    insert_ms: np.ndarray
    examined: np.ndarray
    removed: np.ndarray  # share of the vertices


class Bench:
    def __init__(self, walk: Walk, options: argparse.Namespace) -> None:
        self.walk, self.out, self.frames = walk, options.out, options.frames
        self.tracer = walk.sampler("full").tracer
        self.figure = Figure(figsize=(11, 4.2), layout="constrained")
        self.by_size, self.by_pace = self.figure.subplots(1, 2)

    def draw(self, camera: tapestry.Camera, count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        rays = camera.directions(*(np.random.default_rng(seed).random((count, 2)) * SIZE).T)
        distance = self.tracer.distances(np.tile(camera.eye, (count, 1)), rays)
        return camera.eye + rays * np.minimum(distance, 1e5)[:, None], np.abs(rays)

    def run(self, triangles: int, step: float = WALKING, limits=FINE, **options) -> Run:
        camera = self.walk.camera(0)
        mesh = tapestry.Tapestry(camera.eye, limits, **options)
        bulk_ms, _ = timed(mesh.insert, *self.draw(camera, triangles // 2, 0))
        rows = []
        for frame in range(1, self.frames + 1):
            camera = self.walk.camera(frame, step)
            move_ms, stats = timed(mesh.move_to, camera.eye)
            lost = min(max(triangles // 2 - len(mesh), 1), triangles // 100)
            insert_ms, _ = timed(mesh.insert, *self.draw(camera, lost, frame))
            shares = np.array([stats.examined, 2 * stats.removed]) / stats.triangles
            rows.append([move_ms, insert_ms, *shares])
        if triangles < 1_000_000 and (violations := mesh.validate()):
            raise SystemExit(str(violations[0]))
        first, later = np.split(np.array(rows)[:, 0], [FIRST_MOVES])
        stall = later.max() / np.median(later)
        return Run(mesh, bulk_ms, first.max(), stall, *np.transpose(rows[self.frames // 4 :]))

    def compilation(self) -> None:
        mesh_ms, mesh = timed(tapestry.Tapestry, (0, 0, 0), FINE)
        points = np.random.default_rng(0).normal(size=(30_000, 3))
        calls = [(mesh.insert, points[:14_000], points[:14_000]), (mesh.move_to, (1e-5, 0, 0))]
        calls += [
            (mesh.insert, points, points),
            (mesh.move_to, (0, 0, 0)),
            (mesh.move_to, (9, 0, 0)),
        ]
        # Short walks reach the rest, eviction too.
        calls += [
            (partial(self.run, SIZES[0], delaunay=mode, max_samples=most),)
            for mode, most in (("exact", SIZES[0]), ("lazy", SIZES[0] // 4))
        ]
        total = mesh_ms + sum(timed(*call)[0] for call in calls)
        print(
            f"Compiling or loading the kernels and warming up, left out below: {total / 1e3:.1f} s"
        )

    def sizes(self) -> None:
        ours, ratios, theirs, curves = [], [], [], defaultdict(list)
        for triangles in SIZES:
            runs, size = {}, f"{triangles:,}"
            for mode in "exact", "lazy":
                with one_thread():
                    runs[mode, 1] = self.run(triangles, delaunay=mode)
                runs[mode, 2] = self.run(triangles, delaunay=mode)
            peer_ms = {}
            for name, ms, counts in self.rebuilds(runs["exact", 2].mesh):
                peer_ms[name] = ms
                curves[f"{name} anew"].append(ms)
                theirs.append([size, name, f"{ms:,.2f}", *(f"{count:,}" for count in counts)])
            for (mode, count), run in runs.items():
                move = run.move_ms.mean()
                step = move + run.insert_ms.mean()
                curves[f"{mode}, {count} thread{'s' * (count > 1)}"].append(move)
                times = move, np.percentile(run.move_ms, 99), step, run.bulk_ms, run.first_moves_ms
                case = size, mode, count
                ours.append([*case, *(f"{ms:,.2f}" for ms in times), f"{run.stall:.1f}"])
                cells = (
                    f"{ms / move:.1f}, {ms / step:.1f}, {ms / run.bulk_ms:.2f}"
                    for ms in peer_ms.values()
                )
                ratios.append([*case, *cells])
        case = ["Triangles", "Mode", "Threads"]
        header = [*case, "Move", "99th percentile", "Move and refill", "Bulk insertion"]
        header += [f"Slowest of the first {FIRST_MOVES} moves", "Slowest later move / median"]
        print_table("By size, at walking pace (ms)", header, ours)
        title = "A peer's time on one thread over our move, move and refill, and bulk insertion"
        print_table(title, [*case, *peer_ms], ratios)
        header = ["Triangles", "Peer", "ms", "Points dropped", "Triangles that we lack"]
        header += ["Ours that it lacks", "And round the pole"]
        print_table("The peers, and how their work differs from the exact mesh", header, theirs)
        for label, curve in curves.items():
            self.by_size.loglog(SIZES, curve, "o-", label=label)
        self.by_size.set(xlabel="triangles", ylabel="ms a frame", title="At walking pace")
        self.by_size.legend()

    def rebuilds(self, mesh: tapestry.Tapestry) -> Iterator[tuple[str, float, list[int]]]:
        """Yield each peer's name, its milliseconds, and how its result differs from the mesh."""
        snapshot = mesh.snapshot()
        directions = snapshot.points - snapshot.eye
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        peers = {"CGAL": partial(by_cgal, folder=self.out), "shull": by_shull, "Qhull": by_qhull}
        for name, peer in peers.items():
            if made := peer(directions):
                yield name, 1e3 * made.seconds, differences(directions, snapshot.triangles, made)

    def paces(self) -> None:
        rows, curves, policies = [], [], ("never", "always", "auto")
        for step in PACES:
            # Interleaved and repeated, since the machine's own speed drifts.
            runs = [[self.run(USUAL, step, sweep=p) for p in policies] for _ in range(sized(3, 1))]
            means = np.median([[run.move_ms.mean() for run in trio] for trio in runs], axis=0)
            worst = np.median([np.percentile(trio[2].move_ms, 99) for trio in runs])
            never, always, auto = means
            ratios = f"{never / always:.1f}", f"{auto / min(never, always):.2f}"
            rows.append([step, *ratios, f"{worst / auto:.1f}", f"{runs[0][0].examined.mean():.1%}"])
            curves.append(means)
        for policy, curve in zip(policies, np.transpose(curves), strict=True):
            self.by_pace.loglog(PACES, curve, "o-", label=f"sweep={policy}")
        self.by_pace.set(
            xlabel="metres a frame", ylabel="ms a move", title=f"Exact, {USUAL:,} triangles"
        )
        self.by_pace.legend()
        header = ["Metres a frame", "Bounds / sweep", "auto / the better"]
        header += ["auto, 99th percentile / mean", "Due with bounds"]
        print_table(f"By pace: exact, {USUAL:,} triangles (ratios of times)", header, rows)

    def parts(self) -> None:
        def scan(self: bins.Bins, travelled: float, triangles: int, due) -> None:
            """In place of the bins, compare every triangle's expiry with the odometer."""
            self.odometer += self.gear * travelled
            self.now = int(np.float64(self.odometer).view(np.int64) >> 32)
            expired = np.flatnonzero(self.expiry[:triangles] - np.uint32(1) < self.now)
            self.expiry[expired] = bins.UNFILED
            due.extend(expired)

        only_balls = mock.patch.object(spheroids, "STEADY_MOVES", np.inf)
        variants = [
            ("always", [one_thread()]),
            ("always", []),
            ("never", [only_balls, mock.patch.object(bins.Bins, "advance", scan)]),
            ("never", [only_balls]),
            ("never", []),
        ]
        cases, times, examined = [("lazy", WALKING), ("exact", 0.002), ("exact", WALKING)], [], []
        for policy, patches in variants:
            with contextlib.ExitStack() as stack:
                for patch in patches:
                    stack.enter_context(patch)
                runs = [self.run(USUAL, step, delaunay=mode, sweep=policy) for mode, step in cases]
            times.append([run.move_ms.mean() for run in runs])
            examined.append([run.examined.mean() for run in runs])
        single, two_threads, scanned, balls, stretched = np.array(times)
        ratios = {
            "Time, sweep on one thread / on two": single / two_threads,
            "Time, balls scanned / in bins": scanned / balls,
            "Time, balls alone / with spheroids": balls / stretched,
            "Examined, balls alone / with spheroids": np.divide(*examined[-2:]),
        }
        header = ["Ratio", *(f"{mode}, {step} m" for mode, step in cases)]
        rows = [[name, *(f"{ratio:.1f}" for ratio in row)] for name, row in ratios.items()]
        print_table(f"What each part gives, {USUAL:,} triangles", header, rows)

    def paper(self) -> None:
        rows = [["The paper (lazy)", "9%", "4%", "over 99%"]]
        for mode, step in (("lazy", WALKING), ("exact", WALKING), ("exact", 0.002)):
            run = self.run(22_000, step, tapestry.Limits(), delaunay=mode, sweep="never")
            examined, removed = run.examined.mean(), run.removed.mean()
            shares = f"{examined:.1%}", f"{removed / examined:.1%}", f"{1 - removed:.2%}"
            rows.append([f"{mode}, {step} m a frame", *shares])
        print_table("22,000 triangles", ["Run", "Examined", "Removed, of those", "Reused"], rows)

    def memory(self) -> None:
        samples = self.draw(self.walk.camera(0), sized(1_060_000, 5000), 0)
        eyes, rows = [self.walk.camera(frame, 0.0005).eye for frame in range(sized(60, 3))], []
        cases = [("exact", "always"), ("exact", "never"), ("lazy", "never")]
        for mode, policy in sized(cases, cases[-1:]):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                count, used = fresh.submit(resident_growth, samples, eyes, mode, policy).result()
            rows.append([mode, policy, f"{count:,}", f"{used / count:.0f}"])
        print_table("Resident memory", ["Mode", "sweep", "Samples", "Bytes a sample"], rows)

    def bandwidth(self) -> None:
        rows = []
        for triangles in SIZES[1:]:
            camera = self.walk.camera(0)
            mesh = tapestry.Tapestry(camera.eye, FINE)
            mesh.insert(*self.draw(camera, triangles // 2, 0))
            engine = engine_of(mesh)
            # A triangle's half-edges, and half a vertex: a point in, a direction out and in.
            # Slots count, not triangles: the sweep passes over the gaps too.
            moved = 2 * engine.state.slots * (24 + (24 + 16 + 16) // 2)
            block = np.ones(moved // 8, np.int64)
            stream = min(timed(block.max)[0] for _ in range(20))
            swept = min(timed(sweep.sweep_from, engine.state, engine.eye, 0)[0] for _ in range(20))
            rates = [f"{moved / ms / 1e6:.0f}" for ms in (swept, stream)]
            rows.append(
                [f"{triangles:,}", f"{moved / 1e6:.0f}", f"{swept:.2f}", f"{stream:.2f}", *rates]
            )
        header = [
            "Triangles",
            "MB",
            "Sweep, ms",
            "Reading as much, ms",
            "Sweep, GB/s",
            "Reading, GB/s",
        ]
        print_table("The sweep beside one core's streaming read", header, rows)

    def eviction(self) -> None:
        """The same batches go into a full mesh and into one with room, by turns."""
        camera, rows = self.walk.camera(0), []
        for most in sized([50_000, 250_000], [2000]):
            meshes = [tapestry.Tapestry(camera.eye, FINE, max_samples=cap) for cap in (most, None)]
            for mesh in meshes:
                mesh.insert(*self.draw(camera, most + most // 50, 0))
            batches = [self.draw(camera, 1000, seed) for seed in range(1, 21)]
            times = [[timed(mesh.insert, *batch)[0] for mesh in meshes] for batch in batches]
            full, roomy = np.median(times, axis=0)  # ms for 1,000 is µs for one
            rows.append([f"{most:,}", f"{roomy:.1f}", f"{full - roomy:.1f}"])
        print_table("µs a sample, in batches of 1,000", ["Samples", "Insertion", "Eviction"], rows)

    def endurance(self) -> None:
        most, frames = sized((50_000, 20_000), (2000, 10))
        mesh = tapestry.Tapestry(self.walk.start, max_samples=most)
        rows, times = [], []
        for frame in range(1, frames + 1):
            camera = self.walk.camera(frame)
            samples = self.draw(camera, 500, frame)
            times.append(timed(mesh.move_to, camera.eye)[0] + timed(mesh.insert, *samples)[0])
            if frame % (frames // 5) == 0:
                spread = (f"{ms:.2f}" for ms in (np.mean(times), np.percentile(times, 99)))
                rows.append([f"{frame:,}", f"{len(mesh):,}", *spread, f"{resident() / 1e6:.0f}"])
                times = []
        header = [
            "Up to frame",
            "Samples",
            "Move and 500 insertions, ms",
            "99th percentile",
            "Process, MB",
        ]
        print_table(f"A long walk with max_samples={most:,}", header, rows)


def resident() -> int:
    return psutil.Process().memory_info().rss


def resident_growth(samples: tuple, eyes: list, mode: str, policy: str) -> tuple[int, int]:
    for count in (1000, None):  # the first pass only loads the kernels
        before = resident()
        mesh = tapestry.Tapestry(eyes[0], FINE, mode, policy)
        mesh.insert(*(values[:count] for values in samples))
        for eye in eyes:
            mesh.move_to(eye)
    return len(mesh), resident() - before


def main() -> None:
    sections = ["sizes", "paces", "parts", "paper", "memory", "bandwidth", "eviction", "endurance"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_walk_option(parser)
    parser.add_argument("--only", nargs="+", choices=sections, default=sections)
    parser.add_argument("--frames", type=int, default=sized(160, 8))
    parser.add_argument("--scene", nargs="+", choices=BUILT_IN_LENGTHS, default=["gallery"])
    options = parse_options(parser)
    if options.frames <= FIRST_MOVES:
        parser.error(f"--frames must be more than {FIRST_MOVES}")
    for walk in chosen_walks(options, options.scene):
        print(f"\n## {walk.name}\n")
        bench = Bench(walk, options)
        bench.compilation()
        for section in options.only:
            getattr(bench, section)()
        if {"sizes", "paces"} & set(options.only):
            bench.figure.savefig(options.out / f"motion-{walk.name}.png", dpi=90)


if __name__ == "__main__":
    main()
