"""First hits in a vectorised variant, for a loaded scene of which we have no scalar copy."""

import threading
from typing import Any

import numpy as np

from tapestry.geometry.arrays import Floats
from tapestry.samplers.mitsuba import runtime
from tapestry.samplers.mitsuba.lanes import Kernel
from tapestry.samplers.mitsuba.surfaces import (
    CLEAR,
    LOBE_SAMPLES,
    RGB_WAVELENGTHS,
    Hits,
    lobe_samples,
    moving_and_fixed,
)

_MOST_RAYS = 1 << 14


class VectorProber:
    """Any thread may call it, but it waits for the kernel that is under way."""

    def __init__(self, scene: Any, variant: str, hide_emitters: bool, turn: threading.Lock) -> None:
        self._scene, self._hide_emitters, self._turn = scene, hide_emitters, turn
        self._variant = variant
        self._kernel = Kernel(_look, runtime.classes(variant))

    def __call__(self, origins: Floats, directions: Floats) -> Hits:
        runs = [slice(start, start + _MOST_RAYS) for start in range(0, len(origins), _MOST_RAYS)]
        pieces = [self._probe(origins[run], directions[run]) for run in runs]
        return Hits(*(np.concatenate(parts) for parts in zip(*pieces, strict=True)))

    def _probe(self, origins: Floats, directions: Floats) -> Hits:
        numbers = np.tile(lobe_samples(), (len(origins), 1))
        rows = np.hstack(
            [np.repeat(np.hstack([origins, directions]), LOBE_SAMPLES, axis=0), numbers]
        )
        with self._turn:
            lanes = self._kernel(rows, self._variant, self._scene)
        samples = lanes.astype(np.float64).reshape(len(origins), LOBE_SAMPLES, -1)
        moving, fixed = moving_and_fixed(samples[..., -2], samples[..., -1])
        table = samples[:, 0]
        distance, front, normal, albedo = table[:, 0], table[:, 1:4], table[:, 4:7], table[:, 7:10]
        emits, hole, misty = table[:, 10:13].T > 0
        gloss = np.where(emits, 0.0, moving / (moving + fixed + 1e-30))
        hole |= emits & self._hide_emitters
        return Hits(distance, front, normal, albedo.clip(0, 1), gloss, hole, misty)


def _look(variant: str, scene: Any, lanes: list[Any]) -> list[Any]:
    import drjit

    mi, mitsuba = runtime.classes(variant), runtime.common()
    ray = mi.Ray3f(mi.Point3f(*lanes[:3]), mi.Vector3f(*lanes[3:6]))
    if mi.is_spectral:
        ray.wavelengths = RGB_WAVELENGTHS
    with drjit.suspend_grad():
        hit = scene.ray_intersect(ray)
        bsdf, emits = hit.bsdf(), hit.shape.is_emitter()
        matte = (bsdf.flags() & +mitsuba.BSDFFlags.Diffuse != 0) & ~emits
        albedo = drjit.select(matte, bsdf.eval_diffuse_reflectance(hit), 1)
        clear = bsdf.eval_null_transmission(hit)
        sample, weight = bsdf.sample(mitsuba.BSDFContext(), hit, lanes[6], mi.Point2f(*lanes[7:]))
    if mi.is_polarized:
        albedo, clear, weight = (mi.unpolarized_spectrum(one) for one in (albedo, clear, weight))
    marks = emits, drjit.mean(clear) > CLEAR, hit.shape.is_medium_transition()
    return [
        hit.t,
        *hit.n,
        *hit.sh_frame.n,
        *(albedo[channel % len(albedo)] for channel in range(3)),
        *(drjit.select(mark, mi.Float(1), 0) for mark in marks),
        drjit.mean(weight),
        mi.Float(sample.sampled_type),
    ]
