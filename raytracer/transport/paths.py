"""Global illumination by path tracing.

Veach, "Robust Monte Carlo Methods for Light Transport Simulation", 1997: sampling lights, its
combination with scattering, and Russian roulette.
Kaplanyan and Dachsbacher, "Path Space Regularization for Holistic and Robust Light Transport",
2013: the blur below, which we keep fixed instead of shrinking it.

Nothing is clamped and paths have no greatest length. The one departure from the exact answer is
that the caustics of lamps are blurred. Once a path has scattered, mirrors count as slightly rough
for lamps, and a sun looks wider through glass.
"""

import math

import numpy as np

from raytracer.compiled import Struct, inline, kernel, scalar
from raytracer.lighting.lamps import chord, suns_along
from raytracer.lighting.sky import sky_along
from raytracer.sampling import (
    FILL,
    LOBE,
    SCATTER,
    SURVIVAL,
    around,
    power_heuristic,
    scramble,
    uniform,
)
from raytracer.surfaces.bsdf import (
    ABSORBED,
    GLASSY,
    MATTE,
    POLISHED,
    SHINY,
    STRAIGHT,
    evaluate,
    scatter,
    sharpness,
    sheen_color,
)
from raytracer.surfaces.embree import MISS
from raytracer.surfaces.surface import Model, Surface, departure, emits, surface_at
from raytracer.transport.first_hit import Batch, start_paths, sum_paths
from raytracer.transport.layers import (
    DIRECT,
    INDIRECT,
    ON_THE_WAY,
    PARTS,
    REFLECTED,
    branches,
    emitted_part,
    is_on_the_way,
    lit_part,
    next_trail,
    passage,
)
from raytracer.transport.next_event import sample_emitters, sample_lamps, sample_sky
from raytracer.transport.queues import Paths, Workspace, deposit, push, push_shadow
from raytracer.transport.shadows import FEELER_LENGTH, resolve_shadows
from raytracer.transport.world import Lights, World, fill_shape
from raytracer.vectors import (
    BLACK,
    WHITE,
    Array,
    Vector,
    add,
    add_scaled,
    dot,
    largest,
    load,
    multiply,
    normalize,
    scale,
    subtract,
)

_PATHS_PER_CHUNK = 16384  # the last waves hold few paths, so large chunks spread their overhead
_FAINT_SHEEN = 0.05


class _Wave(Struct):
    key: int = scalar(np.uint64)
    first_ray: int = scalar(np.int64)
    samples: int = scalar(np.int64)
    bounce: int = scalar(np.int64)
    blur: float = scalar(np.float64)


