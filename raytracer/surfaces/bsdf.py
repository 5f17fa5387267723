"""How a surface scatters: a matte base under a coat, GGX metal, and glass.

Heitz, "Understanding the Masking-Shadowing Function in Microfacet-Based BRDFs", 2014.
Dupuy and Benyoub, "Sampling Visible GGX Normals with Spherical Caps", 2023.

`direction` is always that of the arriving ray, and values include the cosine of the leaving one.
Light that bounces twice between facets is lost, so rough metal is darker than its colour.
Radiance is not scaled by ior² on entering glass: that cancels on leaving a solid, and would only
falsify the many windows that are modelled as one sheet.
"""

import math

from raytracer.compiled import inline, subroutine
from raytracer.sampling import around
from raytracer.surfaces.surface import Surface
from raytracer.vectors import (
    BLACK,
    WHITE,
    Vector,
    add,
    add_scaled,
    dot,
    luminance,
    normalize,
    reflect,
    saturate,
    scale,
    subtract,
)

POLISHED = 0.03  # a smaller roughness is a perfect mirror: the lobe would be under 0.1° wide

# What `scatter` did. SHINY is by metal or coat; GLASSY is by glass, in either direction.
ABSORBED, MATTE, SHINY, GLASSY, STRAIGHT = range(5)


@inline
def _schlick(head_on: float, cosine: float) -> float:
    rest = 1 - saturate(cosine)
    return head_on + (1 - head_on) * rest * rest * rest * rest * rest


@inline
def _head_on(ior: float) -> float:
    ratio = (ior - 1) / (ior + 1)
    return ratio * ratio


@subroutine
def mirror_color(surface: Surface, cosine: float) -> Vector:
    """Return what metal and coat together reflect from a facet."""
    grazing = _schlick(0.0, cosine)
    coat = surface.matte * surface.coat * _schlick(_head_on(surface.ior), cosine)
    white = coat + surface.metal * grazing
    return add_scaled((white, white, white), surface.color, surface.metal * (1 - grazing))


@inline
def matte_color(surface: Surface, cosine: float) -> Vector:
    """Return the albedo of the base, which gets what the coat lets in."""
    entering = 1 - surface.coat * _schlick(_head_on(surface.ior), cosine)
    return scale(surface.color, surface.matte * entering)


@inline
def sharpness(roughness: float) -> float:
    """Return how far a reflection looks like a mirror's (1) and not like a matte sheen (0)."""
    return saturate((0.5 - roughness) / 0.35)


@inline
def sheen_color(surface: Surface, cosine: float) -> Vector:
    """Return the albedo of all that is too rough to show an image."""
    # Rough facets do not brighten at grazing angles as a polished surface does.
    blurred = mirror_color(surface, max(cosine, 0.5))
    return add_scaled(matte_color(surface, cosine), blurred, 1 - sharpness(surface.roughness))


@inline
def _masking(alpha: float, cosine: float) -> float:
    """Return cosine · (1 + 2Λ), where Λ is Smith's function for GGX."""
    return math.sqrt(alpha * alpha + (1 - alpha * alpha) * cosine * cosine)


@subroutine
def _unshadowed(alpha: float, seen: float, lit: float) -> float:
    """Return the share of the facets seen at one cosine that are also lit at another."""
    hidden = _masking(alpha, seen)
    return lit * (seen + hidden) / (lit * hidden + seen * _masking(alpha, lit))


@inline
def _facing(surface: Surface, direction: Vector) -> float:
    return max(-dot(direction, surface.normal), 1e-6)


@inline
def _lobe_chances(surface: Surface, seen: float) -> tuple[float, float]:
    """Return how often `scatter` takes the matte base, and how often metal or coat."""
    matte, mirror = luminance(matte_color(surface, seen)), luminance(mirror_color(surface, seen))
    if mirror > 0:
        mirror = max(mirror, 0.15 * matte)  # a faint coat may reflect something bright
    opaque = (surface.matte + surface.metal) / max(matte + mirror, 1e-300)
    return matte * opaque, mirror * opaque


@subroutine
def evaluate(
    surface: Surface, direction: Vector, leaving: Vector, roughness: float
) -> tuple[Vector, Vector, float]:
    """Return the matte and the glossy value, and the density with which `scatter` goes that way."""
    seen, lit = _facing(surface, direction), dot(leaving, surface.normal)
    if lit <= 0:
        return BLACK, BLACK, 0.0
    if surface.metal == 0 and surface.coat == 0:
        density = surface.matte * lit / math.pi
        return scale(surface.color, density), BLACK, density
    # Dividing by the mean over the hemisphere returns what the coat reflects back inside.
    head_on = _head_on(surface.ior)
    escaping = 1 - surface.coat * _schlick(head_on, lit)
    escaping /= 1 - surface.coat * (head_on + (1 - head_on) / 21)
    matte = scale(matte_color(surface, seen), escaping * lit / math.pi)
    matte_chance, mirror_chance = _lobe_chances(surface, seen)
    if roughness < POLISHED:
        return matte, BLACK, matte_chance * lit / math.pi
    alpha, facet = roughness * roughness, normalize(subtract(leaving, direction))
    upright = dot(facet, surface.normal)
    spread = 1 + (alpha * alpha - 1) * upright * upright
    density = alpha * alpha / (2 * math.pi * spread * spread * (seen + _masking(alpha, seen)))
    color = mirror_color(surface, dot(facet, leaving))
    glossy = scale(color, density * _unshadowed(alpha, seen, lit))
    return matte, glossy, matte_chance * lit / math.pi + mirror_chance * density


