"""What one would do without Tapestry: triangulate the directions anew, with CGAL or Qhull."""

import functools
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull


@functools.cache
def _cgal_program(folder: Path) -> Path | None:
    source, program = Path(__file__).with_name("cgal_rebuild.cpp"), folder / "cgal_rebuild"
    if program.exists() and program.stat().st_mtime > source.stat().st_mtime:
        return program.resolve()
    flags = ["-O3", "-march=native", "-DNDEBUG", "-std=c++17", "-lgmp", "-lmpfr"]
    try:
        subprocess.run(["g++", source, "-o", program, *flags], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        print("CGAL is left out: it needs g++ and libcgal-dev.", file=sys.stderr)
        return None
    return program.resolve()


def _directions(points: np.ndarray, eye: np.ndarray) -> np.ndarray:
    return (points - eye) / np.linalg.norm(points - eye, axis=1, keepdims=True)


def cgal_seconds(points: np.ndarray, eye: np.ndarray, folder: Path) -> float:
    """The best of three, or NaN without CGAL."""
    if (program := _cgal_program(folder)) is None:
        return np.nan
    printed = subprocess.check_output([program, "3"], input=_directions(points, eye).tobytes())
    return min(map(float, printed.split()))


def qhull_seconds(points: np.ndarray, eye: np.ndarray) -> float:
    directions = _directions(points, eye)
    started = time.perf_counter()
    ConvexHull(directions)
    return time.perf_counter() - started
