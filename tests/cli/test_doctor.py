import os
import re
import shutil
import subprocess
import sys

import pytest
from window.desktop import virtual_screen


def doctor(hidden=(), **environment):
    """Return the exit status and each line's verdict and words, with some modules missing."""
    script = f"import sys; sys.modules.update(dict.fromkeys({hidden!r}))\n"
    script += "from tapestry.cli import main; sys.exit(main(['doctor']))"
    environment = {**os.environ, "DISPLAY": "", **environment}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.stderr == ""
    return done.returncode, dict(re.findall(r"^(\w+) +((?:yes|no) .*)", done.stdout, re.MULTILINE))


def test_a_machine_that_has_everything(tmp_path):
    for module in "pyradiance", "mitsuba", "distributed":
        pytest.importorskip(module)
    if not shutil.which("Xvfb"):
        pytest.skip("Xvfb is not installed")
    with virtual_screen() as screen:
        status, lines = doctor(DISPLAY=screen)
    assert list(lines) == ["Numba", "Embree", "OpenGL", "Radiance", "Mitsuba", "Dask", "Cache"]
    assert status == 0 and all(line.startswith("yes") for line in lines.values())
    assert "RADIANCE" in lines["Radiance"] and "_rgb" in lines["Mitsuba"]


def test_what_is_missing_is_named_with_its_remedy(tmp_path):
    (tmp_path / "file").touch()
    status, lines = doctor(
        ("pyradiance", "mitsuba", "distributed"),
        PATH=str(tmp_path),
        TAPESTRY_CACHE_DIR=str(tmp_path / "file" / "cache"),
    )
    assert status == 0 and lines["Embree"].startswith("yes")
    for name, extra in ("Radiance", "radiance"), ("Mitsuba", "mitsuba"), ("Dask", "cluster"):
        assert re.match(rf"no .*pip install .*\[{extra}\]", lines[name])
    assert re.match("no .*no display", lines["OpenGL"])
    assert re.match("no .*TAPESTRY_CACHE_DIR", lines["Cache"])


def test_it_names_what_keeps_numba_from_compiling():
    status, lines = doctor(("pyradiance", "mitsuba", "distributed"), NUMBA_DISABLE_JIT="1")
    assert status == 1 and re.match("no .*NUMBA_DISABLE_JIT", lines["Numba"])


def test_it_fails_without_embree_and_still_reports_the_rest():
    status, lines = doctor(("embreex",))
    assert status == 1 and re.match("no .*embreex", lines["Embree"])
    assert lines["Cache"].startswith("yes")
