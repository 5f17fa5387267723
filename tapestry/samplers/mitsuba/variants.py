"""Choose the fastest of Mitsuba's variants that works here."""

import re
import sys
from dataclasses import dataclass, replace
from pathlib import Path

from tapestry.extras import require
from tapestry.samplers.mitsuba.libraries import (
    LLVM_VARIABLE,
    llvm_install_hint,
    llvm_libraries,
    llvm_version,
)
from tapestry.samplers.mitsuba.trials import Trial, try_variant

SCALAR = "scalar_rgb"
_RGB = {"cuda": "cuda_ad_rgb", "metal": "metal_ad_rgb", "llvm": "llvm_ad_rgb", "scalar": SCALAR}
_GPUS = {"cuda": "an NVIDIA GPU with OptiX", "metal": "a Mac with an Apple GPU"}
_OLDEST_LLVM = 15  # Dr.Jit refuses older ones


@dataclass(frozen=True)
class Variant:
    name: str
    reason: str  # one clause, for the user
    library: Path | None = None  # the LLVM to load, where Dr.Jit's own choice does not work


def best_variant() -> Variant:
    """Return the first of the GPU, LLVM and scalar that can render. Mitsuba is not imported."""
    require("mitsuba", "a Mitsuba scene")
    if try_variant(gpu := _RGB["metal" if sys.platform == "darwin" else "cuda"]).renders:
        return Variant(gpu, "a test render on the GPU succeeded")
    return _llvm_or_scalar()


def named_variant(name: str, reason: str = "it was asked for") -> Variant:
    """Return this variant, unless using it would end the process. "llvm" means its RGB form."""
    require("mitsuba", "a Mitsuba scene")
    name = _RGB.get(name, name)
    backend = name.partition("_")[0]
    if not re.fullmatch(r"[a-z]+(_ad)?_(rgb|mono|spectral)(_polarized)?(_double)?", name):
        raise ValueError(
            f"{name!r} is not a Mitsuba variant: give scalar, llvm, cuda or metal, "
            "or a full name such as scalar_spectral"
        )
    if backend == "llvm":
        found = _llvm_or_scalar()
        if found.name == SCALAR:
            raise ValueError(f"the Mitsuba variant {name} cannot be used: {found.reason}")
        return replace(found, name=name, reason=reason)
    if backend in _GPUS and not try_variant(_RGB[backend]).renders:
        raise ValueError(
            f"the Mitsuba variant {name} cannot be used: it needs {_GPUS[backend]}, "
            "and a test render failed"
        )
    return Variant(name, reason)


def color_model(name: str) -> str:
    """Return the part of a variant's name that affects the colours, such as "spectral"."""
    return re.sub(r"^[a-z]+_(ad_)?|_double$", "", name)


def _llvm_or_scalar() -> Variant:
    trials = _llvm_trials()
    last = trials[-1]
    if not last.renders:
        aborting = [str(trial.llvm) for trial in trials if trial.loads]
        trouble = "no usable LLVM was found"
        if aborting:
            trouble = f"a test render with LLVM {' and '.join(aborting)} failed"
        remedy = f"LLVM 19 would enable the vectorised variant ({llvm_install_hint()})"
        return Variant(SCALAR, f"{trouble}; {remedy}")
    if _loaded_llvm() not in (None, last.llvm):
        setting = f"{LLVM_VARIABLE}={last.library}" if last.library else LLVM_VARIABLE
        return Variant(
            SCALAR,
            f"Mitsuba was already imported without LLVM {last.llvm}; "
            f"setting {setting} before that would enable the vectorised variant",
        )
    return Variant(_RGB["llvm"], f"a test render with LLVM {last.llvm} succeeded", last.library)


def _loaded_llvm() -> int | None:
    """A process keeps the LLVM that it found when Dr.Jit was first imported."""
    if "drjit" not in sys.modules:
        return None
    import drjit  # another thread may be in the middle of that import

    return drjit.detail.llvm_version()[0]


def _llvm_trials() -> list[Trial]:
    """Try Dr.Jit's own choice, then the other versions that are installed, until one works."""
    trials = [try_variant(_RGB["llvm"])]
    for library in [] if trials[0].renders else llvm_libraries():
        version = llvm_version(library)
        if version and (version < _OLDEST_LLVM or any(version == old.llvm for old in trials)):
            continue
        trials.append(try_variant(_RGB["llvm"], library))
        if trials[-1].renders:
            break
    return trials
