"""The bounds on libraries, and the machines on which each is installed."""

import platform
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from raytracer.versions import BOUNDS, check_version
from tapestry.extras import install_command


def requirements():
    """By name, from the source tree if it is there, since an installation of it may be older."""
    if (file := Path(__file__).parents[1] / "pyproject.toml").exists():
        project = tomllib.loads(file.read_text("utf-8"))["project"]
        groups = project["dependencies"], *project["optional-dependencies"].values()
        lines = [line for group in groups for line in group]
    else:
        lines = metadata.requires("tapestry-mesh")
    return {each.name.lower(): each for each in map(Requirement, lines)}


@pytest.mark.parametrize("library", BOUNDS)
def test_the_check_and_pip_have_the_same_bounds(library):
    first, beyond = BOUNDS[library]
    assert requirements()[library].specifier == f">={first},<{beyond}"
    check_version(library, f"{first}.7rc1")
    with pytest.raises(ImportError, match=f'too new .* "{library}>={first},<{beyond}"'):
        check_version(library, f"{beyond}.0")
    with pytest.raises(ImportError, match=f"{library} 0.9.1 is too old"):
        check_version(library, "0.9.1")


@pytest.mark.parametrize(
    ("system", "machine", "left_out"),
    [
        ("Linux", "x86_64", set()),
        ("Darwin", "arm64", set()),
        ("Windows", "AMD64", set()),
        ("Linux", "aarch64", {"embreex", "pyradiance"}),
        ("Windows", "ARM64", {"embreex", "pyradiance", "dracopy", "mitsuba", "meshopt"}),
    ],
)
def test_what_has_no_wheel_is_neither_installed_nor_advised(monkeypatch, system, machine, left_out):
    name = "win32" if system == "Windows" else system.lower()
    there = {"sys_platform": name, "platform_machine": machine}

    def is_installed(marker):
        extras = "all", "dev", "benchmarks", "radiance", "mitsuba", "meshopt", "cluster", "plots"
        return not marker or any(marker.evaluate(there | {"extra": extra}) for extra in extras)

    assert {n for n, each in requirements().items() if not is_installed(each.marker)} == left_out
    monkeypatch.setattr(platform, "system", lambda: system)
    monkeypatch.setattr(platform, "machine", lambda: machine)
    for extra, module in ("radiance", "pyradiance"), ("mitsuba", "mitsuba"), ("meshopt", "meshopt"):
        assert ("no wheel" if module in left_out else "pip install") in install_command(extra)
