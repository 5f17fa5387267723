"""Light samples for a path: one for the lamps, one for the emitters and one for the sky.

Each is a direction, the length of its shadow ray, and the light reflected if that ray is clear.

Talbot, Cline and Egbert, "Importance Resampling for Global Illumination", 2005: one shadow ray
for the most promising of several candidates.
"""

import math

from raytracer.compiled import inline, subroutine
from raytracer.lighting.emitters import draw_emitter
from raytracer.lighting.lamps import ENDLESS, lamp_from
from raytracer.lighting.sky import draw_sky, sky_along
from raytracer.sampling import CANDIDATE, EMITTER, LAMP, SKY, Dice, around, power_heuristic, uniform
from raytracer.surfaces.bsdf import evaluate
from raytracer.surfaces.surface import Model, Surface
from raytracer.transport.world import Lights
from raytracer.vectors import BLACK, Vector, add, dot, luminance, multiply, scale

_FIRST_CANDIDATES = 4  # points on emitters at the first bounce, where noise shows most


@subroutine
def _reflected(
    surface: Surface,
    direction: Vector,
    toward: Vector,
    light: Vector,
    density: float,
    roughness: float,
) -> Vector:
    """Return a light sample's estimate; `density` is 0 for a light that no ray can hit."""
    if dot(toward, surface.face_normal) <= 0:
        return BLACK
    matte, glossy, rival = evaluate(surface, direction, toward, roughness)
    share = power_heuristic(density, rival) / density if density > 0 else 1.0
    return scale(multiply(add(matte, glossy), light), share)


@inline
def sample_lamps(
    lights: Lights,
    surface: Surface,
    direction: Vector,
    origin: Vector,
    dice: Dice,
    roughness: float,
) -> tuple[Vector, float, Vector]:
    """Choose one lamp in proportion to what it would give without shadows.

    If `roughness` is not the surface's own, scattering cannot compete and must ignore the suns.
    """
    lamps, chance, total = lights.lamps, uniform(dice, LAMP), 0.0
    chosen = direction, 0.0, BLACK
    for lamp in range(len(lamps.chords)):
        toward, length, light = lamp_from(lamps, lamp, origin)
        squared, density = lamps.chords[lamp] * lamps.chords[lamp], 0.0
        if squared > 0:
            cosine = 1 - uniform(dice, LAMP + 1) * squared / 2
            toward = around(toward, cosine, uniform(dice, LAMP + 2))
            light = scale(light, 1 / (1 - squared / 4))
            if roughness == surface.roughness:
                density = 1 / (math.pi * squared)
                light = scale(light, density)
        estimate = _reflected(surface, direction, toward, light, density, roughness)
        taken, chance, total = _offer(luminance(estimate), chance, total)
        if taken:
            chosen = toward, length, scale(estimate, 1 / luminance(estimate))
    return chosen[0], chosen[1], scale(chosen[2], total)


@inline
def sample_emitters(
    model: Model, lights: Lights, surface: Surface, direction: Vector, origin: Vector, dice: Dice
) -> tuple[Vector, float, Vector]:
    """Choose one of a few points on emitters in the same way."""
    key, path, paths, bounce = dice
    candidates = _FIRST_CANDIDATES if bounce == 0 else 1
    chance, total = uniform(dice, CANDIDATE), 0.0
    chosen = direction, 0.0, BLACK
    for candidate in range(candidates):
        own = key, candidate * paths + path, candidates * paths, bounce
        which, u, v = uniform(own, EMITTER), uniform(own, EMITTER + 1), uniform(own, EMITTER + 2)
        toward, length, light, density = draw_emitter(lights.emitters, model, origin, which, u, v)
        estimate = _reflected(surface, direction, toward, light, density, surface.roughness)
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
def sample_sky(
    lights: Lights, surface: Surface, direction: Vector, dice: Dice
) -> tuple[Vector, float, Vector]:
    which, u, v = uniform(dice, SKY), uniform(dice, SKY + 1), uniform(dice, SKY + 2)
    toward = draw_sky(lights.dome, which, u, v)
    light, density = sky_along(lights.dome, toward)
    return (
        toward,
        ENDLESS,
        _reflected(surface, direction, toward, light, density, surface.roughness),
    )
