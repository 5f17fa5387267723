"""From the shared flags to a sampler, a camera, and a saved walkthrough to go on from."""

from __future__ import annotations

import argparse
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tapestry.camera.first_view import compass, find_view
from tapestry.camera.pinhole import Camera, placement
from tapestry.camera.scene_layout import find_scale
from tapestry.camera.wide import WideCamera
from tapestry.cli.inputs import save_flags
from tapestry.cli.inputs.framing import (
    ViewFlags,
    camera_for,
    has_view_flags,
    picture_size,
    read_view_flags,
)
from tapestry.cli.inputs.guesses import tell_guesses
from tapestry.cli.inputs.renderers import Opened, finish_renderer, open_renderer
from tapestry.cli.inputs.scene_kinds import kind_of
from tapestry.formats import Pose, builtin_scenes
from tapestry.geometry.arrays import Floats
from tapestry.interactive.setup import Setup
from tapestry.loop.samples.provenance import Provenance

if TYPE_CHECKING:
    from tapestry.loop.record import Record


def open_setup(options: argparse.Namespace, first: Pose | None = None) -> Setup:
    """`first` is the start of a camera path. The caller must close the setup."""
    kind = kind_of(options)
    asked = read_view_flags(options, kind == "radiance", first)
    if kind == "saved":
        record = save_flags.open_to_look(Path(options.scene))
        scale = options.scale or record.label.scale or 1.0
        distances = record.stored.distances if record.stored else None
        return Setup(None, _resumed(options, asked, record), scale, record.label, distances, record)

    save_flags.check_paths(options)
    earlier = save_flags.open_to_resume(options, kind) if options.resume else None
    up = asked.up if asked.up is not None or earlier is None else earlier.camera.up
    with ExitStack() as closing:
        opened = open_renderer(kind, options, up, closing)
        guesses_up = up is None and opened.pose is None and opened.layout is not None
        up = opened.up() if up is None else up
        is_kept = options.usual.moves or options.save or options.resume
        has_place = (options.eye and options.target) or asked.pose or opened.pose
        scale = options.scale or (earlier and earlier.label.scale) or 0.0
        found_scale = None
        if not scale and (is_kept or not has_place) and opened.layout and opened.distances:
            found_scale = find_scale(opened.layout(), up, opened.distances)
        scale = scale or found_scale or 1.0
        if earlier:
            camera = _resumed(options, asked, earlier)
        else:
            camera = _first_camera(options, asked, opened, up, scale)
        is_users = bool(earlier or options.eye or asked.pose)
        opened = finish_renderer(kind, options, opened, camera, is_users, closing)
        if kind != "model" or options.scene not in builtin_scenes():
            guesses_view = bool(opened.layout and not (earlier or has_place))
            tell_guesses(up if guesses_up else None, found_scale, guesses_view, opened.lighting)
        label = opened.label() if is_kept else Provenance.of(opened.sampler, digested=False)
        label = replace(label, scale=scale, flags=save_flags.flags_of(options, kind))
        return Setup(
            opened.sampler,
            camera,
            scale,
            label,
            opened.distances,
            earlier,
            save_flags.destination(options, earlier, label),
            tuple(opened.files.values()),
            closing.pop_all().close,
        )


def _first_camera(
    options: argparse.Namespace, asked: ViewFlags, opened: Opened, up: Floats, scale: float
) -> Camera:
    known = asked.pose or opened.pose
    eye, target = _place(options, known, keeps_gaze=asked.pose is not None)
    if eye is None or target is None:
        if opened.layout and opened.distances:
            eye, found = find_view(opened.layout(), up, scale, opened.distances, eye)
        else:
            eye = np.zeros(3) if eye is None else eye
            found = eye + compass(up / np.linalg.norm(up))[0]
        target = found if target is None else target
    size = picture_size(options, asked.view, opened.size)
    return camera_for(options, (eye, target, up), asked.view, known.fov if known else None, size)


def _resumed(options: argparse.Namespace, asked: ViewFlags, record: Record) -> Camera:
    """The saved camera, as far as no flag says otherwise and this command can use it."""
    saved, lens = record.camera, options.usual.lens
    is_wide = isinstance(saved, WideCamera)
    flagged = has_view_flags(options) or asked.pose or options.up or options.fov or options.size
    if not flagged and (lens == "any" or (lens == "perspective" and not is_wide)):
        return saved
    own = Pose(*placement(saved))
    eye, target = _place(options, asked.pose or own, keeps_gaze=True)
    assert eye is not None and target is not None
    place = eye, target, saved.up if asked.up is None else asked.up
    size = picture_size(options, asked.view, None if is_wide else saved.size)
    if isinstance(saved, WideCamera) and lens == "any" and not (asked.view or options.fov):
        return WideCamera(*place, saved.projection, saved.angles, options.size or saved.size)
    return camera_for(options, place, asked.view, None if is_wide else saved.fov, size)


def _place(
    options: argparse.Namespace, known: Pose | None, keeps_gaze: bool
) -> tuple[Floats | None, Floats | None]:
    """The eye and the target. With `keeps_gaze`, a new eye looks the same way as the known one."""
    eye = options.eye or (known.eye if known else None)
    target = options.target or (known.target if known else None)
    if known and keeps_gaze and options.eye and not options.target:
        target = np.subtract(known.target, known.eye) + options.eye
    return (None if eye is None else np.array(eye), None if target is None else np.array(target))
