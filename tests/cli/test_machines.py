"""The commands on a machine without Embree, and with a numba that will not do."""

import json
import os
import subprocess
import sys

import pytest

from tapestry.extras import is_installed

SAMPLER = """
import numpy as np, tapestry
class Sky:
    def trace(self, origins, directions):
        return tapestry.Samples(np.ones(len(origins)), np.abs(directions))
"""
MITSUBA = """<scene version="3.0.0"><integrator type="path"/><emitter type="constant"/>
<shape type="sphere"/></scene>"""
VIEW = "--eye 0 -3 0 --target 0 0 0 --up 0 0 1 --size 16x12 -o a.png"


def run_all(folder, commands, first="", **variables):
    """Return each command's status and output. They share a process, which runs `first`."""
    script = f"""if True:
        import contextlib, io, json, sys
        {first}
        from tapestry.cli import main
        for command in sys.argv[1:]:
            said = io.StringIO()
            with contextlib.redirect_stderr(said), contextlib.redirect_stdout(said):
                status = main(command.split())
            print(json.dumps([status, said.getvalue()]))
    """
    done = subprocess.run(
        [sys.executable, "-c", script, *commands],
        cwd=folder,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_without_embree_only_the_built_in_renderer_is_missing(tmp_path):
    (tmp_path / "sky.py").write_text(SAMPLER)
    (tmp_path / "a.xml").write_text(MITSUBA)
    (tmp_path / "a.rad").write_text("void glow g 0 0 4 1 1 1 0 g sphere s 0 0 4 0 0 0 1")
    (tmp_path / "a.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    commands = ["render box -o a.png", "repair a.obj b.obj"]
    commands += [
        f"render --sampler sky.py:Sky {VIEW} --save a.tapestry",
        "export a.tapestry -o a.ply",
    ]
    commands += [f"render a.rad {VIEW}"] * is_installed("radiance")
    commands += [f"render a.xml --variant scalar {VIEW}"] * is_installed("mitsuba")
    (status, said), *others = run_all(tmp_path, commands, "sys.modules['embreex'] = None")
    assert status == 1 and "Embree" in said and "pip install embreex" in said
    assert [said for status, said in others if status] == []


@pytest.mark.parametrize(
    ("first", "variables", "cause"),
    [
        ("", {"NUMBA_DISABLE_JIT": "1"}, "unset NUMBA_DISABLE_JIT"),
        ("import numba; numba.__version__ = '9.0.0'", {}, "numba 9.0.0 is too new"),
    ],
)
def test_a_numba_that_will_not_do_gives_one_line(tmp_path, first, variables, cause):
    (tmp_path / "a.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    commands = "render box -o a.png", "repair a.obj b.obj"
    for status, said in run_all(tmp_path, commands, first, **variables):
        assert status == 1 and said.count("\n") == 1 and cause in said