@subroutine
def _visible_facet(surface: Surface, direction: Vector, u: float, v: float) -> Vector:
    """Draw a facet's normal in proportion to how much of it the ray sees."""
    normal, alpha = surface.normal, surface.roughness * surface.roughness
    if surface.roughness < POLISHED:
        return normal
    # Scaling the tangent plane by α turns the facets into a hemisphere, and normals back again.
    eye = normalize(
        add_scaled(scale(direction, -alpha), normal, (alpha - 1) * dot(direction, normal))
    )
    facet = add(eye, around(normal, 1 - u * (1 + dot(eye, normal)), v))
    return normalize(add_scaled(scale(facet, alpha), normal, (1 - alpha) * dot(facet, normal)))


@subroutine
def cross_glass(surface: Surface, direction: Vector, facet: Vector) -> tuple[float, Vector, Vector]:
    """Return the share that glass reflects, and the direction and tint of the rest."""
    ratio = 1 / surface.ior if surface.from_outside or surface.thin else surface.ior
    near = max(-dot(direction, facet), 1e-9)
    squared = 1 - ratio * ratio * (1 - near * near)
    if squared <= 0:
        return 1.0, direction, BLACK
    far = math.sqrt(squared)
    across = (ratio * near - far) / (ratio * near + far)
    along = (near - ratio * far) / (near + ratio * far)
    reflected = (across * across + along * along) / 2
    if surface.thin:
        return 2 * reflected / (1 + reflected), direction, surface.color  # summed over both faces
    red, green, blue = surface.color
    tint = math.sqrt(red), math.sqrt(green), math.sqrt(blue)  # a solid is crossed twice
    return reflected, add_scaled(scale(direction, ratio), facet, ratio * near - far), tint


@subroutine
def transmittance(surface: Surface, direction: Vector, unbend: bool) -> Vector:
    """Return what goes straight on through holes and thin glass; with `unbend`, any glass."""
    passed = scale(WHITE, surface.hole)
    if surface.glass > 0 and surface.thin:
        reflected, _, tint = cross_glass(surface, direction, surface.normal)
        return add_scaled(passed, tint, surface.glass * (1 - reflected))
    if surface.glass > 0 and unbend:
        # Head-on, since a ray that was not bent on entering may find no way out.
        reflected, _, tint = cross_glass(surface, scale(surface.normal, -1.0), surface.normal)
        return add_scaled(passed, tint, surface.glass * (1 - reflected))
    return passed


@inline
def _scatter_in_glass(
    surface: Surface, direction: Vector, facet: Vector, chance: float
) -> tuple[int, Vector, Vector]:
    # A sheet passes light unblurred, so its share must be the one that shadow rays get.
    deciding = surface.normal if surface.thin else facet
    reflected, leaving, weight = cross_glass(surface, direction, deciding)
    side = -1.0
    if chance < reflected:
        leaving, weight, side = reflect(direction, facet), WHITE, 1.0
    elif surface.thin:
        return STRAIGHT, direction, weight
    lit = side * dot(leaving, surface.normal)
    if lit <= 0 or side * dot(leaving, surface.face_normal) <= 0:
        return ABSORBED, direction, BLACK
    if surface.roughness >= POLISHED:
        alpha = surface.roughness * surface.roughness
        weight = scale(weight, _unshadowed(alpha, _facing(surface, direction), lit))
    return GLASSY, leaving, weight


@subroutine
def scatter(
    surface: Surface, direction: Vector, chance: float, u: float, v: float
) -> tuple[int, Vector, Vector, float]:
    """Draw how a path goes on: the event, direction, weight, and density if lights compete."""
    if chance < surface.hole:
        return STRAIGHT, direction, WHITE, 0.0
    chance -= surface.hole
    seen = _facing(surface, direction)
    matte_chance, mirror_chance = _lobe_chances(surface, seen)
    if chance < matte_chance:
        event, leaving = MATTE, around(surface.normal, math.sqrt(1 - u), v)
    else:
        chance -= matte_chance
        facet = _visible_facet(surface, direction, u, v)
        if chance < surface.glass:
            event, leaving, weight = _scatter_in_glass(
                surface, direction, facet, chance / surface.glass
            )
            return event, leaving, weight, 0.0
        if mirror_chance == 0:
            return ABSORBED, direction, BLACK, 0.0
        event, leaving = SHINY, reflect(direction, facet)
        if surface.roughness < POLISHED:
            return SHINY, leaving, scale(mirror_color(surface, seen), 1 / mirror_chance), 0.0
    matte, glossy, density = evaluate(surface, direction, leaving, surface.roughness)
    if density == 0 or dot(leaving, surface.face_normal) <= 0:
        return ABSORBED, direction, BLACK, 0.0
    return event, leaving, scale(add(matte, glossy), 1 / density), density
