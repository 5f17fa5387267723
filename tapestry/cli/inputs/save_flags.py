"""What --save and --resume mean: which file is read, and which is written."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from tapestry.cli.inputs.scene_kinds import SAVED_SUFFIX, Kind
from tapestry.cli.progress import say
from tapestry.files.errors import refusal
from tapestry.files.typed import typed_number
from tapestry.files.writing import check_writable
from tapestry.formats.saved.walkthroughs import name_beside, warn_of_change
from tapestry.loop.samples.provenance import Provenance

if TYPE_CHECKING:
    from tapestry.loop.record import Record


def check_paths(options: argparse.Namespace) -> None:
    if getattr(options, "reference", False) and (options.save or options.resume):
        raise ValueError("--reference makes no mesh, so there is nothing to save or resume")
    if (path := options.save) is None:
        return
    if path.suffix.lower() != SAVED_SUFFIX:
        raise refusal(path, f"a saved walkthrough's name must end in {SAVED_SUFFIX}")
    check_writable(path)
    resumes_it = options.resume and options.resume.resolve() == path.resolve()
    if path.exists() and not resumes_it:
        # The first save would put seconds of work in the place of hours.
        raise refusal(path, "it exists; give --resume to go on from it, or another name")


def flags_of(options: argparse.Namespace, kind: Kind) -> dict[str, list[str]]:
    """What is kept with a walkthrough of how its scene was opened."""
    usual = options.usual.preset if kind == "radiance" else options.usual.quality
    has_quality = kind in ("model", "radiance")
    return {
        "scenes": options.scenes or ([] if options.sampler else [options.scene]),
        "sampler": [options.sampler] if options.sampler else [],
        "quality": [options.quality or usual] if has_quality else [],
        "rtrace": options.rtrace,
        **({"lighting": [options.lighting]} if options.lighting else {}),
    }


def open_to_look(path: Path) -> Record:
    record = _read(path)
    flags = record.label.flags
    scene = flags.get("scenes", []) + [f"--sampler={name}" for name in flags.get("sampler", [])]
    words = shlex.join([*(scene or ["SCENE"]), "--resume", str(path)])
    words = words if words.isprintable() else "its scene and --resume"
    say(f"no rays are traced; to go on refining, give {words}")
    return record


def open_to_resume(options: argparse.Namespace, kind: Kind) -> Record:
    """Read the file, and take its quality and rtrace options unless the user gave others."""
    record = _read(options.resume)
    quality, rtrace = (record.label.flags.get(name, []) for name in ("quality", "rtrace"))
    known = {"model": ["direct", "full"], "radiance": ["direct", "low", "medium", "high", "full"]}
    if options.quality is None and quality[:1] and quality[0] in known.get(kind, []):
        options.quality = quality[0]
    if kind == "model" and record.label.flags.get("lighting") in (["own"], ["default"]):
        options.lighting = options.lighting or record.label.flags["lighting"][0]
    if kind == "radiance" and not options.rtrace:
        from tapestry.samplers.radiance.options import arity

        # Numbers only: a file from elsewhere must not name files for rtrace to read or write.
        if all(arity(word) is not None or typed_number(word) is not None for word in rtrace):
            options.rtrace = rtrace
    return record


def destination(
    options: argparse.Namespace, earlier: Record | None, label: Provenance
) -> Path | None:
    """Return where to save. A resumed file is replaced only by more of the same."""
    if earlier is None:
        return options.save
    path: Path = options.save or options.resume
    is_same, cap = path.resolve() == options.resume.resolve(), getattr(options, "max_reserve", None)
    if (
        is_same
        and cap is not None
        and cap < (held := len(earlier.reserve.table) + earlier.mesh_size)
    ):
        raise refusal(path, f"it has {held:,} samples, which --max-reserve {cap} could lose")
    if change := label.change_since(earlier.label):
        if options.usual.bakes and is_same:
            raise refusal(path, f"since it was saved, {change}; bake under another name")
        warn_of_change(options.resume, change)
        if is_same:
            path = name_beside(path)
            say(f"{options.resume} stays as it is, and this run is saved as {path}")
    check_writable(path)
    return path


def _read(path: Path) -> Record:
    from tapestry.formats.saved.records import read_record

    return read_record(path)
