"""Part what a ray shows into a base layer and a reflection, and its light likewise.

The base layer is the first surface that is neither a mirror nor clear. The reflection is what the
first pane or polish on the way there adds. `sights.py` finds both without gathering light, and
the tracers sort their light by the same rules, so that the two fit together.
"""

from raytracer.compiled import inline, subroutine
from raytracer.surfaces.bsdf import (
    ABSORBED,
    GLASSY,
    POLISHED,
    SHINY,
    STRAIGHT,
    cross_glass,
    mirror_color,
    transmittance,
)
from raytracer.surfaces.surface import Surface
from raytracer.vectors import BLACK, WHITE, Vector, dot, reflect, scale

# The parts of a ray's colour. EMITTED is what `sights.py` knows too.
DIRECT, INDIRECT, REFLECTED, EMITTED = range(4)
PARTS = 4

SHARP = 0.1  # the greatest roughness that shows an image: it is blurred by about a degree
_DULL = 0.6  # a rougher sheen hardly moves with the eye, and counts as matte

# A path's trail is its part, these flags, and a count of turns. It starts as FROM_THE_EYE.
_PART = 3
ON_THE_WAY = 4  # to its layer's surface
BLURRED = 8  # by a slight roughness, so that emitters are no longer sharp
CLAIMED = 16  # the reflection has branched off
_TURN, _MOST_TURNS = 32, 8
FROM_THE_EYE = DIRECT | ON_THE_WAY


@subroutine
def passage(surface: Surface, direction: Vector, trail: int) -> tuple[int, Vector, Vector]:
    """Return how a layer lies beyond a surface, in which direction, and the tint on the way.

    That is STRAIGHT on, GLASSY if bent, SHINY if mirrored, or ABSORBED where this is the layer.
    """
    if surface.hole == 1:
        return STRAIGHT, direction, WHITE
    if trail >= _TURN * _MOST_TURNS:
        return ABSORBED, direction, BLACK
    if surface.hole >= 0.5 or (surface.glass >= 0.5 and surface.thin):
        return STRAIGHT, direction, transmittance(surface, direction, False)
    if surface.glass >= 0.5 and surface.roughness <= SHARP:
        reflected, bent, tint = cross_glass(surface, direction, surface.normal)
        if reflected == 1:
            return SHINY, reflect(direction, surface.normal), scale(WHITE, surface.glass)
        return GLASSY, bent, scale(tint, surface.glass * (1 - reflected))
    if surface.metal > 0.99 and surface.roughness <= SHARP:
        tint = mirror_color(surface, -dot(direction, surface.normal))
        return SHINY, reflect(direction, surface.normal), tint
    return ABSORBED, direction, BLACK


@inline
def branches(surface: Surface, way: int, trail: int) -> bool:
    """Whether the reflection starts here. `way` is from `passage`."""
    if trail & (CLAIMED | ON_THE_WAY | _PART) != FROM_THE_EYE:
        return False
    if way == ABSORBED:
        return surface.matte > 0 and surface.coat + surface.metal > 0 and surface.roughness < _DULL
    return way != SHINY and surface.hole < 1


@inline
def shows_image(surface: Surface) -> bool:
    """Whether a reflection that starts here lies beyond the surface, and not on it."""
    return surface.roughness <= SHARP and surface.glass + surface.metal + surface.coat > 0


@inline
def passed(surface: Surface, way: int, trail: int) -> int:
    """Return the trail of a path that goes on towards its layer."""
    if surface.hole == 1:
        return trail
    blurred = BLURRED if way != STRAIGHT and surface.roughness >= POLISHED else 0
    return (trail + _TURN) | blurred | (CLAIMED if branches(surface, way, trail) else 0)


@inline
def mirrored(surface: Surface, trail: int) -> int:
    """Return the trail of a path that starts towards the reflection's image."""
    return passed(surface, SHINY, trail) | REFLECTED | CLAIMED


@inline
def is_on_the_way(trail: int) -> bool:
    return trail & ON_THE_WAY != 0


@inline
def part_of(trail: int) -> int:
    return trail & _PART


@inline
def emitted_part(trail: int) -> int:
    """The part for the emitter or sky that a path meets."""
    return EMITTED if trail & (ON_THE_WAY | BLURRED) == ON_THE_WAY else part_of(trail)


@inline
def lit_part(way: int, trail: int, on_the_base: int) -> int:
    """The part for light that a surface receives and does not mirror."""
    if part_of(trail) != DIRECT:
        return part_of(trail)
    return on_the_base if way == ABSORBED else REFLECTED


@inline
def next_trail(surface: Surface, way: int, trail: int, event: int, onward: Vector) -> int:
    """Return the trail of a path after it has scattered."""
    if not is_on_the_way(trail):
        return trail
    is_mirrored = event in (SHINY, GLASSY) and dot(onward, surface.face_normal) > 0
    if way == (SHINY if is_mirrored else event):
        return passed(surface, way, trail)
    if is_mirrored and branches(surface, way, trail):
        return mirrored(surface, trail) if shows_image(surface) else REFLECTED
    return lit_part(way, trail, INDIRECT)
