"""What a ray meets first, with the hints that help to filter its colour."""

from typing import NamedTuple, Protocol

import numpy as np

from tapestry.geometry.arrays import Bools, Floats
from tapestry.samplers.mitsuba import runtime

_MOST_LAYERS = 64
ROUGH_GLOSS = 0.8  # a rough highlight moves with the eye less than a mirror image
CLEAR = 0.999  # a surface that lets this much through unchanged is a hole
LOBE_SAMPLES = 16
LOBE_STEPS = (1 / LOBE_SAMPLES, 0.7548777, 0.5698403)
RGB_WAVELENGTHS = [610, 550, 465, 550]  # nm; where a spectral variant is asked for an albedo


class Hits(NamedTuple):
    """A row for each ray. Where it misses, only `distance` and `hole` have a meaning."""

    distance: Floats
    front: Floats  # the geometric normal
    normal: Floats  # the shading normal, to either side
    albedo: Floats
    gloss: Floats
    hole: Bools  # cut out by a mask, the boundary of a medium, or a hidden emitter
    misty: Bools  # a medium begins or ends here


class Prober(Protocol):
    def __call__(self, origins: Floats, directions: Floats) -> Hits: ...


def first_hits(probe: Prober, origins: Floats, directions: Floats) -> Hits:
    """Return the first surfaces that can be seen."""
    return through_holes(probe(origins, directions), probe, origins, directions)


def through_holes(hits: Hits, probe: Prober, origins: Floats, directions: Floats) -> Hits:
    """Change what the rays meet first into what they see first."""
    misty = np.zeros(len(origins), bool)
    for _ in range(_MOST_LAYERS):
        rays = np.flatnonzero(hits.hole)
        if not len(rays):
            break
        misty[rays] |= hits.misty[rays]
        ways, travelled = directions[rays], hits.distance[rays]
        points = origins[rays] + ways * travelled[:, None]
        # Mitsuba's points are float32, so leave the surface by well over their rounding.
        margin = 2e-5 * (np.abs(points).max(axis=1) + travelled)
        side = np.sign(np.einsum("nx,nx->n", ways, hits.front[rays]))
        further = probe(points + hits.front[rays] * (side * margin)[:, None], ways)
        for known, found in zip(hits, further, strict=True):
            known[rays] = found
        hits.distance[rays] += travelled
    missed = np.flatnonzero(np.isinf(hits.distance))
    hits.front[missed] = hits.normal[missed] = -directions[missed]
    hits.normal[:] *= np.where(np.einsum("nx,nx->n", hits.normal, directions) > 0, -1, 1)[:, None]
    hits.albedo[missed] = hits.albedo[misty] = 1.0
    hits.gloss[missed] = 0.0
    hits.gloss[misty] = 1.0  # what a medium scatters does not lie on the surface behind it
    return hits


def lobe_samples() -> Floats:
    """Return (LOBE_SAMPLES, 3) evenly spread numbers: one picks a lobe, and two a direction."""
    steps = np.arange(LOBE_SAMPLES) + 0.5
    return np.outer(steps, LOBE_STEPS) % 1


def moving_and_fixed(weights: Floats, lobes: Floats) -> tuple[Floats, Floats]:
    """Split a reflectance by whether it moves with the eye. BSDF samples lie along the last axis.

    Mitsuba's materials have no parameters in common, so sampling is the one way to ask them all.
    """
    flags, lobes = runtime.common().BSDFFlags, lobes.astype(np.int64)
    diffuse, rough = lobes & +flags.Diffuse > 0, lobes & +flags.Glossy > 0
    shares = np.select([diffuse, rough], [0, ROUGH_GLOSS], 1)
    weights = np.nan_to_num(weights, posinf=0.0).clip(0)
    return (weights * shares).mean(axis=-1), (weights * (1 - shares)).mean(axis=-1)
