"""What one would do without Tapestry: triangulate the directions anew, on one thread.

Each peer takes unit vectors (n, 3), and returns None if it is not installed.
"""

import functools
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull
from tiny import sized

ATTEMPTS = 3


class Rebuild(NamedTuple):
    seconds: float
    triangles: np.ndarray
    pole: np.ndarray | None = None  # the direction that a projection sends to infinity


@functools.cache
def _leave_out(name: str, needs: str) -> None:
    print(f"{name} is left out: it needs {needs}.", file=sys.stderr)


@functools.cache
def _cgal_program(folder: Path) -> Path | None:
    source, program = Path(__file__).with_name("cgal_rebuild.cpp"), folder / "cgal_rebuild"
    if program.exists() and program.stat().st_mtime > source.stat().st_mtime:
        return program.resolve()
    header = b"#include <CGAL/version.h>"
    try:
        subprocess.run(["g++", "-E", "-xc++", "-"], input=header, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    flags = [sized("-O3", "-O0"), "-march=native", "-DNDEBUG", "-std=c++17", "-lgmp", "-lmpfr"]
    subprocess.run(["g++", source, "-o", program, *flags], check=True)
    return program.resolve()


def by_cgal(directions: np.ndarray, folder: Path) -> Rebuild | None:
    """CGAL's Delaunay triangulation on the sphere, compiled into `folder`; the best attempt."""
    if (program := _cgal_program(folder)) is None:
        return _leave_out("CGAL", "g++ and libcgal-dev")
    printed = subprocess.check_output([program, str(ATTEMPTS)], input=directions.tobytes())
    times, _, corners = printed.partition(b"\n")
    return Rebuild(min(map(float, times.split())), np.frombuffer(corners, np.int32).reshape(-1, 3))


def by_shull(directions: np.ndarray) -> Rebuild | None:
    """A planar triangulation of a stereographic projection, which keeps circles; the best attempt.

    The projection is from behind the view, and is not timed.
    """
    try:
        import shull
    except ImportError:
        return _leave_out("shull", "the extra `benchmarks`")
    mean = directions.mean(axis=0)
    ahead, across = mean / np.linalg.norm(mean), np.linalg.svd([mean])[2][1:]
    flat, times = directions @ across.T / (1 + directions @ ahead)[:, None], []
    for _ in range(ATTEMPTS):
        started = time.perf_counter()
        triangles = shull.Delaunay(flat).simplices
        times.append(time.perf_counter() - started)
    return Rebuild(min(times), triangles, -ahead)


def by_qhull(directions: np.ndarray) -> Rebuild:
    started = time.perf_counter()
    hull = ConvexHull(directions)
    return Rebuild(time.perf_counter() - started, hull.simplices)


def differences(directions: np.ndarray, ours: np.ndarray, peer: Rebuild) -> list[int]:
    """Count points dropped, triangles only the peer has, and only ours: by rounding, by the pole.

    A triangle whose circle holds the pole lies outside the hull in the plane.
    """
    own, theirs = (
        np.ravel_multi_index(np.sort(triangles).T, (len(directions),) * 3)
        for triangles in (ours, peer.triangles)
    )
    a, b, c = directions[ours[~np.isin(own, theirs)].T]
    outside = (
        0 if peer.pole is None else np.sum(np.vecdot(np.cross(b - a, c - a), peer.pole - a) > 0)
    )
    dropped = len(directions) - len(np.unique(peer.triangles))
    return [dropped, np.sum(~np.isin(theirs, own)), len(a) - outside, outside]
