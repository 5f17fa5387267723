"""Global illumination by path tracing.

Veach, "Robust Monte Carlo Methods for Light Transport Simulation", 1997: sampling lights, its
combination with scattering, and Russian roulette.
Talbot, Cline and Egbert, "Importance Resampling for Global Illumination", 2005: one shadow ray
for the most promising of several light samples.

Nothing is clamped and paths have no greatest length. The one departure from the exact answer is
that a sun's caustics are blurred, which moves their light a little but keeps all of it.
"""

import math

import numpy as np

from raytracer.compiled import Struct, inline, kernel, scalar, subroutine
from raytracer.lighting.emitters import draw_emitter
from raytracer.lighting.lamps import ENDLESS, chord, lamp_from, suns_along
from raytracer.lighting.sky import draw_sky, sky_along
from raytracer.sampling import (
    EMITTER,
    FILL,
    LAMP,
    LOBE,
    SCATTER,
    SKY,
    SURVIVAL,
    Dice,
    around,
    power_heuristic,
    scramble,
    uniform,
)
from raytracer.surfaces.bsdf import (
    ABSORBED,
    GLOSSY,
    MATTE,
    POLISHED,
    STRAIGHT,
    evaluate,
    scatter,
    sharpness,
    sheen_color,
)
from raytracer.surfaces.embree import MISS
from raytracer.surfaces.surface import Model, Surface, departure, emits, surface_at
from raytracer.transport.first_hit import Batch, start_paths
from raytracer.transport.queues import Paths, Workspace, deposit, push, push_shadow
from raytracer.transport.shadows import FEELER_LENGTH, resolve_shadows
from raytracer.transport.world import Lights, World, fill_shape
from raytracer.vectors import (
    BLACK,
    LUMINANCE,
    Array,
    Vector,
    add,
    dot,
    largest,
    load,
    luminance,
    multiply,
    normalize,
    scale,
    subtract,
)

_PATHS_PER_CHUNK = 16384  # the last waves hold few paths, so large chunks spread their overhead
_FIRST_CANDIDATES = 4  # points on emitters at the first bounce, where noise shows most


class _Wave(Struct):
    key: int = scalar(np.uint64)
    first_ray: int = scalar(np.int64)
    samples: int = scalar(np.int64)
    bounce: int = scalar(np.int64)
    sun_blur: float = scalar(np.float64)


