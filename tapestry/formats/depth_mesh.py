"""A walkthrough's samples as a coloured model, for other programs to show."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from raytracer.scene import Material, Scene, Viewpoint
from tapestry.camera.pinhole import placement
from tapestry.color.tone import auto_exposure, compress
from tapestry.files.errors import refusal
from tapestry.files.reading import PathLike
from tapestry.files.writing import check_writable, replacing

if TYPE_CHECKING:
    from tapestry.loop.walkthrough import Walkthrough

SUFFIXES = (".ply", ".glb")
_SKY_BEYOND = 1.5  # times the farthest surface


def write_depth_mesh(file: PathLike, walk: Walkthrough, exposure: float | None = None) -> None:
    """Write the traced triangles as PLY or GLB, with the colours that a screen shows.

    Misses are drawn in to a dome beyond the farthest surface. `exposure` is as in `tone_map`.
    """
    from tapestry.formats.writers.glb import write_glb
    from tapestry.formats.writers.ply import write_ply
    from tapestry.loop.walkthrough import check_walkthrough, fill_if_waiting

    check_walkthrough(walk)
    path = Path(file)
    if path.suffix.lower() not in SUFFIXES:
        raise refusal(path, "a depth mesh's name must end in .ply or .glb")
    check_writable(path)
    fill_if_waiting(walk)
    scene = _model(path, walk, exposure)
    with replacing(path) as scratch, scratch.open("wb") as stream:
        if path.suffix.lower() == ".ply":
            write_ply(stream, scene, path)
        else:
            write_glb(stream, scene, path, unlit=True)


def _model(path: Path, walk: Walkthrough, exposure: float | None) -> Scene:
    from tapestry.mesh.edit.base import far_away

    snapshot, camera = walk.mesh.snapshot(), walk.camera
    traced = snapshot.triangles[~snapshot.is_base[snapshot.triangles].any(axis=1)]
    if not len(traced):
        raise refusal(path, "too few rays have been traced to make a mesh")
    used, triangles = np.unique(traced, return_inverse=True)
    points, colors = snapshot.points[used], snapshot.colors[used]
    offsets = points - snapshot.eye
    depths = np.linalg.norm(offsets, axis=1)
    missed = depths > 1e-3 * far_away(tuple(snapshot.eye.tolist()))
    dome = _SKY_BEYOND * (depths[~missed].max(initial=0.0) or 1.0)
    points[missed] = snapshot.eye + offsets[missed] * (dome / depths[missed, None])
    if exposure is None:
        exposure = auto_exposure(np.asarray(walk.render(), float))
    return Scene(
        points,
        triangles.astype(np.int32).reshape(-1, 3)[:, ::-1],  # anticlockwise as seen from the eye
        colors=compress(colors, exposure),
        materials=[Material(base_color=(1, 1, 1))],
        viewpoint=Viewpoint(*placement(camera), min(camera.fov, 120)),
    )
