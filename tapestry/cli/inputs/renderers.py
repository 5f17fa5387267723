"""Open the renderer that a command's SCENE and flags ask for."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from raytracer import GradientSky, Scene, Viewpoint
from tapestry.camera.layout_from_rays import sound_out
from tapestry.camera.pinhole import Camera, placement
from tapestry.camera.scene_layout import Distances, Layout, find_up, lay_out
from tapestry.cli.inputs.scene_kinds import Kind
from tapestry.cli.progress import say
from tapestry.color.photometry import Photometry
from tapestry.files.digests import digests
from tapestry.formats import Pose, load_scene
from tapestry.formats.scenes import GLTF_SUFFIXES, model_suffix
from tapestry.geometry.arrays import Floats
from tapestry.loop.samples.provenance import Provenance
from tapestry.samplers.protocol import Sampler
from tapestry.samplers.renderer import Renderer

if TYPE_CHECKING:
    from raytracer import Tracer

_Y, _Z = np.eye(3)[1:]


@dataclass(frozen=True, eq=False)
class Opened:
    """A sampler, and what is known of its scene. What takes time to find is a function."""

    sampler: Sampler
    label: Callable[[], Provenance]
    up: Callable[[], Floats] = lambda: _Y
    pose: Pose | None = None  # of the scene's own camera
    size: tuple[int, int] | None = None  # of that camera's picture
    layout: Callable[[], Layout] | None = None
    distances: Distances | None = None
    files: Mapping[str, Path] = field(default_factory=dict)
    tracer: Tracer | None = None  # of a model that has light of its own
    lighting: str | None = None  # why default lighting was added unasked


def open_renderer(
    kind: Kind, options: argparse.Namespace, up: Floats | None, closing: ExitStack
) -> Opened:
    """`up` is the one that the user gave. What must be ended later is put on `closing`."""
    if kind == "radiance":
        return _open_radiance(options, closing)
    if kind == "mitsuba":
        return _open_mitsuba(options, closing)
    return _open_custom(options, closing) if kind == "custom" else _open_model(options, up)


def finish_renderer(
    kind: Kind,
    options: argparse.Namespace,
    opened: Opened,
    camera: Camera,
    is_users: bool,
    closing: ExitStack,
) -> Opened:
    """Light the first view if need be, and start the workers. `is_users` says who chose it."""
    if opened.tracer and not options.lighting:
        opened = _lit(options, opened, opened.tracer, camera, is_users)
    # Radiance's own processes are workers enough, and share their ambient cache.
    if kind != "custom" and (options.scheduler or (options.workers and kind != "radiance")):
        return replace(opened, sampler=_spread(opened.sampler, options, closing))
    return opened


def _lit(
    options: argparse.Namespace, opened: Opened, tracer: Tracer, camera: Camera, is_users: bool
) -> Opened:
    from tapestry.cli.inputs.lighting import is_dark

    if not is_dark(tracer, camera):
        return opened
    if is_users:  # who may be measuring that very darkness
        cause = "hardly any of the scene's light reaches this view"
        warnings.warn(f"{cause}; --lighting default adds some", stacklevel=1)
        return opened
    options.lighting = "default"  # which is saved, so that any view resumes in the same light
    relit = _traced(options, tracer.scene)
    reason = "the scene's own leaves the view dark"
    return replace(relit, up=opened.up, pose=opened.pose, layout=opened.layout, lighting=reason)


def _open_model(options: argparse.Namespace, given_up: Floats | None) -> Opened:
    scene = load_scene(options.scene)
    if options.repair:
        from tapestry.repair import close_cracks

        scene = close_cracks(scene)
    layout, suffix = cache(lambda: lay_out(scene)), model_suffix(Path(options.scene))
    if given_up is not None:
        up = given_up
    elif scene.viewpoint is not None:
        up = _upright(scene.viewpoint, np.array(scene.up))
    elif scene.sky is not None or suffix in GLTF_SUFFIXES:  # glTF prescribes +Y
        up = np.array(scene.up)
    else:
        up = find_up(layout(), usual=2 if suffix == ".stl" else 1)  # as 3D printers have it
    # Default lighting comes from above.
    opened = _traced(options, scene if scene.sky else replace(scene, up=tuple(up)))
    return replace(opened, up=lambda: up, pose=_pose(scene.viewpoint), layout=layout)


def _traced(options: argparse.Namespace, scene: Scene) -> Opened:
    from raytracer.default_lighting import add_default_lighting
    from tapestry.samplers.builtin import SceneSampler

    has_light = scene.has_light
    if options.lighting == "default":
        scene = add_default_lighting(scene)
    elif options.lighting == "own" and not has_light:
        scene = replace(scene, sky=GradientSky(*np.zeros((3, 3))))  # which keeps the default off
    sampler = SceneSampler(
        scene,
        options.quality or options.usual.quality,
        paths=options.paths or options.usual.paths,
        seed=options.seed or 0,
    )
    return Opened(
        sampler,
        label=lambda: Provenance.of(sampler),
        distances=sampler.tracer.distances,
        tracer=sampler.tracer if has_light else None,
        lighting=None if has_light or options.lighting else "the scene has none to see by",
    )


def _open_radiance(options: argparse.Namespace, closing: ExitStack) -> Opened:
    from tapestry.samplers.radiance.sampler import RadianceSampler

    quality = options.quality or options.usual.preset
    sampler = RadianceSampler(
        options.scenes,
        options.rtrace,
        quality="medium" if quality == "full" else quality,
        processes=options.workers,
        allow_commands=options.allow_commands or options.consent,
    )
    closing.callback(sampler.close)
    return _surveyed(sampler, usual_up=2)


def _open_mitsuba(options: argparse.Namespace, closing: ExitStack) -> Opened:
    from tapestry.samplers.mitsuba.sampler import MitsubaSampler

    sampler = MitsubaSampler(
        options.scene,
        paths=options.paths or options.usual.paths,
        seed=options.seed or 0,
        variant=options.variant,
        parameters=dict(options.parameters or []),
    )
    closing.callback(sampler.close)
    say(f"Mitsuba's variant is {sampler.variant}: {sampler.variant_reason}")
    opened = replace(_surveyed(sampler, usual_up=1), size=sampler.film_size)
    if (viewpoint := sampler.viewpoint) is None:
        return opened
    return replace(opened, pose=_pose(viewpoint), up=lambda: _upright(viewpoint, _Y))


def _surveyed(renderer: Renderer, usual_up: int) -> Opened:
    layout = cache(lambda: sound_out(renderer.bounds, renderer.intersect))
    return Opened(
        renderer,
        label=lambda: Provenance.of(renderer),
        up=lambda: find_up(layout(), usual_up),
        layout=layout,
        distances=lambda origins, directions: renderer.intersect(origins, directions)[0],
        files=renderer.files,
    )


def _open_custom(options: argparse.Namespace, closing: ExitStack) -> Opened:
    from tapestry.samplers.custom import Factory

    factory = Factory(options.sampler, options.scenes[0] if options.scenes else None)
    if options.scheduler or options.workers:
        sampler = _spread(factory, options, closing)
    else:
        sampler = factory()
        if callable(close := getattr(sampler, "close", None)):
            closing.callback(close)
    opened = Opened(
        sampler, lambda: Provenance(digests(factory.files), None, Photometry.of(sampler))
    )
    if not isinstance(camera := getattr(sampler, "camera", None), Camera):
        return opened
    pose = Pose(*placement(camera), camera.fov)
    return replace(opened, pose=pose, up=lambda: camera.up, size=camera.size)


def _spread(
    sampler: Sampler | Callable[[], Sampler], options: argparse.Namespace, closing: ExitStack
) -> Sampler:
    from tapestry.samplers.cluster.sampler import ClusterSampler

    return closing.enter_context(ClusterSampler(sampler, options.scheduler or options.workers))


def _pose(viewpoint: Viewpoint | None) -> Pose | None:
    return Pose(viewpoint.eye, viewpoint.target, fov=viewpoint.fov) if viewpoint else None


def _upright(viewpoint: Viewpoint, zenith: Floats) -> Floats:
    """A camera's own up tilts with it. Return the axis that gives the same picture, if any does."""
    gaze = np.subtract(viewpoint.target, viewpoint.eye)
    right = np.cross(gaze, viewpoint.up)
    for axis in (zenith, _Z):
        level = np.cross(gaze, axis)
        if level @ right > 0.9999 * np.linalg.norm(level) * np.linalg.norm(right):
            return axis
    return np.array(viewpoint.up)
