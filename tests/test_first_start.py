"""The list of kernels that are compiled ahead, and the processes that do it.

Run this file to write the list anew.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import raytracer
import tapestry
from raytracer.compiled.signatures import compile_line, line_of
from raytracer.scratch import Scratch
from raytracer.threads import available_cores
from tapestry.camera.pinhole import shrunk
from tapestry.formats import load_scene
from tapestry.interactive.first_start import kernels_of
from tapestry.interactive.overlay_raster import mark_pixels
from tapestry.interactive.toning import toned
from tapestry.loop.draw.compose import Composer
from tapestry.loop.draw.mesh_copy import MeshCopy
from tapestry.loop.filter.readings import take_readings
from tapestry.loop.walkthrough import stepper_of
from tapestry.mesh.tapestry import engine_of
from tapestry.mesh.tidying import Tidying


def rehearse():
    """Do all that a walk does, and name each stage as it begins."""

    def view(x):
        return tapestry.Camera((x, 1.6, 2), (0, 2, -8), size=(160, 90))

    yield "samples"
    walk = tapestry.Walkthrough(
        tapestry.SceneSampler(load_scene("gallery"), quality="full", paths=4), view(0)
    )
    walk.step(view(0), 16)
    yield "raster"
    copy = MeshCopy.of(engine_of(walk.mesh).state)
    toned(copy.render(view(0), "draft"), 1.0)
    yield "refining"
    walk.step(view(0), 5000)
    yield "composing"
    walk.render()
    yield "moving"
    stepper = stepper_of(walk)
    layers = take_readings(stepper.engine.state, stepper.notes, True, Scratch())
    Composer(Scratch()).draw(walk.sampler, 0, layers, shrunk(view(0), 100), "draft")
    for x in (1e-5, 2e-5, 0.2, 0.4, 0.2, 0.2, 100):
        walk.step(view(x), 500)
    points = np.random.default_rng(0).normal(size=(600, 3))
    full = tapestry.Tapestry((0, 0, 0), max_samples=500)
    full.insert(points, points)
    Tidying().advance(engine_of(full).state, 600, [])
    for x in (1e-5, 2e-5, 100):  # a sweep, a move by bounds, and a jump
        full.move_to((x, 0, 0))
    copy.triangles_along(view(0).directions([0.0], [0.0]))
    mark_pixels(copy, view(0), None, True)


def print_kernels_as_they_are_called():
    from numba.core.dispatcher import _DispatcherBase as Dispatcher

    compile_for, lines = Dispatcher._compile_for_args, set()

    def noting(kernel, *arguments):
        line = line_of(kernel.py_func, tuple(map(kernel.typeof_pyval, arguments)))
        if line not in lines:
            lines.add(line)
            print(line)
        return compile_for(kernel, *arguments)

    Dispatcher._compile_for_args = noting
    for number, stage in enumerate(rehearse()):
        print(f"\n[{stage}]" if number else f"[{stage}]")


def called_kernels():
    return subprocess.check_output([sys.executable, __file__, "--print"], text=True)


def test_the_list_has_the_kernels_of_a_walk_and_no_others():
    listed = kernels_of("samples", "raster", "refining", "composing", "moving")
    called = {line for line in called_kernels().splitlines() if " " in line}
    assert called == set(listed), "run this file to write the list anew"
    for line in listed:
        compile_line(line)


KERNELS = """
from raytracer.compiled import kernel
@kernel
def one(values): return values[0] + 1
@kernel
def two(pair): return pair[0] + pair[1]
"""
PROGRAM = """
import sys, time, numpy
from raytracer.compiled.crew import Crew
from raytracer.sums import one, two
crew = Crew(["raytracer.sums.one float32[:]", "raytracer.sums.two int64*2", *sys.argv[1:]])
print(one(numpy.ones(1, "f4")), len(one.stats.cache_hits))
while crew.is_busy: time.sleep(0.05)
print(two((2, 3)), len(two.stats.cache_hits))
crew.close()
"""


@pytest.mark.skipif(available_cores() < 2, reason="needs a second core")
@pytest.mark.parametrize(("more", "hits"), [([], "1"), (["raytracer.sums.gone int64"], "0")])
def test_a_crew_compiles_from_the_back_and_may_fail(tmp_path, more, hits):
    shutil.copytree(Path(raytracer.__file__).parent, tmp_path / "raytracer")
    (tmp_path / "raytracer/sums.py").write_text(KERNELS)
    (tmp_path / "temporary").mkdir()
    folders = {"TAPESTRY_CACHE_DIR": "cache", "TMPDIR": "temporary"}
    environment = os.environ | {name: str(tmp_path / value) for name, value in folders.items()}
    pin = "import os; os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])"
    command = [sys.executable, "-c", pin * (sys.platform == "linux") + PROGRAM, *more]
    said = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert said.split() == ["2.0", "0", "5", hits]
    assert not list((tmp_path / "temporary").iterdir())


if __name__ == "__main__":
    if "--print" in sys.argv:
        print_kernels_as_they_are_called()
    else:
        Path(tapestry.__file__).with_name("interactive").joinpath("kernels.txt").write_text(
            called_kernels(), "utf-8"
        )