class PathTracer:
    def __init__(self, world: World, samples: int, caustic_blur: float) -> None:
        self._world, self._samples, self._sun_blur = world, samples, chord(caustic_blur)
        self.cost = samples  # per ray, in paths
        self.chunk = max(_PATHS_PER_CHUNK // samples, 1)

    def shade(self, workspace: Workspace, batch: Batch, start: int, stop: int, key: int) -> None:
        """Fill in colour and variance for rows whose first hits are known."""
        world, samples = self._world, self._samples
        wave = _Wave(key=key, first_ray=start, samples=samples, sun_blur=self._sun_blur)
        total = (stop - start) * samples
        workspace.tally.clear(total)
        workspace.arriving.reset(total)
        start_paths(batch, start, stop, samples, workspace.arriving)
        hits = np.repeat(batch.triangles[start:stop], samples)
        while True:
            workspace.leaving.reset(len(hits))
            workspace.shadows.reset(3 * len(hits))
            workspace.feelers.reset(len(hits))
            _bounce(world.model, world.lights, workspace, wave, hits)
            if wave.bounce == 0:
                seen = workspace.tally.colors[:total:samples].copy()
            resolve_shadows(world, workspace, unbend=False)
            workspace.turn_over()
            paths, count = workspace.arriving, workspace.arriving.count
            if count == 0:
                break
            wave.bounce += 1
            hits = world.intersector.nearest(paths.origins[:count], paths.directions[:count])
        colors = workspace.tally.colors[:total].reshape(-1, samples, 3)
        batch.color[start:stop] = np.einsum("rpc->rc", colors) / samples
        batch.variance[start:stop] = _variance_of_mean(colors, seen)


def _variance_of_mean(colors: Array, seen: Array) -> Array:
    """`seen` is the sky or emitter at the first hit, which has no noise."""
    samples = colors.shape[1]
    # Taking the common part out first gives exactly 0 where all paths agree.
    spread = colors - (colors[:, :1] if samples > 1 else seen[:, None])
    red, green, blue = np.moveaxis(spread * LUMINANCE, 2, 0)
    if samples == 1:
        return np.square(red + green + blue)[:, 0]  # one path can only be bounded, by its square
    return np.var(red + green + blue, axis=1, ddof=1) / samples


@subroutine
def _reflected(
    surface: Surface, direction: Vector, toward: Vector, light: Vector, density: float
) -> Vector:
    """Return a light sample's estimate; `density` is 0 for a light that no ray can hit."""
    matte, glossy, rival = evaluate(surface, direction, toward, surface.roughness)
    share = power_heuristic(density, rival) / density if density > 0 else 1.0
    return scale(multiply(add(matte, glossy), light), share)


@inline
def _sample_lamps(
    lights: Lights, surface: Surface, direction: Vector, origin: Vector, dice: Dice
) -> tuple[Vector, float, Vector]:
    """Choose one lamp in proportion to what it would give without shadows."""
    lamps, chance, total = lights.lamps, uniform(dice, LAMP), 0.0
    chosen = direction, 0.0, BLACK
    for lamp in range(len(lamps.chords)):
        toward, length, light = lamp_from(lamps, lamp, origin)
        squared, density = lamps.chords[lamp] * lamps.chords[lamp], 0.0
        if squared > 0:
            cosine = 1 - uniform(dice, LAMP + 1) * squared / 2
            toward, density = (
                around(toward, cosine, uniform(dice, LAMP + 2)),
                1 / (math.pi * squared),
            )
            light = scale(light, density / (1 - squared / 4))
        estimate = _reflected(surface, direction, toward, light, density)
        taken, chance, total = _offer(luminance(estimate), chance, total)
        if taken:
            chosen = toward, length, scale(estimate, 1 / luminance(estimate))
    return chosen[0], chosen[1], scale(chosen[2], total)


@inline
def _sample_emitters(
    model: Model, lights: Lights, surface: Surface, direction: Vector, origin: Vector, dice: Dice
) -> tuple[Vector, float, Vector]:
    """Choose one of a few points on emitters in the same way."""
    candidates = _FIRST_CANDIDATES if dice[3] == 0 else 1
    chance, total = uniform(dice, EMITTER + 3 * candidates), 0.0
    chosen = direction, 0.0, BLACK
    for decision in range(EMITTER, EMITTER + 3 * candidates, 3):
        which, u, v = (
            uniform(dice, decision),
            uniform(dice, decision + 1),
            uniform(dice, decision + 2),
        )
        toward, length, light, density = draw_emitter(lights.emitters, model, origin, which, u, v)
        estimate = _reflected(surface, direction, toward, light, density)
        taken, chance, total = _offer(luminance(estimate), chance, total)
        if taken:
            chosen = toward, length, scale(estimate, 1 / luminance(estimate))
    return chosen[0], chosen[1], scale(chosen[2], total / candidates)


@inline
def _offer(worth: float, chance: float, total: float) -> tuple[bool, float, float]:
    """Say whether a candidate replaces those before it; `chance` is stretched for the next."""
    if not worth > 1e-200:
        return False, chance, total
    share = worth / (total + worth)
    if chance < share or share == 1:
        return True, chance / share, total + worth
    return False, (chance - share) / (1 - share), total + worth


@inline
def _sample_sky(
    lights: Lights, surface: Surface, direction: Vector, dice: Dice
) -> tuple[Vector, float, Vector]:
    which, u, v = uniform(dice, SKY), uniform(dice, SKY + 1), uniform(dice, SKY + 2)
    toward = draw_sky(lights.dome, which, u, v)
    light, density = sky_along(lights.dome, toward)
    return toward, ENDLESS, _reflected(surface, direction, toward, light, density)


@inline
def _escaped(lights: Lights, paths: Paths, row: int, direction: Vector, blur: float) -> Vector:
    radiance, rival = sky_along(lights.dome, direction)
    density = paths.densities[row]
    if density > 0:
        radiance = scale(radiance, power_heuristic(density, rival))
    if paths.scattered[row]:
        radiance = add(radiance, suns_along(lights.lamps, direction, density, blur))
    return radiance


@kernel
def _bounce(model: Model, lights: Lights, workspace: Workspace, wave: _Wave, hits: Array) -> None:
    """Collect what each path has reached, queue its light samples, and send it on."""
    paths, leaving, tally = workspace.arriving, workspace.leaving, workspace.tally
    for row in range(len(hits)):
        triangle, owner, weight = int(hits[row]), paths.owners[row], load(paths.weights, row)
        origin, direction = load(paths.origins, row), normalize(load(paths.directions, row))
        if triangle == MISS:
            radiance = _escaped(lights, paths, row, direction, wave.sun_blur)
            deposit(tally, owner, multiply(weight, radiance), 0.0)
            continue
        surface = surface_at(model, triangle, origin, direction)
        travelled = paths.travelled[row] + dot(subtract(surface.point, origin), direction)
        if emits(surface):
            share = 1.0
            if paths.densities[row] > 0:
                rival = lights.emitters.densities[model.material_indices[triangle]]
                rival *= travelled * travelled / max(-dot(direction, surface.face_normal), 1e-12)
                share = power_heuristic(paths.densities[row], rival)
            deposit(tally, owner, scale(multiply(weight, surface.emission), share), 0.0)

        ray = owner // wave.samples
        key = scramble(wave.key, wave.first_ray + ray)
        dice = key, owner - ray * wave.samples, wave.samples, wave.bounce
        above = departure(surface, surface.face_normal)
        for source in range(3 if surface.matte + surface.metal > 0 else 0):
            if source == 0 and len(lights.lamps.chords):
                toward, length, light = _sample_lamps(lights, surface, direction, above, dice)
            elif source == 1 and len(lights.emitters.triangles):
                toward, length, light = _sample_emitters(
                    model, lights, surface, direction, above, dice
                )
            elif source == 2 and len(lights.dome.texels):  # scattering finds a gradient as well
                toward, length, light = _sample_sky(lights, surface, direction, dice)
            else:
                continue
            if largest(light) > 0:
                light = multiply(weight, light)
                push_shadow(workspace.shadows, above, toward, length, light, owner, 0.0)

        fill = scale(load(lights.fill, 0), paths.fill[row])
        if largest(fill) > 0:
            fill = multiply(fill, sheen_color(surface, -dot(direction, surface.normal)))
            fill = scale(multiply(weight, fill), fill_shape(lights.dome, surface.normal))
            cosine = math.sqrt(1 - uniform(dice, FILL))
            toward = around(surface.face_normal, cosine, uniform(dice, FILL + 1))
            push_shadow(workspace.feelers, above, toward, FEELER_LENGTH, fill, owner, 0.0)

        lobe, u, v = uniform(dice, LOBE), uniform(dice, SCATTER), uniform(dice, SCATTER + 1)
        event, onward, factor, density = scatter(surface, direction, lobe, u, v)
        weight = multiply(weight, factor)
        survival = _survival(weight, wave.bounce)
        if event == ABSORBED or not uniform(dice, SURVIVAL) < survival:
            continue
        start = departure(surface, onward)
        new = push(leaving, start, onward, scale(weight, 1 / survival), owner, 0.0)
        straight, rough = event == STRAIGHT, event == MATTE or surface.roughness >= POLISHED
        leaving.densities[new] = paths.densities[row] if straight else density
        leaving.travelled[new] = travelled if straight else 0.0
        leaving.scattered[new] = paths.scattered[row] or (rough and not straight)
        # `sheen_color` has already collected the fill for whatever shows no image.
        image = 0.0 if event == MATTE else sharpness(surface.roughness) if event == GLOSSY else 1.0
        leaving.fill[new] = paths.fill[row] * image


@inline
def _survival(weight: Vector, bounce: int) -> float:
    """Return the chance of going on: certain at first, and never so among perfect mirrors."""
    strength = largest(weight)
    if bounce < 2:
        return 1.0 if strength > 0 else 0.0
    return min(strength, 1.0 if bounce < 16 else 0.95)
