"""Choose the ambient colour with which direct light best resembles full paths."""

import numpy as np

from raytracer.sampling import sphere_directions, spread_points
from raytracer.scene import Scene
from raytracer.surfaces.geometry import Geometry, area_vectors, typical_triangles
from raytracer.transport.direct import DirectTracer
from raytracer.transport.first_hit import find_first_hits, new_batch
from raytracer.transport.paths import PathTracer
from raytracer.transport.queues import Workspace
from raytracer.transport.world import World
from raytracer.vectors import LUMINANCE, Array

_PROBES = 256
_PATHS = 32
_LEAST_SHARE = 0.08  # of the direct light, so that shadows are never black


def calibrate_ambient(direct: DirectTracer, world: World, scene: Scene) -> None:
    """Look at typical surfaces both ways, and give `direct` the light that it typically lacks."""
    batch = new_batch(*_probe_rays(world.model.geometry, scene))
    count, workspace = len(batch.origins), Workspace()
    find_first_hits(world, workspace.arriving, batch, 0, count)

    def colors(tracer: DirectTracer | PathTracer) -> Array:
        for start in range(0, count, tracer.chunk):
            tracer.shade(workspace, batch, start, min(start + tracer.chunk, count), key=0)
        return batch.color.copy()

    full = colors(PathTracer(world, _PATHS, caustic_blur=30.0))
    direct.set_ambient(np.zeros(3))
    bare = colors(direct)
    trial = float((full @ LUMINANCE).mean())  # of the scene's own order, to keep precision
    if trial == 0:
        return
    direct.set_ambient(np.full(3, trial))
    response = (colors(direct) - bare) / trial
    # Probes that no light reaches, as inside walls, tell nothing; nor do those on black paint.
    telling = (full != bare).any(axis=1) & (response @ LUMINANCE > 0.02)
    if not telling.any():
        direct.set_ambient(np.zeros(3))
        return
    lacking, bare, response = np.maximum(full - bare, 0)[telling], bare[telling], response[telling]
    level = max(
        float(np.median((lacking @ LUMINANCE) / (response @ LUMINANCE))),
        _LEAST_SHARE * float(np.percentile((bare @ LUMINANCE) / (response @ LUMINANCE), 75)),
    )
    direct.set_ambient(level * _tint(lacking, response), negligible=0.002 * level)


def _tint(lacking: Array, response: Array) -> Array:
    """Return the lacking light's hue with luminance 1; halved, as one hue must do everywhere."""
    hue = lacking.sum(axis=0) / np.maximum(response.sum(axis=0), 1e-9)
    return (1 + hue / (hue @ LUMINANCE)) / 2 if hue.any() else np.ones(3)


def _probe_rays(geometry: Geometry, scene: Scene) -> tuple[Array, Array]:
    """Aim at both sides of typical triangles from close by, and all round from the viewpoint."""
    triangles = typical_triangles(geometry.areas, _PROBES)
    normals = area_vectors(geometry.vertices, geometry.triangles[triangles])
    normals /= geometry.areas[triangles, None]
    directions = np.concatenate([normals, -normals])
    points = np.tile(spread_points(geometry.corners(triangles)), (2, 1))
    origins = (points - 1e-3 * directions) * geometry.unit + geometry.centre
    if scene.viewpoint is not None:
        origins = np.concatenate([origins, np.tile(scene.viewpoint.eye, (_PROBES, 1))])
        directions = np.concatenate([directions, sphere_directions(_PROBES)])
    return origins, directions