class PathTracer:
    def __init__(self, world: World, samples: int, caustic_blur: float) -> None:
        self._world, self._samples = world, samples
        self._blur = chord(caustic_blur) if chord(caustic_blur) > 2 * POLISHED**2 else 0.0
        self.cost = samples  # per ray, in paths
        self.chunk = max(_PATHS_PER_CHUNK // samples, 1)

    def shade(self, workspace: Workspace, batch: Batch, start: int, stop: int, key: int) -> None:
        """Fill in colour and variance for rows whose first hits are known."""
        world, samples = self._world, self._samples
        wave = _Wave(key=key, first_ray=start, samples=samples, blur=self._blur)
        total = (stop - start) * samples
        workspace.tally.clear(PARTS * total)
        workspace.arriving.reset(total)
        start_paths(batch, start, stop, samples, workspace.arriving)
        hits = np.repeat(batch.triangles[start:stop], samples)
        while True:
            workspace.leaving.reset(len(hits))
            workspace.shadows.reset(6 * len(hits))
            workspace.feelers.reset(len(hits))
            _bounce(world.model, world.lights, workspace, wave, hits)
            resolve_shadows(world, workspace, unbend=False)
            workspace.turn_over()
            paths, count = workspace.arriving, workspace.arriving.count
            if count == 0:
                break
            wave.bounce += 1
            are_seen = ~paths.scattered[:count] | (paths.trails[:count] & ON_THE_WAY != 0)
            hits = world.sides.nearest(paths.origins[:count], paths.directions[:count], are_seen)
        sum_paths(batch, start, stop, samples, workspace.tally.colors)


@inline
def _escaped(lights: Lights, paths: Paths, row: int, direction: Vector, blur: float) -> Vector:
    radiance, rival = sky_along(lights.dome, direction)
    density = paths.densities[row]
    if density > 0:
        radiance = scale(radiance, power_heuristic(density, rival))
    if paths.sees_suns[row]:
        radiance = add(radiance, suns_along(lights.lamps, direction, density, blur))
    return radiance


@kernel
def _bounce(model: Model, lights: Lights, workspace: Workspace, wave: _Wave, hits: Array) -> None:
    """Collect what each path has reached, queue its light samples, and send it on."""
    paths, leaving, tally = workspace.arriving, workspace.leaving, workspace.tally
    for row in range(len(hits)):
        triangle, owner, weight = hits[row], paths.owners[row], load(paths.weights, row)
        origin, direction = load(paths.origins, row), normalize(load(paths.directions, row))
        trail = paths.trails[row]
        if triangle == MISS:
            radiance = _escaped(lights, paths, row, direction, wave.blur)
            deposit(tally, owner + emitted_part(trail), multiply(weight, radiance), 0.0)
            continue
        surface = surface_at(model, triangle, origin, direction)
        travelled = paths.travelled[row] + dot(subtract(surface.point, origin), direction)
        if emits(surface):
            share = 1.0
            if paths.densities[row] > 0:
                rival = lights.emitters.densities[model.material_indices[triangle]]
                rival *= travelled * travelled / max(-dot(direction, surface.face_normal), 1e-12)
                share = power_heuristic(paths.densities[row], rival)
            emission = scale(multiply(weight, surface.emission), share)
            deposit(tally, owner + emitted_part(trail), emission, 0.0)

        way = passage(surface, direction, trail)[0] if is_on_the_way(trail) else ABSORBED
        has_sheen = way == ABSORBED and branches(surface, way, trail)
        ray = owner // (PARTS * wave.samples)
        key = scramble(wave.key, wave.first_ray + ray)
        dice = key, owner // PARTS - ray * wave.samples, wave.samples, wave.bounce
        above = departure(surface, surface.face_normal)
        # With α half the blur, a highlight peaks as high as the widened sun.
        least = math.sqrt(wave.blur / 2) if paths.scattered[row] else 0.0
        roughness = max(surface.roughness, least)
        for source in range(3 if surface.matte + surface.metal > 0 else 0):
            if source == 0 and len(lights.lamps.chords):
                toward, length, light = sample_lamps(
                    lights, surface, direction, above, dice, roughness
                )
            elif source == 1 and len(lights.emitters.triangles):
                toward, length, light = sample_emitters(
                    model, lights, surface, direction, above, dice
                )
            elif source == 2 and len(lights.dome.texels):  # scattering finds a gradient as well
                toward, length, light = sample_sky(lights, surface, direction, dice)
            else:
                continue
            if largest(light) > 0:
                light = multiply(weight, light)
                if has_sheen:
                    sheen = _sheen_of(light, surface, direction, toward, roughness)
                    if largest(sheen) > 0:
                        light, to = subtract(light, sheen), owner + REFLECTED
                        push_shadow(workspace.shadows, above, toward, length, sheen, to, 0.0)
                to = owner + lit_part(way, trail, DIRECT)
                push_shadow(workspace.shadows, above, toward, length, light, to, 0.0)

        fill = scale(load(lights.fill, 0), paths.fill[row])
        if largest(fill) > 0:
            fill = multiply(fill, sheen_color(surface, -dot(direction, surface.normal)))
            fill = scale(multiply(weight, fill), fill_shape(lights.dome, surface.normal))
            cosine = math.sqrt(1 - uniform(dice, FILL))
            toward = around(surface.face_normal, cosine, uniform(dice, FILL + 1))
            to = owner + lit_part(way, trail, INDIRECT)
            push_shadow(workspace.feelers, above, toward, FEELER_LENGTH, fill, to, 0.0)

        lobe, u, v = uniform(dice, LOBE), uniform(dice, SCATTER), uniform(dice, SCATTER + 1)
        event, onward, factor, density = scatter(surface, direction, lobe, u, v)
        weight = multiply(weight, factor)
        survival = _survival(weight, wave.bounce)
        if event == ABSORBED or not uniform(dice, SURVIVAL) < survival:
            continue
        start = departure(surface, onward)
        new = push(leaving, start, onward, scale(weight, 1 / survival), owner, 0.0)
        _remember(paths, row, leaving, new, surface, event, roughness)
        leaving.trails[new] = next_trail(surface, way, trail, event, onward)
        leaving.densities[new] = paths.densities[row] if event == STRAIGHT else density
        leaving.travelled[new] = travelled if event == STRAIGHT else 0.0


@inline
def _sheen_of(
    light: Vector, surface: Surface, direction: Vector, toward: Vector, roughness: float
) -> Vector:
    """Return the glossy part of reflected light, or black if it is not worth a shadow ray."""
    matte, glossy, _ = evaluate(surface, direction, toward, roughness)
    if largest(glossy) < _FAINT_SHEEN * largest(matte):
        return BLACK
    red, green, blue = add_scaled(add(matte, glossy), WHITE, 1e-300)
    return multiply(light, multiply(glossy, (1 / red, 1 / green, 1 / blue)))


@inline
def _remember(
    old: Paths, row: int, paths: Paths, new: int, surface: Surface, event: int, roughness: float
) -> None:
    """Note which light the path has yet to collect. `roughness` is the one that lamps saw."""
    if event == STRAIGHT:
        paths.scattered[new], paths.sees_suns[new] = old.scattered[row], old.sees_suns[row]
    else:
        scattered = old.scattered[row] or event == MATTE or surface.roughness >= POLISHED
        paths.scattered[new] = scattered
        paths.sees_suns[new] = scattered and (event == GLASSY or roughness == surface.roughness)
    # `sheen_color` has already collected the fill for whatever shows no image.
    image = 0.0 if event == MATTE else sharpness(surface.roughness) if event == SHINY else 1.0
    paths.fill[new] = old.fill[row] * image


@inline
def _survival(weight: Vector, bounce: int) -> float:
    """Return the chance of going on: certain at first, and never so among perfect mirrors."""
    strength = largest(weight)
    if bounce < 2:
        return 1.0 if strength > 0 else 0.0
    return min(strength, 1.0 if bounce < 16 else 0.95)
