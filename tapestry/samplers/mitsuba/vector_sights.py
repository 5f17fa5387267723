"""What shows along rays, in a vectorised variant: one kernel follows each ray to its end."""

import threading
from typing import Any

import numpy as np

from tapestry.geometry.arrays import Floats, Floats32
from tapestry.samplers.mitsuba import runtime
from tapestry.samplers.mitsuba.lanes import Kernel
from tapestry.samplers.mitsuba.sights import BENT, FAR, HAZY, LAST_LOBE, OPEN, POLISH, SLANT, Rules
from tapestry.samplers.mitsuba.surfaces import ROUGH_GLOSS

_MOST_RAYS = 1 << 17


class VectorSights:
    """Any thread may call it, but it waits for the kernel that is under way."""

    def __init__(
        self, scene: Any, variant: str, medium: Any, rules: Rules, turn: threading.Lock
    ) -> None:
        self._inputs, self._turn = (variant, scene, medium, *rules), turn
        self._kernel = Kernel(_look, runtime.classes(variant))

    def __call__(self, origins: Floats, directions: Floats) -> Floats32:
        pieces = []
        for start in range(0, len(origins), _MOST_RAYS):
            run = slice(start, start + _MOST_RAYS)
            with self._turn:
                pieces.append(self._kernel.for_rays(origins[run], directions[run], *self._inputs))
        return np.hstack(pieces).T


def _look(variant: str, scene: Any, medium: Any, *rest: Any) -> list[Any]:
    import drjit as dr

    mi, rules, lanes = runtime.classes(variant), Rules(*rest[:-1]), rest[-1]
    first = mi.Vector3f(*lanes[3:])
    state = {
        "ray": mi.Ray3f(mi.Point3f(*lanes[:3]), mi.Vector3f(first)),
        "going": mi.Bool(True),
        "hits": mi.UInt32(0),
        "straight": mi.Bool(True),
        "curved": mi.Bool(False),
        "veiled": mi.Bool(rules.starts_veiled),
        "medium": mi.MediumPtr(medium) if medium else dr.zeros(mi.MediumPtr),
        "turn": dr.identity(mi.Matrix3f),  # from a normal to its image in the mirrors so far
        "tint": mi.Spectrum(1),
        "distance": mi.Float(0),
        "normal": -first,
        "albedo": mi.Spectrum(0),
        "emission": mi.Spectrum(0),
        "gloss": mi.Float(0),
    }
    with dr.suspend_grad():
        (state,) = dr.while_loop(
            (state,), lambda old: old["going"], lambda old: (_step(mi, scene, rules, dict(old)),)
        )
    normal = dr.select(dr.isinf(state["distance"]), -first, state["normal"])
    normal = dr.select(dr.dot(normal, first) > 0, -normal, normal)
    colors = dr.select(state["veiled"], 1, state["albedo"]), state["emission"]
    return [
        state["distance"],
        *normal,
        *(color[channel % len(color)] for color in colors for channel in range(3)),
        dr.select(state["curved"] | state["veiled"], 1, state["gloss"]),
    ]


