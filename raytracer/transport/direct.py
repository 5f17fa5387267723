"""Direct light without noise: the colour is a fixed function of the ray.

Whitted, "An Improved Illumination Model for Shaded Display", 1980: shadow rays to every light,
and a tree of rays through mirrors and glass. All other light is a smooth ambient term, dimmed in
corners by feelers that point the same ways everywhere.
"""

import math

import numpy as np

from raytracer.colors import LUMINANCE
from raytracer.compiled import Struct, array, inline, kernel, nested, scalar
from raytracer.lighting.ambient import ambient_at, even_ambient
from raytracer.lighting.lamps import Lamps, build_lamps, lamp_from
from raytracer.lighting.patches import Patches, build_patches, patch_from
from raytracer.lighting.sky import Dome, brightest_spot, sky_along
from raytracer.sampling import sphere_directions
from raytracer.scene import Scene
from raytracer.surfaces.bsdf import (
    ABSORBED,
    GLASSY,
    SHINY,
    STRAIGHT,
    cross_glass,
    evaluate,
    matte_color,
    mirror_color,
    sharpness,
    sheen_color,
)
from raytracer.surfaces.embree import MISS
from raytracer.surfaces.sides import MOST_LAYERS
from raytracer.surfaces.surface import Model, Surface, bulge_at, departure, surface_at
from raytracer.transport.first_hit import Batch, start_paths, sum_paths
from raytracer.transport.layers import (
    DIRECT,
    INDIRECT,
    PARTS,
    REFLECTED,
    branches,
    emitted_part,
    is_on_the_way,
    lit_part,
    next_trail,
    passage,
)
from raytracer.transport.queues import Workspace, deposit, push, push_shadow
from raytracer.transport.shadows import FEELER_LENGTH, resolve_shadows
from raytracer.transport.world import World, fill_shape
from raytracer.vectors import (
    WHITE,
    Array,
    Vector,
    add,
    add_scaled,
    dot,
    largest,
    load,
    luminance,
    multiply,
    normalize,
    reflect,
    saturate,
    scale,
)

_FEELERS = sphere_directions(32)  # half of them leave any surface
_RAYS_PER_CHUNK = 65536  # shadow rays and feelers that a first wave may queue
_WEAKEST_BRANCH = 0.01  # so one ray never has over a hundred branches at once
_MOST_REFLECTIONS = 12
_HIGHEST_LIFT = 0.01  # local units
_LEAST_ROUGHNESS = 0.15  # for highlights: a lamp has no size, so a mirror would never show it


class _Rig(Struct):
    dome: Dome = nested(Dome)
    lamps: Lamps = nested(Lamps)
    patches: Patches = nested(Patches)
    ambient: Array = array(np.float64, 3)
    negligible: float = scalar(np.float64)  # light that is not worth a shadow ray


