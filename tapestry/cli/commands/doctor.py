"""Say what works on this machine, and how to get the rest."""

import argparse
import platform
from collections.abc import Callable
from contextlib import suppress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(options: argparse.Namespace) -> int:
    from importlib.metadata import version

    from raytracer.threads import available_cores

    print(
        f"tapestry {version('tapestry-mesh')}, Python {platform.python_version()}, "
        f"{platform.system()} on {platform.machine()}, cores: {available_cores()}"
    )
    works = {name: _report(name, check) for name, check in _CHECKS.items()}
    return 0 if all(works[name] for name in _NEEDED) else 1


def _report(name: str, check: Callable[[], str]) -> bool:
    try:
        works, words = True, check()
    except Exception as error:  # a broken library may raise anything, and the rest is still wanted
        works, words = False, " ".join(str(error).split()) or type(error).__name__
    print(f"{name:10}{'yes' if works else 'no':5}{words}", flush=True)
    return works


def _numba() -> str:
    import numba

    import raytracer.compiled  # noqa: F401  it refuses a numba that cannot compile our kernels

    if numba.njit(lambda x: x + 1)(1) != 2:
        raise RuntimeError("a compiled function gave a wrong result")
    return f"version {numba.__version__}"


def _embree() -> str:
    from importlib.metadata import version

    from raytracer.surfaces.embree import hits_a_triangle

    if not hits_a_triangle():
        raise RuntimeError("a test ray missed its triangle")
    return f"embreex {version('embreex')}"


def _opengl() -> str:
    from tapestry.window.launch import describe_opengl

    return describe_opengl()


def _radiance() -> str:
    from tapestry.samplers.radiance.installation import find_radiance

    radiance = find_radiance()
    return f"{radiance.version}, in {radiance.programs}"


def _mitsuba() -> str:
    from importlib.metadata import version

    from tapestry.samplers.mitsuba.runtime import start
    from tapestry.samplers.mitsuba.variants import best_variant

    start(variant := best_variant())
    return f"version {version('mitsuba')}, variant {variant.name}: {variant.reason}"


def _dask() -> str:
    from tapestry.samplers.cluster.link import dask_version

    return f"distributed {dask_version()}"


def _cache() -> str:
    from raytracer.caches import cache_home
    from raytracer.compiled.cache import cache_folder

    if (kernels := cache_folder()) is None:
        raise OSError(
            f"{cache_home()} cannot be written to, so every run compiles anew; "
            "set TAPESTRY_CACHE_DIR to another folder"
        )
    size = 0
    for path in cache_home().rglob("*"):
        with suppress(OSError):  # another run may be replacing it
            size += path.stat().st_size
    state = "has compiled kernels" if any(kernels.iterdir()) else "the first picture will compile"
    return f"{cache_home()}, {size / 1e6:.0f} MB; {state}"


_CHECKS = {
    "Numba": _numba,
    "Embree": _embree,
    "OpenGL": _opengl,
    "Radiance": _radiance,
    "Mitsuba": _mitsuba,
    "Dask": _dask,
    "Cache": _cache,
}
_NEEDED = ("Numba", "Embree")  # by `tapestry render gallery`
