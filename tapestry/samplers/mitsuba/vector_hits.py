"""First hits in a vectorised variant."""

import threading
from typing import Any

import numpy as np

from tapestry.geometry.arrays import Floats
from tapestry.samplers.mitsuba import runtime
from tapestry.samplers.mitsuba.lanes import Kernel
from tapestry.samplers.mitsuba.surfaces import (
    CLEAR,
    LOBE_SAMPLES,
    LOBE_STEPS,
    RGB_WAVELENGTHS,
    ROUGH_GLOSS,
    Hits,
)

_MOST_RAYS = 1 << 17


class VectorProber:
    """For a loaded scene, of which we have no scalar copy. It waits for the kernel under way."""

    def __init__(self, scene: Any, variant: str, hide_emitters: bool, turn: threading.Lock) -> None:
        self._inputs, self._hide_emitters, self._turn = (variant, scene), hide_emitters, turn
        self._kernel = Kernel(hit_columns, runtime.classes(variant))

    def __call__(self, origins: Floats, directions: Floats) -> Hits:
        pieces = []
        for start in range(0, len(origins), _MOST_RAYS):
            run = slice(start, start + _MOST_RAYS)
            with self._turn:
                pieces.append(self._kernel.for_rays(origins[run], directions[run], *self._inputs))
        return as_hits(np.hstack(pieces, dtype=np.float64), self._hide_emitters)


def as_hits(table: Floats, hide_emitters: bool) -> Hits:
    front, normal, albedo = table[1:4].T, table[4:7].T, table[7:10].clip(0, 1).T
    emits, hole, misty = table[10:13] > 0
    return Hits(table[0], front, normal, albedo, table[13], hole | (emits & hide_emitters), misty)


def hit_columns(variant: str, scene: Any, lanes: list[Any]) -> list[Any]:
    """Return what `as_hits` takes."""
    import drjit

    mi, mitsuba = runtime.classes(variant), runtime.common()
    ray = mi.Ray3f(mi.Point3f(*lanes[:3]), mi.Vector3f(*lanes[3:]))
    if mi.is_spectral:
        ray.wavelengths = RGB_WAVELENGTHS
    with drjit.suspend_grad():
        hit = scene.ray_intersect(ray)
        bsdf, emits = hit.bsdf(), hit.shape.is_emitter()
        matte = (bsdf.flags() & +mitsuba.BSDFFlags.Diffuse != 0) & ~emits
        albedo = drjit.select(matte, bsdf.eval_diffuse_reflectance(hit), 1)
        clear = bsdf.eval_null_transmission(hit)
        gloss = _gloss(mi, hit, bsdf, hit.is_valid() & ~emits)
    if mi.is_polarized:
        albedo, clear = mi.unpolarized_spectrum(albedo), mi.unpolarized_spectrum(clear)
    marks = emits, drjit.mean(clear) > CLEAR, hit.shape.is_medium_transition()
    return [
        hit.t,
        *hit.n,
        *hit.sh_frame.n,
        *(albedo[channel % len(albedo)] for channel in range(3)),
        *(drjit.select(mark, mi.Float(1), 0) for mark in marks),
        gloss,
    ]


def _gloss(mi: Any, hit: Any, bsdf: Any, wanted: Any) -> Any:
    """Do what `moving_and_fixed` does, and return the share that moves."""
    import drjit as dr

    mitsuba = runtime.common()
    flags = mitsuba.BSDFFlags
    lobes = bsdf.flags()
    kinds = +flags.Diffuse, +flags.Glossy, flags.Delta | flags.Delta1D
    matte, rough, sharp = (wanted & (lobes & kind != 0) for kind in kinds)
    mixed = (matte & rough) | (matte & sharp) | (rough & sharp)

    def add_sample(step: Any, moving: Any, total: Any) -> tuple[Any, Any, Any]:
        lobe, *way = (step * size - dr.floor(step * size) for size in LOBE_STEPS)
        sample, weight = bsdf.sample(mitsuba.BSDFContext(), hit, lobe, mi.Point2f(*way))
        weight = dr.mean(mi.unpolarized_spectrum(weight) if mi.is_polarized else weight)
        weight = dr.select(dr.isfinite(weight) & (weight > 0), weight, 0)
        share = dr.select(sample.sampled_type & +flags.Glossy != 0, mi.Float(ROUGH_GLOSS), 1)
        share = dr.select(sample.sampled_type & +flags.Diffuse != 0, 0, share)
        return step + 1, moving + weight * share, total + weight

    _, moving, total = dr.while_loop(
        (mi.Float(0.5), mi.Float(0), mi.Float(0)),
        lambda step, *_: mixed & (step < LOBE_SAMPLES),
        add_sample,
    )
    pure = dr.select(rough, mi.Float(ROUGH_GLOSS), dr.select(sharp, mi.Float(1), 0))
    return dr.select(mixed, moving / (total + 1e-30), pure)
