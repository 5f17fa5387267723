"""Tell which renderer a command line is for, and refuse the flags that it would not honour."""

import argparse
from pathlib import Path
from typing import Literal

Kind = Literal["model", "radiance", "mitsuba", "custom", "saved"]

SAVED_SUFFIX = ".tapestry"
_BY_SUFFIX: dict[str, Kind] = {
    ".rad": "radiance",
    ".oct": "radiance",
    ".xml": "mitsuba",
    SAVED_SUFFIX: "saved",
}
_NAMES = {
    "model": "the built-in ray tracer",
    "radiance": "Radiance",
    "mitsuba": "Mitsuba",
    "custom": "--sampler",
    "saved": "a saved walkthrough by itself; give its scene and --resume to trace more",
}
_TRACING = ("model", "radiance", "mitsuba", "custom")
# By the name of the parsed value: its flag, and the kinds that honour it.
_HONOURED = {
    "quality": ("--quality", ("model", "radiance")),
    "paths": ("--paths", ("model", "mitsuba")),
    "seed": ("--seed", ("model", "mitsuba")),
    "lighting": ("--lighting", ("model",)),
    "repair": ("--repair", ("model",)),
    "allow_commands": ("--allow-commands", ("radiance",)),
    "variant": ("--variant", ("mitsuba",)),
    "parameters": ("-D", ("mitsuba",)),
    "workers": ("--workers", _TRACING),
    "scheduler": ("--scheduler", _TRACING),
    "resume": ("--resume", _TRACING),
    "save": ("--save", _TRACING),
    "reference": ("--reference", _TRACING),
}


def kind_of(options: argparse.Namespace) -> Kind:
    kinds = [_BY_SUFFIX.get(Path(scene).suffix.lower(), "model") for scene in options.scenes]
    if options.sampler and "saved" in kinds:
        raise ValueError(f"to go on with --sampler, give --resume {options.scene}")
    # Radiance's materials and skies often have other suffixes, such as .mat and .sky.
    kind: Kind = "radiance" if "radiance" in kinds else kinds[0] if kinds else "model"
    kind = "custom" if options.sampler else kind
    if len(options.scenes) > 1 and kind != "radiance":
        raise ValueError(f"only Radiance takes several scene files, not {' '.join(options.scenes)}")
    for name, (flag, honoured_by) in _HONOURED.items():
        value = getattr(options, name, None)
        if value is not None and value is not False and kind not in honoured_by:
            raise ValueError(f"{flag} does not apply to {_NAMES[kind]}")
    if kind == "saved" and getattr(options, "rays", None):
        raise ValueError(f"--rays does not apply to {_NAMES[kind]}")
    if options.rtrace and kind != "radiance":
        raise ValueError(f"rtrace's option {options.rtrace[0]} does not apply to {_NAMES[kind]}")
    if kind == "model" and options.quality not in (None, "direct", "full"):
        raise ValueError(f"--quality {options.quality} is for Radiance; give direct or full")
    return kind
