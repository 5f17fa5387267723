"""Deliver the light of queued shadow rays and feelers, less what stands in their way.

Zhukov, Iones and Kronin, "An Ambient Light Illumination Model", 1998: a feeler's obstacle
darkens the less the farther it is.
"""

from raytracer.compiled import kernel
from raytracer.surfaces.bsdf import transmittance
from raytracer.surfaces.embree import MISS
from raytracer.surfaces.geometry import corners_of
from raytracer.surfaces.sides import MOST_LAYERS
from raytracer.surfaces.surface import Model, departure, surface_at
from raytracer.transport.queues import Shadows, Tally, Workspace, deposit, push_shadow
from raytracer.transport.world import World
from raytracer.vectors import (
    Array,
    cross,
    dot,
    largest,
    load,
    multiply,
    saturate,
    scale,
    subtract,
)

FEELER_LENGTH = 0.15  # local units: about 2 m in a courtyard, and half a metre in a living room
_DARKEST_CORNER = 0.2  # real corners are lit by their own walls


def resolve_shadows(world: World, workspace: Workspace, unbend: bool) -> None:
    """Empty both queues. With `unbend`, solid glass lets light straight through."""
    for queue, soft in (workspace.shadows, False), (workspace.feelers, True):
        intersector = world.intersector
        query = intersector.nearest if soft or world.any_see_through else intersector.blocked
        for _ in range(MOST_LAYERS):
            count = queue.count
            if count == 0:
                break
            hits = query(
                queue.origins[:count], queue.directions[:count], queue.lengths[:count].copy()
            )
            _advance(world.model, queue, hits, workspace.tally, soft, unbend or soft)


@kernel
def _advance(
    model: Model, shadows: Shadows, hits: Array, tally: Tally, soft: bool, unbend: bool
) -> None:
    """Settle each ray or move it past what it hit. Those that go on are packed to the front."""
    shadows.count = 0
    for row in range(len(hits)):
        triangle, owner, gloss = hits[row], shadows.owners[row], shadows.gloss[row]
        light = load(shadows.weights, row)
        if triangle == MISS:
            deposit(tally, owner, light, gloss)
            continue
        see_through = model.materials.see_through[model.material_indices[triangle]]
        if not (soft or see_through):
            continue
        origin, direction = load(shadows.origins, row), load(shadows.directions, row)
        a, b, c = corners_of(model.geometry, triangle)
        normal = cross(subtract(b, a), subtract(c, a))
        spare = shadows.lengths[row] - dot(subtract(a, origin), normal) / dot(direction, normal)
        if see_through:
            surface = surface_at(model, triangle, origin, direction)
            passed = multiply(light, transmittance(surface, direction, unbend))
            if largest(passed) > 0:
                start = departure(surface, direction)
                rest = max(shadows.lengths[row] - dot(subtract(start, origin), direction), 0.0)
                push_shadow(shadows, start, direction, rest, passed, owner, gloss)
                light = subtract(light, passed)
        if soft:
            near = saturate(spare / FEELER_LENGTH)
            deposit(tally, owner, scale(light, 1 - (1 - _DARKEST_CORNER) * near * near), gloss)