class DirectTracer:
    cost = 4  # per ray, in paths

    def __init__(self, world: World, scene: Scene) -> None:
        self._world = world
        lamps = [*scene.lights, *brightest_spot(world.lights.dome)]
        self._rig = _Rig(
            dome=world.lights.dome,
            lamps=build_lamps(lamps, world.model.geometry),
            patches=build_patches(world.lights.emitters, world.model),
            ambient=even_ambient(0.0),
        )
        self._light_count = len(self._rig.lamps.chords) + len(self._rig.patches.areas)
        self.chunk = max(_RAYS_PER_CHUNK // (self._light_count + len(_FEELERS)), 1)

    def set_ambient(self, grid: Array, negligible: float = 0.0) -> None:
        self._rig.ambient, self._rig.negligible = grid, negligible

    def shade(self, workspace: Workspace, batch: Batch, start: int, stop: int, key: int) -> None:
        """Fill in colour and gloss for rows whose first hits are known. `key` is not needed."""
        world, total = self._world, stop - start
        workspace.tally.clear(PARTS * total)
        workspace.arriving.reset(total)
        start_paths(batch, start, stop, 1, workspace.arriving)
        hits = batch.triangles[start:stop]
        for depth in range(MOST_LAYERS):
            workspace.leaving.reset(3 * len(hits))
            workspace.shadows.reset(2 * self._light_count * len(hits))
            workspace.feelers.reset(len(_FEELERS) * len(hits))
            _shade(world.model, self._rig, workspace, hits, depth < _MOST_REFLECTIONS)
            resolve_shadows(world, workspace, unbend=True)
            workspace.turn_over()
            rays, count = workspace.arriving, workspace.arriving.count
            if count == 0:
                break
            hits = world.sides.nearest(rays.origins[:count], rays.directions[:count])
        sum_paths(batch, start, stop, 1, workspace.tally.colors)
        batch.variance[start:stop] = batch.part_variances[start:stop] = 0.0
        brightness = (batch.color[start:stop] * LUMINANCE).sum(axis=1)
        glossy = workspace.tally.glossy[: PARTS * total].reshape(-1, PARTS).sum(axis=1)
        gloss = batch.gloss[start:stop]  # where it is black, the material's own share stays
        np.divide(glossy, brightness, out=gloss, where=brightness > 0)
        np.clip(gloss, 0, 1, out=gloss)


@inline
def _light(
    rig: _Rig,
    workspace: Workspace,
    row: int,
    surface: Surface,
    direction: Vector,
    ambient: Vector,
    bulge: float,
    way: int,
) -> None:
    """Queue the shadow rays and feelers of one hit."""
    rays = workspace.arriving
    weight, owner, gloss = load(rays.weights, row), rays.owners[row], rays.gloss[row]
    trail = rays.trails[row]
    lit, filled = owner + lit_part(way, trail, DIRECT), owner + lit_part(way, trail, INDIRECT)
    above, seen = departure(surface, surface.face_normal), -dot(direction, surface.normal)
    for lamp in range(len(rig.lamps.chords)):
        toward, length, light = lamp_from(rig.lamps, lamp, above)
        roughness = max(surface.roughness, _LEAST_ROUGHNESS)
        matte, glossy, _ = evaluate(surface, direction, toward, roughness)
        light = multiply(weight, light)
        reflected = multiply(light, add(matte, glossy))
        if luminance(reflected) > rig.negligible:
            share = max(gloss, luminance(multiply(light, glossy)) / luminance(reflected))
            start = _lifted(surface, above, toward, bulge)
            if branches(surface, way, trail) and largest(glossy) > 0:
                highlight, to = multiply(light, glossy), owner + REFLECTED
                push_shadow(workspace.shadows, start, toward, length, highlight, to, 1.0)
                reflected, share = multiply(light, matte), gloss
            push_shadow(workspace.shadows, start, toward, length, reflected, lit, share)

    # Emitters show in sharp reflections by themselves, and the rough ones count as matte.
    sheen = sheen_color(surface, seen)
    albedo = multiply(weight, sheen)
    if largest(albedo) == 0:
        return
    gloss = max(gloss, 0.5 * (1 - luminance(matte_color(surface, seen)) / luminance(sheen)))
    for patch in range(len(rig.patches.areas)):
        toward, length, light = patch_from(rig.patches, patch, above)
        cosine = dot(toward, surface.normal)
        reflected = scale(multiply(albedo, light), cosine / math.pi)
        if luminance(reflected) > rig.negligible:
            start = _lifted(surface, above, toward, bulge)
            push_shadow(workspace.shadows, start, toward, length, reflected, lit, gloss)

    ambient = scale(multiply(albedo, ambient), fill_shape(rig.dome, surface.normal))
    felt = saturate(10 * largest(weight) - 1)  # corners do not show in a faint reflection
    deposit(workspace.tally, filled, scale(ambient, 1 - felt), gloss)
    if felt == 0 or largest(ambient) == 0:
        return
    total = 0.0
    for feeler in range(len(_FEELERS)):
        total += _feeler_weight(surface, load(_FEELERS, feeler))
    for feeler in range(len(_FEELERS)):
        toward = load(_FEELERS, feeler)
        share = _feeler_weight(surface, toward)
        if share > 0:
            light = scale(ambient, felt * share / total)
            push_shadow(workspace.feelers, above, toward, FEELER_LENGTH, light, filled, gloss)


@inline
def _lifted(surface: Surface, above: Vector, toward: Vector, bulge: float) -> Vector:
    """Start grazing shadow rays on the curved surface, or a ball's shadow ends in saw teeth."""
    grazing = saturate(1 - 3 * dot(toward, surface.face_normal))
    return add_scaled(above, surface.face_normal, min(bulge, _HIGHEST_LIFT) * grazing)


@inline
def _feeler_weight(surface: Surface, toward: Vector) -> float:
    # Flatter than the cosine, so that no single feeler draws a visible edge.
    return saturate(3 * dot(toward, surface.face_normal))


@kernel
def _shade(model: Model, rig: _Rig, workspace: Workspace, hits: Array, may_reflect: bool) -> None:
    """Light each hit, and queue up to three branches: mirrored, refracted and straight on."""
    rays, tally = workspace.arriving, workspace.tally
    for row in range(len(hits)):
        triangle, owner, weight = hits[row], rays.owners[row], load(rays.weights, row)
        origin, direction = load(rays.origins, row), normalize(load(rays.directions, row))
        trail = rays.trails[row]
        emitted = owner + emitted_part(trail)
        if triangle == MISS:
            radiance, _ = sky_along(rig.dome, direction)
            deposit(tally, emitted, multiply(weight, radiance), rays.gloss[row])
            continue
        surface = surface_at(model, triangle, origin, direction)
        deposit(tally, emitted, multiply(weight, surface.emission), rays.gloss[row])
        ambient = ambient_at(rig.ambient, surface.point, surface.normal)
        way = passage(surface, direction, trail)[0] if is_on_the_way(trail) else ABSORBED
        bulge = bulge_at(model, triangle, surface)
        _light(rig, workspace, row, surface, direction, ambient, bulge, way)

        mirrored = mirror_color(surface, -dot(direction, surface.normal))
        mirrored = scale(mirrored, sharpness(surface.roughness))
        bent, passed = direction, (0.0, 0.0, 0.0)
        if surface.glass > 0:
            share, bent, tint = cross_glass(surface, direction, surface.normal)
            mirrored = add_scaled(mirrored, WHITE, surface.glass * share)
            passed = scale(tint, surface.glass * (1 - share))
        for branch in range(3):
            if branch == 0:
                event, onward, factor = SHINY, reflect(direction, surface.normal), mirrored
            elif branch == 1:
                event, onward, factor = STRAIGHT if surface.thin else GLASSY, bent, passed
            else:
                event, onward, factor = STRAIGHT, direction, scale(WHITE, surface.hole)
            carried = multiply(weight, factor)
            onward_trail = next_trail(surface, way, trail, event, onward)
            if (may_reflect or branch > 0) and luminance(carried) > _WEAKEST_BRANCH:
                new = push(
                    workspace.leaving, departure(surface, onward), onward, carried, owner, 1.0
                )
                workspace.leaving.trails[new] = onward_trail
            else:  # a guess at what the branch would have found
                guess = scale(multiply(carried, ambient), 0.5)
                deposit(tally, owner + lit_part(ABSORBED, onward_trail, INDIRECT), guess, 1.0)
