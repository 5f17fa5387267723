"""Choose the ambient light with which direct light best resembles full paths."""

import numpy as np

from raytracer.colors import LUMINANCE
from raytracer.lighting.ambient import even_ambient, fit_ambient
from raytracer.sampling import sphere_directions
from raytracer.scene import Scene
from raytracer.surfaces.geometry import Geometry
from raytracer.transport.direct import DirectTracer
from raytracer.transport.first_hit import find_first_hits, new_batch
from raytracer.transport.paths import PathTracer
from raytracer.transport.queues import Workspace
from raytracer.transport.world import World
from raytracer.vectors import Array

_PROBES = 768
_PATHS = 24
_LEAST_SHARE = 0.08  # of the direct light, so that shadows are never black
_RANGE = 4.0  # ambient light passes through walls, so it stays within this factor of its median
_SATURATION = 0.6  # for the same reason, hues are toned down


def calibrate_ambient(direct: DirectTracer, world: World, scene: Scene) -> None:
    """Look at typical surfaces both ways, and give `direct` the light that it lacks there."""
    batch = new_batch(*_probe_rays(world.model.geometry, scene))
    count, workspace = len(batch.origins), Workspace()
    find_first_hits(world, workspace.arriving, batch, 0, count)

    def colors(tracer: DirectTracer | PathTracer) -> Array:
        for start in range(0, count, tracer.chunk):
            tracer.shade(workspace, batch, start, min(start + tracer.chunk, count), key=0)
        return batch.color.copy()

    full, bare = colors(PathTracer(world, _PATHS, caustic_blur=30.0)), colors(direct)
    trial = float(full.mean()) or 1.0  # of the scene's own order, to keep precision
    direct.set_ambient(even_ambient(trial))
    response = (colors(direct) - bare) / trial
    # Probes that no light reaches, as inside walls, tell nothing; nor do those on black paint.
    telling = (full != bare).any(axis=1) & (response @ LUMINANCE > 0.02)
    if not telling.any():
        direct.set_ambient(even_ambient(0.0))
        return
    points = batch.origins[telling] + batch.distance[telling, None] * batch.directions[telling]
    wanted, typical = _wanted_ambient(full[telling], bare[telling], response[telling])
    grid = fit_ambient(world.model.geometry.to_local(points), batch.normal[telling], wanted)
    # The fit errs on the dark side, so see what it gives and make up for that.
    direct.set_ambient(typical * grid)
    lacking, given = ((both - bare)[telling] @ LUMINANCE for both in (full, colors(direct)))
    gain = np.clip(np.median(lacking / np.maximum(given, 1e-3 * typical)), 1, 2) if typical else 1
    direct.set_ambient(gain * typical * grid, negligible=0.002 * typical)


def _wanted_ambient(full: Array, bare: Array, response: Array) -> tuple[Array, float]:
    """Return each probe's colour as a multiple of their typical luminance, and that."""
    lacking, gain = np.maximum(full - bare, 0), response @ LUMINANCE
    levels = lacking @ LUMINANCE / gain
    least = _LEAST_SHARE * float(np.percentile(bare @ LUMINANCE / gain, 75))
    typical = max(float(np.median(levels)), least)
    # The small grey part decides the hue of whatever channel the paint does not reflect.
    hues = (lacking + 0.01 * levels[:, None] + 1e-300) / (response + 0.01)
    hues /= (hues @ LUMINANCE)[:, None]
    levels = np.clip(levels / max(typical, 1e-300), 1 / _RANGE, _RANGE)
    return levels[:, None] * (1 + _SATURATION * (hues - 1)), typical


def _probe_rays(geometry: Geometry, scene: Scene) -> tuple[Array, Array]:
    """Aim at both sides of typical triangles from close by, and all round from the viewpoint."""
    points, directions = geometry.typical_points(_PROBES)
    origins = (points - 1e-3 * directions) * geometry.unit + geometry.centre
    if scene.viewpoint is not None:
        origins = np.concatenate([origins, np.tile(scene.viewpoint.eye, (_PROBES // 2, 1))])
        directions = np.concatenate([directions, sphere_directions(_PROBES // 2)])
    return origins, directions
