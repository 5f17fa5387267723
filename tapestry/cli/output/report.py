"""Measure the frames of a replay, and sum them up as a table or a plot."""

import argparse
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tapestry.camera.pinhole import Camera
from tapestry.extras import require
from tapestry.files.writing import check_writable, replacing
from tapestry.loop.walkthrough import Walkthrough, stepper_of
from tapestry.mesh.engine import MoveStats
from tapestry.samplers.tasks import Relay

_PARTS = ("move", "trace", "insert")  # of a frame's time; the last includes choosing the rays


@dataclass(frozen=True)
class Frame:
    stats: MoveStats
    moved: bool  # the eye did, and not only the gaze
    rays: int
    dropped: int  # of those
    seconds: tuple[float, float, float]  # for each of _PARTS

    @property
    def examined(self) -> float:
        return self.stats.examined / self.stats.triangles

    @property
    def removed(self) -> float:
        """The share of the vertices, of which there are about half as many as triangles."""
        return min(self.stats.removed / (self.stats.triangles / 2 + 2), 1.0)


class Stopwatch:
    """Stands between a walkthrough and its sampler, to time the parts of a step."""

    def __init__(self, walk: Walkthrough) -> None:
        self._walk, self._tracing = walk, 0.0
        walk.sampler = None if walk.sampler is None else Relay(walk.sampler, self._timed)

    @contextmanager
    def _timed(self) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self._tracing += time.perf_counter() - started

    def step(self, camera: Camera, rays: int) -> Frame:
        walk, self._tracing = self._walk, 0.0
        moved, traced, dropped = (
            (camera.eye != walk.mesh.eye).any(),
            walk.rays_traced,
            walk.rays_dropped,
        )
        started = time.perf_counter()
        stats = stepper_of(walk).move_to(camera.eye)
        arrived = time.perf_counter()
        walk.step(camera, rays)
        seconds = arrived - started, self._tracing, time.perf_counter() - arrived - self._tracing
        return Frame(
            stats, bool(moved), walk.rays_traced - traced, walk.rays_dropped - dropped, seconds
        )


def summarize(
    options: argparse.Namespace, frames: list[Frame], violations: list[str]
) -> dict[str, Any]:
    """Shares and flips are means over the frames in which the eye moved, and times are medians."""
    moves = [frame for frame in frames if frame.moved] or frames
    removed = float(np.mean([frame.removed for frame in moves]))
    times = 1000 * np.median([frame.seconds for frame in moves], axis=0)
    return {
        "scene": options.scene if options.scenes or not options.sampler else options.sampler,
        "delaunay": options.delaunay,
        "frames": len(frames),
        "moves": sum(frame.moved for frame in frames),
        "rays": sum(frame.rays for frame in frames),
        "dropped": sum(frame.dropped for frame in frames),
        "triangles": round(np.mean([frame.stats.triangles for frame in moves])),
        "examined": round(float(np.mean([frame.examined for frame in moves])), 6),
        "removed": round(removed, 6),
        "reused": round(1 - removed, 6),
        "flips": round(float(np.mean([frame.stats.flipped for frame in moves])), 1),
        "rebuilds": sum(frame.stats.rebuilt for frame in frames),
        **{f"{part}_ms": round(float(ms), 3) for part, ms in zip(_PARTS, times, strict=True)},
        "seconds": round(float(np.sum([frame.seconds for frame in frames])), 3),
        "checked": options.check,
        "violations": violations,
    }


def table(summary: dict[str, Any]) -> str:
    text = (
        "scene       {scene} ({delaunay})\n"
        "frames      {frames:,}, in {moves:,} of which the eye moved\n"
        "rays        {rays:,}\n"
        "triangles   {triangles:,} on average\n"
        "examined    {examined:.2%} of the triangles in a move\n"
        "removed     {removed:.2%} of the samples\n"
        "reused      {reused:.2%} of the samples\n"
        "flips       {flips:,.0f} in a move\n"
        "rebuilds    {rebuilds:,}\n"
        "a frame     {move_ms:.2f} ms to move, {trace_ms:.2f} ms to trace, "
        "{insert_ms:.2f} ms to choose rays and insert\n"
        "all frames  {seconds:.1f} s"
    ).format(**summary)
    if summary["checked"]:
        held = "every guarantee held after every frame"
        text += f"\ncheck       {'FAILED in the last frame' if summary['violations'] else held}"
    return text


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ValueError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    check_writable(path)
    require("plots", "--plot")


def plot(path: Path, frames: list[Frame]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 7), layout="constrained")
    sizes, shares, times = figure.subplots(3, sharex=True)
    numbers = np.arange(1, len(frames) + 1)
    sizes.plot(numbers, [frame.stats.triangles for frame in frames])
    sizes.set_ylabel("triangles")
    for number in numbers[[frame.stats.rebuilt for frame in frames]]:
        sizes.axvline(number, color="grey", linestyle=":")

    shares.plot(numbers, [100 * frame.examined for frame in frames], label="triangles examined")
    shares.plot(numbers, [100 * frame.removed for frame in frames], label="samples removed")
    shares.set_yscale("symlog", linthresh=0.1)
    shares.set(ylabel="%", ylim=(0, 150))
    shares.legend()

    milliseconds = 1000 * np.array([frame.seconds for frame in frames])
    times.stackplot(numbers, milliseconds.T, labels=_PARTS)
    # The first frames load kernels, and would flatten the rest.
    times.set(xlabel="frame", ylabel="ms", ylim=(0, 2.5 * np.median(milliseconds.sum(axis=1))))
    times.legend(ncols=len(_PARTS))
    with replacing(path) as scratch:
        figure.savefig(scratch)
