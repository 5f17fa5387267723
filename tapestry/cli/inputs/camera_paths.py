"""From --path to cameras."""

import argparse

from tapestry.camera.pinhole import Camera
from tapestry.cli.inputs.framing import has_view_flags
from tapestry.formats import Pose, read_path


def given_path(options: argparse.Namespace) -> list[Pose] | None:
    if options.path and has_view_flags(options):
        raise ValueError("--path gives the views, so it does not go with --eye or other view flags")
    return read_path(options.path) if options.path else None


def cameras_along(options: argparse.Namespace, first: Camera, poses: list[Pose]) -> list[Camera]:
    cameras = []
    for number, pose in enumerate(poses, 1):
        up, fov = options.up or pose.up or first.up, options.fov or pose.fov or first.fov
        try:
            cameras.append(Camera(pose.eye, pose.target, up, fov, first.size))
        except ValueError as error:
            raise ValueError(f"frame {number} of the path: {error}") from None
    return cameras
