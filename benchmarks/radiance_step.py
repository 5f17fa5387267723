"""Step sideways in a Radiance scene, and follow the error beside tracing afresh as rvu does.

python benchmarks/radiance_step.py office.rad office.vf [--step 4] [--repeats 3]
"""

import argparse
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil
from matplotlib.figure import Figure
from PIL import Image
from quality import error_map, reference, side_by_side
from tiny import EXAMPLES, parse_options, sized
from walks import print_table

import tapestry
from raytracer.scratch import Scratch
from tapestry.camera.pinhole import shrunk
from tapestry.color.tone import auto_exposure
from tapestry.formats.views import read_view
from tapestry.interactive.pictures import FIRST_PIXELS
from tapestry.loop.draw.compose import Composer
from tapestry.loop.draw.picture import DRAFT_PIXELS, draw
from tapestry.loop.filter.readings import take_readings
from tapestry.loop.walkthrough import stepper_of

OPTIONS = ["-ab", sized("2", "1"), "-ad", sized("256", "16"), "-aa", "0.2"]
WIDTH = sized(512, 32)
SECONDS = sized((0.1, 0.25, 0.5, 1, 2, 4, 8), (0.05, 0.1))
RVU_SPACING, RVU_THRESHOLD = 8, 0.15  # its defaults for -ps and -pt
# The seconds after which surfaces are bought for so many pixels: about what they will cost.
SHARPENING = sized((0.0, 0.08, 0.45, 2.5), (0.0, 0.01, 0.02, 0.05))
SHARP_PIXELS = 0, FIRST_PIXELS, DRAFT_PIXELS, np.inf
GROWTH = 1.5  # of the ray count from one picture to the next

Progress = Iterator[tuple[float, int, np.ndarray]]  # CPU seconds, rays, picture


def first_camera(view_file: Path) -> tapestry.Camera:
    view = read_view(view_file)
    across, upward = np.tan(np.radians([view.fov, view.vertical_fov]) / 2)
    size = WIDTH, round(WIDTH * upward / across)
    return tapestry.Camera(view.eye, view.target, view.up, view.fov, size)


def rtrace_seconds() -> float:
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())


def by_tapestry(walk: tapestry.Walkthrough, camera: tapestry.Camera) -> Progress:
    """As in the window: first the mesh, then two drafts from surfaces, then the full picture.

    The move and the choice of rays count, as well as all of rtrace's time, the surfaces' too.
    """
    before, began, own, rays = walk.rays_traced, rtrace_seconds(), 0.0, 0
    stepper, composer = stepper_of(walk), Composer(Scratch())
    while not rays or not walk.converged:
        own -= time.process_time()
        walk.step(camera, rays)
        own += time.process_time()
        state, spent = stepper.engine.state, own + rtrace_seconds() - began
        if pixels := SHARP_PIXELS[np.searchsorted(SHARPENING[1:], spent, "right")]:
            layers = take_readings(state, stepper.notes, True, stepper.scratch)
            quality = "full" if pixels == np.inf else "draft"
            small = composer.draw(walk.sampler, 0, layers, shrunk(camera, pixels), quality)
            planes = (Image.fromarray(plane) for plane in small.transpose(2, 0, 1))
            picture = np.dstack([plane.resize(camera.size, Image.BILINEAR) for plane in planes])
        else:
            picture = draw(state, camera, "full")
        traced = walk.rays_traced - before
        yield own + rtrace_seconds() - began, traced, picture
        rays = max(int((GROWTH - 1) * traced), 16)