def _step(mi: Any, scene: Any, rules: Rules, state: dict[str, Any]) -> dict[str, Any]:
    """Take in the next surface along each ray, and send the ray on if it shows another."""
    import drjit as dr

    mitsuba, ray, tint = runtime.common(), state["ray"], state["tint"]
    flags, wanted = mitsuba.BSDFFlags, mitsuba.RayFlags.All | mitsuba.RayFlags.dNSdUV
    hit = scene.ray_intersect(ray, wanted, True)
    found, bsdf, emitter, normal = hit.is_valid(), hit.bsdf(), hit.emitter(scene), hit.sh_frame.n
    if rules.has_media:
        left, veils = _through(mi, state["medium"], dr.minimum(hit.t, FAR))
        tint, state["veiled"] = tint * left, state["veiled"] | veils
    hidden = (emitter != None) & state["straight"] & rules.hides_emitters  # noqa: E711
    glow = emitter.eval(hit, ~hidden & ~state["veiled"])
    state["emission"] = state["emission"] + tint * glow
    state["distance"] = state["distance"] + dr.select(state["curved"], 0, hit.t)
    state["normal"] = dr.select(found, state["turn"] @ normal, state["normal"])

    lobes = bsdf.flags()
    sharp, holed = lobes & +flags.Smooth == 0, lobes & +flags.Null != 0
    context, middle = mitsuba.BSDFContext(), mi.Point2f(0.5)
    sample, weight = bsdf.sample(context, hit, LAST_LOBE, middle, found & (sharp | holed))
    passes = sample.sampled_type & +flags.Null != 0
    going = (dr.max(weight) > 0) & (sharp | (passes & (sample.pdf > OPEN)))
    state["hits"] = state["hits"] + 1
    state["going"] = going = found & (going | hidden) & (state["hits"] < rules.hits)
    passes |= hidden

    albedo, gloss = _finish(mi, hit, bsdf, found & ~going)
    lit = found & ~going & (dr.max(glow) == 0)
    state["albedo"], state["gloss"] = dr.select(lit, tint * albedo, 0), dr.select(lit, gloss, 0)

    way = dr.select(passes, ray.d, hit.to_world(sample.wo))
    bends = going & ~passes
    # A flat surface turns a ray along its normal. A bump map turns it elsewhere.
    aside = dr.squared_norm(dr.cross(way * sample.eta - ray.d, normal))
    rounded = dr.squared_norm(hit.dn_du) + dr.squared_norm(hit.dn_dv)
    state["curved"] = state["curved"] | (bends & (aside + rounded > BENT))
    mirrors = bends & ~state["curved"] & (sample.wo.z * hit.wi.z > 0)
    turned = [row - 2 * dr.dot(row, normal) * normal for row in map(mi.Vector3f, state["turn"])]
    state["turn"] = dr.select(mirrors, mi.Matrix3f(*turned), state["turn"])
    state["straight"] = state["straight"] & passes
    state["tint"] = tint * dr.select(hidden, 1, weight * sample.pdf)
    if rules.has_media:
        enters = going & hit.is_medium_transition()
        state["medium"] = dr.select(enters, hit.target_medium(way), state["medium"])
    state["ray"] = hit.spawn_ray(way)
    return state


def _through(mi: Any, medium: Any, length: Any) -> tuple[Any, Any]:
    """Return what a medium lets through, and whether it veils."""
    import drjit as dr

    even = medium.is_homogeneous()
    place = dr.zeros(mi.MediumInteraction3f)
    scattering, _, extinction = medium.get_scattering_coefficients(place, even)
    veils = (medium != None) & (~even | (dr.max(scattering) * length > HAZY))  # noqa: E711
    return dr.exp(-extinction * length), veils


def _finish(mi: Any, hit: Any, bsdf: Any, wanted: Any) -> tuple[Any, Any]:
    """Return the albedo and the gloss."""
    import drjit as dr

    mitsuba, lobes = runtime.common(), bsdf.flags()
    flags = mitsuba.BSDFFlags
    matte = wanted & (lobes & +flags.Diffuse != 0)
    mixed = matte & (lobes & (flags.Glossy | flags.DeltaReflection) != 0)
    albedo = dr.select(matte, bsdf.eval_diffuse_reflectance(hit, matte), 1)
    place = mi.SurfaceInteraction3f(hit)
    place.wi = back = mi.Vector3f(SLANT, 0, SLANT)
    fixed = dr.mean(bsdf.eval(mitsuba.BSDFContext(), place, back, mixed)) * dr.pi / SLANT
    moving = dr.select(mixed, dr.clip(1 - fixed / (dr.mean(albedo) + POLISH), 0, 1), 0)
    scale = dr.select(lobes & +flags.Glossy != 0, mi.Float(ROUGH_GLOSS), 1)
    return albedo, scale * dr.select(matte, moving, 1)
