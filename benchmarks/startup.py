"""Time to the first picture, with an empty compile cache and with a full one.

    xvfb-run -s "-screen 0 1280x800x24" python benchmarks/startup.py

Each time is that of a new process. The window is watched from outside, through X11 screenshots,
and is left out where there is no DISPLAY. Importing numba is timed too, as a yardstick.
"""

import argparse
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from PIL import ImageGrab
from tiny import TINY, parse_options, sized

REPEATS = sized(5, 1)
RENDER = "-m tapestry render gallery -o first.png --rays 5000"


def run(folder: str, *words: str) -> float:
    start = time.perf_counter()
    with start_python(folder, *words) as process:
        if process.wait():
            raise SystemExit(f"python {' '.join(words)} failed")
    return time.perf_counter() - start


def start_python(folder: str, *words: str) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, *words],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def first_frame(folder: str) -> float:
    start = time.perf_counter()
    with start_python(folder, "-m", "tapestry", "walk", "gallery") as process:
        try:
            while not shows_a_picture():
                if process.poll() is not None:
                    raise SystemExit("the window closed without a picture")
                time.sleep(0.1)
            return time.perf_counter() - start
        finally:
            process.kill()


def shows_a_picture() -> bool:
    """The loading screen is dark, but for a line of text."""
    screen = ImageGrab.grab(xdisplay=os.environ["DISPLAY"]).reduce(16)
    return bool(np.mean(np.asarray(screen.convert("L")) > 60) > 0.15)


def main() -> None:
    parse_options(argparse.ArgumentParser(description=__doc__))

    def python(*words: str) -> Callable[[str], float]:
        return lambda folder: run(folder, *words)

    quick = {
        "import numba": python("-c", "import numba"),
        "import tapestry": python("-c", "import tapestry"),
        "tapestry --help": python("-m", "tapestry", "--help"),
    }
    pictures = {"render, 5,000 rays": python(*RENDER.split())}
    if "DISPLAY" in os.environ:
        pictures["walk, first frame"] = first_frame
    print(f"| What | Cold, s | Warm, median of {REPEATS} | Against importing numba |")
    print("|---|---|---|---|")
    numba = None
    for name, measure in (quick | pictures).items():
        with tempfile.TemporaryDirectory() as folder:
            if not TINY:  # which keeps to the usual cache
                os.environ["TAPESTRY_CACHE_DIR"] = folder
            timed = partial(measure, folder)
            cold = math.nan if TINY else timed()
            warm = statistics.median(timed() for _ in range(REPEATS))
        numba = numba or warm
        first = f"{cold:.1f}" if name in pictures else ""
        print(f"| {name} | {first} | {warm:.2f} | {warm / numba:.1f} |", flush=True)


if __name__ == "__main__":
    main()
