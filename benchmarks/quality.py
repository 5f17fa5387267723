"""Compare the picture under global illumination with a denoised render, by their FLIP errors.

python benchmarks/quality.py [--only walking resting] [--size 480x270] [--reference-paths 128]
python benchmarks/quality.py --animation

It needs the `benchmarks` extra. Pictures go to out/. References are kept in out/references/;
delete them after a change to the ray tracer.
"""

import argparse
import hashlib
import math
import time
from pathlib import Path
from types import SimpleNamespace

import flip_evaluator
import numpy as np
from denoised import DenoisedRenderer, grid_rays
from PIL import Image, ImageDraw
from tiny import TINY, parse_options, sized
from walks import Walk, add_walk_option, chosen_walks, print_table

import tapestry
from tapestry.color.tone import auto_exposure
from tapestry.formats import builtin_path, load_scene

PATHS = 4  # for each of Tapestry's rays
SHARE = 0.005  # rays a frame, for each pixel
JUDGED = sized((80, 120), (2, 3))  # frames; the walk ends at the last
TIMED_FROM = sized(61, 2)  # by then the mesh has its usual size
STOPPED_FRAMES = sized(8, 1)
MULTIPLES = sized((1, 4, 12, 50, 200, 800), (1, 200))  # times our paths; 50 is one a pixel
PATHS_AT_REST = sized((4, 16), (4,))  # a pixel
SHOWN = sized(range(60, 300, 4), range(0, 8, 4))  # the animation's frames, of 60 a second
LARGEST_ANIMATION = 2_000_000  # bytes


def reference(sampler: tapestry.Sampler, camera: tapestry.Camera, per_side: int = 2) -> np.ndarray:
    """Return the mean of an even grid of rays in each pixel, for samplers with little noise."""
    width, height = camera.size
    color = sampler.trace(*grid_rays(camera, (width * per_side, height * per_side))).color
    return np.float32(color.reshape(height, per_side, width, per_side, 3).mean(axis=(1, 3)))


def error_map(truth: np.ndarray, picture: np.ndarray) -> np.ndarray:
    exposure = auto_exposure(truth)
    shown = (np.float32(tapestry.tone_map(image, exposure) / 255) for image in (truth, picture))
    return flip_evaluator.evaluate(*shown, "LDR", applyMagma=False)[0].squeeze()


def mean_error(truths: list[np.ndarray], pictures: list[np.ndarray]) -> float:
    return float(np.mean([error_map(*pair) for pair in zip(truths, pictures, strict=True)]))