class Quadtree:
    """rvu's picture: rectangles, each painted with one ray through a random point inside it."""

    def __init__(self, sampler: tapestry.Sampler, camera: tapestry.Camera, seed: int) -> None:
        self.sampler, self.camera, self.random = sampler, camera, np.random.default_rng(seed)
        self.low, self.high, self.rays = np.zeros((1, 2), int), np.array([camera.size]), 0
        self.spot, self.color = self._trace(self.low, self.high)
        self.pixels = np.dstack(np.meshgrid(*map(np.arange, camera.size)))
        self.leaf = np.zeros(camera.size[::-1], int)

    def _trace(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        spot = self.random.uniform(low, high)
        directions = self.camera.directions(*spot.T)
        self.rays += len(spot)
        origins = np.tile(self.camera.eye, (len(spot), 1))
        return spot, self.sampler.trace(origins, directions).color

    def due(self, depth: int) -> np.ndarray:
        """Return the leaves to split: all large ones, then those unlike a neighbour."""
        if max(self.camera.size) > RVU_SPACING << depth:
            return np.unique(self.leaf)
        columns, lines = (np.arange(1 << depth) * side >> depth for side in self.camera.size)
        grid, due = self.leaf[np.ix_(lines, columns)], []
        for one, other in ((grid[1:], grid[:-1]), (grid[:, 1:], grid[:, :-1])):
            a, b = self.color[one], self.color[other]
            unlike = (np.abs(a - b) > RVU_THRESHOLD * np.minimum(a, b)).any(axis=-1)
            due += [one[unlike], other[unlike]]
        leaves = np.unique(np.concatenate(due))
        return leaves[np.argsort(-self.low[leaves, 1], kind="stable")]  # from the bottom up

    def split(self, leaves: np.ndarray) -> None:
        """Quarter the leaves. The quarter that holds a leaf's own ray keeps it."""
        middle, upper = (self.low + self.high) // 2, np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
        low = np.where(upper, middle[leaves, None], self.low[leaves, None]).reshape(-1, 2)
        high = np.where(upper, self.high[leaves, None], middle[leaves, None]).reshape(-1, 2)
        spot, color = self.spot[leaves].repeat(4, axis=0), self.color[leaves].repeat(4, axis=0)
        fresh = (low < high).all(axis=1) & ~((low <= spot) & (spot < high)).all(axis=1)
        spot[fresh], color[fresh] = self._trace(low[fresh], high[fresh])
        first_child = np.zeros(len(self.low), int)
        first_child[leaves] = len(self.low) + 4 * np.arange(len(leaves))
        quarter = (self.pixels >= middle[self.leaf]) @ (1, 2)
        self.leaf = np.where(first_child[self.leaf], first_child[self.leaf] + quarter, self.leaf)
        self.low, self.high = np.vstack([self.low, low]), np.vstack([self.high, high])
        self.spot, self.color = np.vstack([self.spot, spot]), np.vstack([self.color, color])


def refine(sampler: tapestry.Sampler, camera: tapestry.Camera, seed: int) -> Progress:
    """Only rtrace counts, since rvu's own bookkeeping is far quicker than this one."""
    began = rtrace_seconds()
    tree = Quadtree(sampler, camera, seed)
    for depth in range((max(camera.size) - 1).bit_length()):
        for leaves in np.array_split(tree.due(depth), 1 if depth < 4 else 3):
            if len(leaves):
                tree.split(leaves)
                yield rtrace_seconds() - began, tree.rays, tree.color[tree.leaf]


def follow(progress: Progress, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return rows of seconds, rays and error, and the last picture within half a second."""
    rows, early = [], None
    for seconds, rays, picture in progress:
        rows.append((seconds, rays, error_map(truth, picture).mean()))
        early = picture if seconds <= 0.5 or early is None else early
        if seconds > SECONDS[-1]:
            break
    return np.array(rows), early


def report(curves: dict[str, list[np.ndarray]], out: Path) -> None:
    figure, rows = Figure(figsize=(6, 3.4), layout="constrained"), []
    axes = figure.subplots()
    for index, (name, runs) in enumerate(curves.items()):
        for run in runs:
            label = name if run is runs[0] else None
            axes.semilogx(run[:, 0].clip(0.01), run[:, 2], f"C{index}", alpha=0.7, label=label)
        errors = np.median([np.interp(SECONDS, run[:, 0], run[:, 2]) for run in runs], axis=0)
        seconds, rays, _ = np.median([run[-1] for run in runs], axis=0)
        rows.append([name, *(f"{e:.3f}" for e in errors), f"{rays:,.0f} in {seconds:.1f} s"])
    axes.set(xlabel="CPU seconds after the step", ylabel="mean FLIP error", ylim=(0, None))
    axes.legend()
    figure.savefig(out / "radiance-step.png", dpi=90)
    header = ["", *(f"{seconds} s" for seconds in SECONDS), "Rays when it ended"]
    print_table("FLIP error by CPU seconds after the step", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scene", type=Path)
    parser.add_argument("view", type=Path, help="a .vf file")
    parser.add_argument("--step", type=float, default=4, help="to the right, in the scene's units")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path("out"))
    studio = EXAMPLES / "studio.rad", EXAMPLES / "studio.vf"
    options = parse_options(parser, *studio, "--step", 0.1, "--repeats", 1)
    options.out.mkdir(parents=True, exist_ok=True)
    first = first_camera(options.view)
    shift, pixels = options.step * first.axes[0], first.size[0] * first.size[1]
    second = tapestry.Camera(
        first.eye + shift, first.target + shift, first.up, first.fov, first.size
    )

    with tempfile.TemporaryDirectory() as folder:
        warm, copy = Path(folder, "warm.amb"), Path(folder, "copy.amb")

        def sampler(ambient_file: Path = copy) -> tapestry.RadianceSampler:
            """Each starts from the ambient values of the first view, with its processes running."""
            if ambient_file != warm:
                shutil.copy(warm, ambient_file)
            words = [*OPTIONS, "-af", str(ambient_file)]
            opened = tapestry.RadianceSampler(options.scene, words, quality="low")
            for method in opened.trace, opened.direct, opened.surfaces:
                method(np.full((1000, 3), 1e6), np.tile((0.0, 0.0, 1.0), (1000, 1)))
            return opened

        with sampler(warm) as opened:
            walk = tapestry.Walkthrough(opened, first)
            walk.step(first, pixels // 2)
            print(f"The first view: {walk.rays_traced:,} rays, {rtrace_seconds():.0f} s in rtrace")
            walk.step(second, 0)  # compiles the move
            walk.render()
        with sampler() as opened:
            truth = reference(opened, second)

        curves, pictures = {}, {"Reference": truth}
        for repeat in range(options.repeats):
            with sampler() as opened:
                kept = tapestry.Walkthrough(opened, first)
                kept.step(first, pixels // 2)
            for name in ("Tapestry", "Tapestry, afresh", "As rvu, afresh"):
                with sampler() as opened:
                    if name == "Tapestry":
                        kept.sampler = opened
                        progress = by_tapestry(kept, second)
                    elif name == "Tapestry, afresh":
                        progress = by_tapestry(tapestry.Walkthrough(opened, second), second)
                    else:
                        progress = refine(opened, second, repeat)
                    curve, pictures[name] = follow(progress, truth)
                curves.setdefault(name, []).append(curve)
    report(curves, options.out)
    side_by_side(pictures, auto_exposure(truth)).save(options.out / "radiance-step.webp")


if __name__ == "__main__":
    main()
