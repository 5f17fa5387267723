"""From the shared flags to a sampler and a camera."""

import argparse
import math
from dataclasses import dataclass, replace

import numpy as np

from raytracer import Scene, Viewpoint
from tapestry.display.bearings import Distances, Layout, find_scale, find_up, lay_out
from tapestry.display.camera import Camera
from tapestry.display.first_view import find_view
from tapestry.formats import Pose, View, load_scene, read_view
from tapestry.geometry.arrays import Floats
from tapestry.viewer.stage import Stage

_FOV = 70.0


@dataclass(frozen=True, eq=False)
class SceneStage(Stage):
    distances: Distances


def open_stage(options: argparse.Namespace, paths: int, first: Pose | None = None) -> SceneStage:
    """`paths` is the command's default, and `first` the start of a camera path."""
    view = read_view(options.view) if options.view else None
    size = picture_size(options, view)
    scene = load_scene(options.scene)
    from tapestry.samplers.builtin import SceneSampler

    if options.repair:
        from tapestry.repair import close_cracks

        scene = close_cracks(scene)
    layout, known = lay_out(scene), first or view or scene.viewpoint
    up = _up(options, scene, layout, first or view)
    if scene.sky is None:
        scene = replace(scene, up=tuple(up))  # default lighting comes from above
    sampler = SceneSampler(scene, options.quality, paths=options.paths or paths, seed=options.seed)
    distances = sampler.tracer.distances
    scale = options.scale or find_scale(layout, up, distances)

    eye = options.eye or (known.eye if known else None)
    target = options.target or (known.target if known else None)
    if options.eye and not options.target and isinstance(known, Pose):
        target = np.subtract(known.target, known.eye) + options.eye  # a .vf holds a direction
    if eye is None or target is None:
        eye, found = find_view(layout, up, scale, distances, None if eye is None else np.array(eye))
        target = found if target is None else target
    fov = options.fov or (known and known.fov) or _FOV
    return SceneStage(sampler, Camera(eye, target, up, fov, size), scale, distances)


def picture_size(options: argparse.Namespace, view: View | None) -> tuple[int, int]:
    """As in Radiance, a view's two angles set the shape, and the size is a box around that."""
    width, height = options.size or options.default_size
    if view is None:
        return width, height
    across, down = (math.tan(math.radians(angle) / 2) for angle in (view.fov, view.vertical_fov))
    pixels = min(width / across, height / down)
    return max(round(pixels * across), 1), max(round(pixels * down), 1)


def _up(options: argparse.Namespace, scene: Scene, layout: Layout, pose: Pose | None) -> Floats:
    if given := options.up or (pose and pose.up):
        if not any(given):
            raise ValueError("--up must not be 0 0 0")
        return np.array(given) / math.hypot(*given)
    if scene.viewpoint is not None:
        return _upright(scene.viewpoint, np.array(scene.up))
    return np.array(scene.up) if scene.sky is not None else find_up(layout)


def _upright(viewpoint: Viewpoint, zenith: Floats) -> Floats:
    """A camera's own up tilts with it. Return the axis that gives the same picture, if any does."""
    gaze = np.subtract(viewpoint.target, viewpoint.eye)
    right = np.cross(gaze, viewpoint.up)
    for axis in (zenith, np.array([0.0, 0.0, 1.0])):
        level = np.cross(gaze, axis)
        if level @ right > 0.9999 * np.linalg.norm(level) * np.linalg.norm(right):
            return axis
    return np.array(viewpoint.up)