def side_by_side(
    pictures: dict[str, np.ndarray], exposure: float, per_line: int = 2
) -> Image.Image:
    height, width = next(iter(pictures.values())).shape[:2]
    sheet = Image.new("RGB", (width * per_line, height * -(-len(pictures) // per_line)))
    for index, (label, picture) in enumerate(pictures.items()):
        left, top = index % per_line * width, index // per_line * height
        sheet.paste(Image.fromarray(tapestry.tone_map(picture, exposure)), (left, top))
        style = {"font_size": 13, "stroke_width": 2, "stroke_fill": "black"}
        ImageDraw.Draw(sheet).text((left + 6, top + 4), label, "white", **style)
    return sheet


def rays_a_frame(size: tuple[int, int]) -> int:
    return max(round(SHARE * math.prod(size)), 1)


class Contest:
    """Tapestry and its rival on one walk."""

    def __init__(self, walk: Walk, options: argparse.Namespace) -> None:
        self.walk, self.options, self.scene = walk, options, load_scene(walk.scene)
        self.pixels, self.rays = math.prod(options.size), rays_a_frame(options.size)
        # Each has a seed of its own, or it would share noise with the reference.
        self.rival = DenoisedRenderer(self.scene, seed=1)
        self.judge = DenoisedRenderer(self.scene, seed=2, quality="High")
        self._warm_up()

    def _warm_up(self) -> None:
        """Keep compiling and the denoiser's set-up out of the times."""
        cameras = [self.walk.camera(frame, size=(64, 36)) for frame in range(sized(8, 1))]
        ours = tapestry.Walkthrough(self.sampler(), cameras[0])
        for camera in [*cameras, *cameras[-1:] * sized(4, 0)]:
            ours.step(camera, 2048)
            ours.render()
        self.rival.render(self.camera(0), self.pixels)

    def sampler(self) -> tapestry.SceneSampler:
        return tapestry.SceneSampler(self.scene, "full", paths=PATHS)

    def camera(self, frame: int) -> tapestry.Camera:
        return self.walk.camera(frame, size=self.options.size)

    def truth(self, frame: int) -> np.ndarray:
        camera, paths = self.camera(frame), self.options.reference_paths
        view = np.hstack([camera.eye, camera.target, camera.up, camera.fov, camera.size, paths])
        key = hashlib.sha256(self.sampler().digest().encode() + view.tobytes()).hexdigest()[:16]
        file = self.options.out / "references" / f"{self.walk.name}-{key}.npy"
        if not file.exists():
            file.parent.mkdir(exist_ok=True)
            np.save(file, self.judge.render(camera, paths * self.pixels))
        return np.load(file)

    def save(self, table: str, pictures: dict[str, np.ndarray]) -> None:
        sheet = side_by_side(pictures, auto_exposure(pictures["Reference"]))
        sheet.save(self.options.out / f"{table}-{self.walk.name}.png")

    def walk_through(self, sampler: tapestry.Sampler):
        """Return the walkthrough, its judged pictures, and the CPU seconds of a drawn frame."""
        ours, pictures, seconds = tapestry.Walkthrough(sampler, self.camera(0)), [], []
        for frame in range(1, JUDGED[-1] + 1):
            started = time.process_time()
            ours.step(self.camera(frame), self.rays)
            if frame >= TIMED_FROM:
                picture = ours.render()
                seconds.append(time.process_time() - started)
            if frame in JUDGED:
                pictures.append(picture)
        return ours, pictures, np.mean(seconds)

    def flicker(self, ours: tapestry.Walkthrough, exposure: float) -> float:
        """Return the mean change from frame to frame, of 255, once the eye stops."""
        shown = [tapestry.tone_map(ours.render(), exposure)]
        for _ in range(STOPPED_FRAMES):
            ours.step(ours.camera, self.rays)
            shown.append(tapestry.tone_map(ours.render(), exposure))
        return np.abs(np.diff(np.int16(shown), axis=0)).mean()

    def rival_ladder(self, truths: list[np.ndarray], goal: float):
        """Give the rival more paths until its error is `goal`: errors, seconds, last pictures."""
        rungs = []
        for multiple in MULTIPLES:
            pictures, seconds = [], math.inf
            for frame in JUDGED:
                pictures.append(self.rival.render(self.camera(frame), multiple * PATHS * self.rays))
                seconds = min(seconds, self.rival.seconds)  # a new size costs a set-up, once
            rungs.append((mean_error(truths, pictures), seconds, pictures[-1]))
            if rungs[-1][0] <= goal:
                break
        return zip(*rungs, strict=True)


def cost_at(goal: float, errors: tuple[float, ...], costs: np.ndarray) -> str:
    """Interpolate on log scales between the last two rungs; off the ladder, give a bound."""
    if errors[-1] > goal:
        return f"> {costs[-1]:.1f}"
    if len(errors) == 1:
        return f"< {costs[0]:.1f}"
    cost = np.interp(-np.log(goal), -np.log(errors[-2:]), np.log(costs[-2:]))
    return f"{np.exp(cost):.1f}"


def walking(contests: list[Contest]) -> None:
    rows = []
    for contest in contests:
        truths = [contest.truth(frame) for frame in JUDGED]
        ours, pictures, seconds = contest.walk_through(contest.sampler())
        _, plain, _ = contest.walk_through(SimpleNamespace(trace=contest.sampler().trace))
        error = mean_error(truths, pictures)
        errors, rival_seconds, rivals = contest.rival_ladder(truths, error)
        rows.append(
            [
                contest.walk.name,
                *(f"{e:.3f}" for e in (error, mean_error(truths, plain), errors[0])),
                cost_at(error, errors, np.array(MULTIPLES[: len(errors)])),
                cost_at(error, errors, np.array(rival_seconds) / seconds),
                f"{contest.flicker(ours, auto_exposure(truths[-1])):.2f}",
            ]
        )
        sheet = {"Reference": truths[-1], "Tapestry": pictures[-1]}
        sheet |= {"Denoised, equal paths": rivals[0], "Tapestry, trace alone": plain[-1]}
        contest.save("walking", sheet)
    header = ["Scene", "Tapestry", "With `trace` alone", "Denoised, equal paths"]
    header += ["Paths to match, ×", "CPU time to match, ×", "Flicker, of 255"]
    print_table(f"FLIP error while walking, {PATHS * contest.rays:,} paths a frame", header, rows)


def resting(contests: list[Contest]) -> None:
    rows = []
    for contest in contests:
        camera, truth, sheet = contest.camera(JUDGED[0]), contest.truth(JUDGED[0]), {}
        for paths in PATHS_AT_REST:
            rival = contest.rival.render(camera, paths * contest.pixels)
            sampler, started = contest.sampler(), time.process_time()
            ours = tapestry.Walkthrough(sampler, camera)
            ours.step(camera, paths * contest.pixels // PATHS)
            picture = ours.render()
            seconds = time.process_time() - started
            rows.append(
                [
                    contest.walk.name,
                    paths,
                    *(f"{error_map(truth, image).mean():.3f}" for image in (picture, rival)),
                    f"{seconds / contest.rival.seconds:.2f}",
                    f"{picture.mean() / truth.mean():.3f}",
                ]
            )
            sheet[f"Denoised, {paths} paths a pixel"] = rival
            sheet[f"Tapestry, {paths} paths a pixel"] = picture
        contest.save("resting", sheet | {"Reference": truth})
    header = ["Scene", "Paths a pixel", "Tapestry", "Denoised"]
    header += ["CPU time / denoised", "Brightness / reference"]
    print_table("FLIP error at rest, from a fresh start", header, rows)


def animation(size: tuple[int, int], file: Path) -> None:
    scene, rays, frames, exposure = load_scene("gallery"), rays_a_frame(size), [], None
    poses = builtin_path("gallery")[: SHOWN.stop]
    cameras = [tapestry.Camera(pose.eye, pose.target, pose.up, pose.fov, size) for pose in poses]
    ours = tapestry.Walkthrough(tapestry.SceneSampler(scene, "full", paths=PATHS), cameras[0])
    rival, paths = DenoisedRenderer(scene, seed=1), PATHS * rays
    for frame, camera in enumerate(cameras):
        ours.step(camera, rays)
        if frame in SHOWN:
            pictures = {f"Denoised render, {paths:,} paths a frame": rival.render(camera, paths)}
            pictures["Tapestry, the same number"] = picture = ours.render()
            exposure = exposure or auto_exposure(picture)
            frames.append(side_by_side(pictures, exposure))
    style = {"duration": round(1000 * SHOWN.step / 60), "loop": 0, "method": 4}
    for quality in range(60, 0, -10):
        frames[0].save(file, save_all=True, append_images=frames[1:], quality=quality, **style)
        if file.stat().st_size <= LARGEST_ANIMATION:
            break
    print(f"{file}: {len(frames)} frames, {file.stat().st_size / 1e6:.1f} MB at quality {quality}")


def size(text: str) -> tuple[int, int]:
    width, height = map(int, text.split("x"))
    return width, height


def main() -> None:
    tables = {table.__name__: table for table in (walking, resting)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_walk_option(parser)
    parser.add_argument("--only", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--size", type=size, default=(480, 270), metavar="WxH")
    parser.add_argument("--reference-paths", type=int, default=128, help="for each pixel")
    parser.add_argument("--animation", action="store_true", help="write walk.webp, and no tables")
    options = parse_options(parser, "--size", "64x36", "--reference-paths", 4)
    walks = chosen_walks(options, sized(["gallery", "classroom"], ["gallery"]))
    if options.animation or TINY:
        animation(options.size, options.out / "walk.webp")
    if options.animation:
        return
    contests = [Contest(walk, options) for walk in walks]
    for name in options.only:
        tables[name](contests)


if __name__ == "__main__":
    main()
