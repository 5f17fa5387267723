"""Try a variant in a process of its own, and remember how that went.

With some versions of LLVM, `set_variant` succeeds and the first render aborts the process.
"""

import contextlib
import hashlib
import os
import platform
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from raytracer.caches import cache_home
from tapestry.files.writing import write_text
from tapestry.samplers.mitsuba.libraries import LLVM_VARIABLE, cuda_libraries, llvm_libraries

_PROBE = Path(__file__).with_name("probe.py")
_PATIENCE = 120  # seconds; OptiX compiles slowly
_VARIABLES = (LLVM_VARIABLE, "DRJIT_LIBCUDA_PATH", "DRJIT_LIBOPTIX_PATH", "CUDA_VISIBLE_DEVICES")
_WHOLE = "\nend\n"  # a record without it is damaged, and would pass for a failed trial
_reports: dict[Path, str] = {}  # by their file, which may not be writable


@dataclass(frozen=True)
class Trial:
    library: Path | None  # the LLVM that was asked for; None leaves the choice to Dr.Jit
    llvm: int  # the major version that was loaded, or 0
    loads: bool
    renders: bool


def try_variant(variant: str, library: Path | None = None) -> Trial:
    environment = dict(os.environ) | ({LLVM_VARIABLE: str(library)} if library else {})
    words = _report(variant, environment).split()
    llvm = next((int(word) for word in words if word.isdecimal()), 0)
    return Trial(library, llvm, "loaded" in words, "rendered" in words)


def _report(variant: str, environment: dict[str, str]) -> str:
    record = cache_home() / "mitsuba" / f"{variant}-{_circumstances(environment)}.txt"
    if record not in _reports:
        report = ""
        with contextlib.suppress(OSError, ValueError):
            report = record.read_text("utf-8")
        # With no report at all, the probe was cut short or never ran: no verdict to keep.
        if not report.endswith(_WHOLE) and (report := _run_probe(variant, environment)):
            with contextlib.suppress(OSError, ValueError):
                record.parent.mkdir(parents=True, exist_ok=True)
                write_text(record, report + _WHOLE)
        _reports[record] = report
    return _reports[record]


def _run_probe(variant: str, environment: dict[str, str]) -> str:
    command = [sys.executable, "-P", str(_PROBE), variant, str(_mitsuba_source().parents[1])]
    try:
        with tempfile.TemporaryDirectory(prefix="tapestry-", ignore_cleanup_errors=True) as empty:
            # A kernel that a sound LLVM left in Dr.Jit's cache would let a broken one pass.
            homes = dict.fromkeys(("DRJIT_CACHE_DIR", "HOME", "TEMP", "TMP"), empty)
            finished = subprocess.run(
                command,
                env=environment | homes,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_PATIENCE,
            )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return finished.stdout.decode("ascii", "ignore")


def _circumstances(environment: dict[str, str]) -> str:
    """Hash all that the outcome may depend on. Machines can share a home folder."""
    named = [environment.get(variable) for variable in _VARIABLES]
    files = [_PROBE, _mitsuba_source(), *llvm_libraries(), *cuda_libraries()]
    files += [Path(name) for name in named if name and os.path.isfile(name)]
    stamps = [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in files]
    return hashlib.sha256(repr((platform.node(), named, stamps)).encode()).hexdigest()[:16]


def _mitsuba_source() -> Path:
    spec = find_spec("mitsuba")
    assert spec and spec.origin
    return Path(spec.origin)
