"""Find what each of the caller's rays meets first. All of a ray's paths start from there."""

import math

import numpy as np

from raytracer.compiled import Struct, array, inline, kernel
from raytracer.surfaces.bsdf import mirror_color, sharpness
from raytracer.surfaces.embree import MISS
from raytracer.surfaces.sides import MOST_LAYERS
from raytracer.surfaces.surface import Model, Surface, departure, emits, surface_at
from raytracer.transport.layers import EMITTED, FROM_THE_EYE, PARTS
from raytracer.transport.queues import Paths, push
from raytracer.transport.world import World, approach
from raytracer.vectors import (
    BLACK,
    WHITE,
    Array,
    Vector,
    add,
    add_scaled,
    dot,
    load,
    luminance,
    mix,
    normalize,
    scale,
    store,
    subtract,
)


class Batch(Struct):
    """The caller's rays and what is found along them, a row each. See `TraceResult`."""

    origins: Array = array(np.float64, 3)
    directions: Array = array(np.float64, 3)
    distance: Array = array(np.float64)
    color: Array = array(np.float64, 3)
    normal: Array = array(np.float64, 3)
    albedo: Array = array(np.float64, 3)
    gloss: Array = array(np.float64)
    variance: Array = array(np.float64)
    parts: Array = array(np.float64, 3, 3)
    part_variances: Array = array(np.float64, 3)
    triangles: Array = array(np.int64)
    restarts: Array = array(np.float32, 3)  # local origins past all holes before that triangle


def new_batch(origins: Array, directions: Array) -> Batch:
    count = len(origins)
    return Batch(
        origins=origins,
        directions=directions,
        **{name: np.zeros(count) for name in ("distance", "gloss", "variance")},
        **{name: np.zeros((count, 3)) for name in ("color", "normal", "albedo", "part_variances")},
        parts=np.zeros((count, 3, 3)),
        triangles=np.empty(count, np.int64),
        restarts=np.empty((count, 3), np.float32),
    )


def find_first_hits(world: World, rays: Paths, batch: Batch, start: int, stop: int) -> None:
    """Fill these rows of the batch, but for colour and variance. `rays` is scratch space."""
    rays.reset(stop - start)
    _launch(world.model, batch, start, stop, rays)
    for _ in range(MOST_LAYERS):
        count = rays.count
        if count == 0:
            break
        hits = world.sides.nearest(rays.origins[:count], rays.directions[:count])
        _record(world.model, batch, rays, hits)


@inline
def _local_ray(model: Model, batch: Batch, ray: int) -> tuple[Vector, Vector]:
    geometry = model.geometry
    origin = subtract(load(batch.origins, ray), load(geometry.centre, 0))
    return scale(origin, 1 / geometry.unit), normalize(load(batch.directions, ray))


@kernel
def _launch(model: Model, batch: Batch, start: int, stop: int, rays: Paths) -> None:
    """Record every ray as a miss, and queue those that come near the scene."""
    reach = 1.5 * model.geometry.radius
    for ray in range(start, stop):
        origin, direction = _local_ray(model, batch, ray)
        batch.distance[ray], batch.triangles[ray] = math.inf, MISS
        store(batch.normal, ray, scale(direction, -1.0))
        store(batch.albedo, ray, WHITE)
        store(batch.restarts, ray, BLACK)
        origin = approach(model, origin, direction)
        if dot(origin, origin) < 2 * reach * reach:
            push(rays, origin, direction, WHITE, ray, 0.0)


@inline
def _albedo(surface: Surface) -> Vector:
    """Return the colour that multiplies smooth light; white where the detail is elsewhere."""
    if emits(surface):
        return WHITE
    return mix(
        WHITE, surface.color, surface.matte + surface.metal * (1 - sharpness(surface.roughness))
    )


@inline
def _gloss(surface: Surface, direction: Vector) -> float:
    """Return the share of the colour that would depend on the viewpoint under even light."""
    mirrored = luminance(mirror_color(surface, -dot(direction, surface.normal)))
    clear = surface.glass + surface.hole
    fixed = surface.matte * luminance(surface.color) + luminance(surface.emission)
    moving = clear + mirrored * (1 - 0.5 * surface.roughness * surface.roughness)
    return moving / max(clear + mirrored + fixed, 1e-300)


@kernel
def _record(model: Model, batch: Batch, rays: Paths, hits: Array) -> None:
    """Record the hits, and queue again the rays that met a hole."""
    rays.count = 0
    for row in range(len(hits)):
        triangle, ray = hits[row], rays.owners[row]
        if triangle == MISS:
            continue
        origin, direction = _local_ray(model, batch, ray)
        surface = surface_at(model, triangle, origin, direction)
        if surface.hole == 1:
            push(rays, departure(surface, direction), direction, WHITE, ray, 0.0)
            continue
        along = dot(subtract(surface.point, origin), direction)
        batch.distance[ray] = max(along, 0.0) * model.geometry.unit
        batch.triangles[ray] = triangle
        batch.gloss[ray] = _gloss(surface, direction)
        store(batch.restarts, ray, load(rays.origins, row))
        store(batch.normal, ray, surface.normal)
        store(batch.albedo, ray, _albedo(surface))


@kernel
def start_paths(batch: Batch, start: int, stop: int, samples: int, paths: Paths) -> None:
    """Queue `samples` paths for each ray, on their way to its first hit."""
    for ray in range(start, stop):
        origin, direction = load(batch.restarts, ray), normalize(load(batch.directions, ray))
        for _ in range(samples):
            row = push(paths, origin, direction, WHITE, PARTS * paths.count, 0.0)
            paths.trails[row] = FROM_THE_EYE
            paths.densities[row], paths.travelled[row] = 0.0, 0.0
            paths.fill[row], paths.scattered[row], paths.sees_suns[row] = 1.0, False, False


@kernel
def sum_paths(batch: Batch, start: int, stop: int, samples: int, colors: Array) -> None:
    """Fill in colours, parts and variances. `colors` has a row for each part of each path."""
    for ray in range(start, stop):
        first, color = PARTS * samples * (ray - start), BLACK
        for part in range(PARTS):
            mean = BLACK
            for path in range(samples):
                mean = add_scaled(mean, load(colors, first + PARTS * path + part), 1 / samples)
            color = add(color, mean)
            if part != EMITTED:
                store(batch.parts[ray], part, mean)
                batch.part_variances[ray, part] = _variance(colors, first + part, 1, samples)
        store(batch.color, ray, color)
        # One path can only be bounded, by the square of what it did not simply see.
        parts = PARTS if samples > 1 else EMITTED
        batch.variance[ray] = _variance(colors, first, parts, samples)


@inline
def _variance(colors: Array, first: int, parts: int, samples: int) -> float:
    """That of the mean luminance of some adjacent parts. It is exactly 0 where all paths agree."""
    common = total = squares = 0.0
    for path in range(samples):
        value = 0.0
        for part in range(parts):
            value += luminance(load(colors, first + PARTS * path + part))
        common = common if path else value
        total, squares = total + value - common, squares + (value - common) ** 2
    if samples == 1:
        return common * common
    return max(squares - total * total / samples, 0.0) / (samples * (samples - 1))
