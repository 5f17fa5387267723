"""First hits in a scalar variant, one Python call at a time.

That takes about a microsecond a ray and never waits for Mitsuba's threads. The `aov` integrator
would free the GIL, but its cost grows with the scene: 78 microseconds a ray among 1,000 shapes.
"""

import threading
from typing import Any, NamedTuple

import numpy as np

from raytracer.colors import LUMINANCE
from tapestry.geometry.arrays import Floats
from tapestry.samplers.mitsuba import runtime
from tapestry.samplers.mitsuba.fields import Fields
from tapestry.samplers.mitsuba.surfaces import (
    CLEAR,
    RGB_WAVELENGTHS,
    Hits,
    lobe_samples,
    moving_and_fixed,
)

_COSINES = (0.1, 0.3, 0.5, 0.7, 0.9)  # the middles of five equal ranges
_SLOTS = 256  # rays and hits that are used again, and should stay in the processor's cache
# For each cosine, the reflectance that moves with the eye, and that which does not per unit albedo.
_Reflectances = list[tuple[float, float]]
_FIXED: _Reflectances = [(0.0, 1.0)] * len(_COSINES)


class _Finish(NamedTuple):
    """What is the same all over a shape."""

    albedo: Any  # the BSDF's method, if its texture multiplies the light
    clearness: Any  # the BSDF's method, if it may have holes
    row: int  # in the table of traits


class ScalarProber:
    """Any thread may call it."""

    def __init__(self, scene: Any, variant: str, hide_emitters: bool) -> None:
        self._scene, self._hide_emitters = scene, hide_emitters
        self._classes = mi = runtime.classes(variant)
        self._finishes: dict[Any, _Finish] = {None: _Finish(None, None, 0)}
        self._reflectances: dict[Any, _Reflectances] = {}
        # For each shape and cosine: the two reflectances, and whether it is hidden and misty.
        self._traits = np.zeros((1, len(_COSINES), 4))
        self._turn = threading.Lock()
        self._slots = [
            (mi.Ray3f([0, 0, 0], [0, 0, 1]), mi.SurfaceInteraction3f()) for _ in range(_SLOTS)
        ]
        for ray, _ in self._slots if mi.is_spectral else ():
            ray.wavelengths = RGB_WAVELENGTHS
        self._rays = Fields((ray.o, ray.d) for ray, _ in self._slots)
        self._vectors = Fields((hit.n, hit.sh_frame.n, hit.wi) for _, hit in self._slots)

    def __call__(self, origins: Floats, directions: Floats) -> Hits:
        rays = np.hstack([origins, directions])
        table, vectors = np.empty((len(rays), 6)), np.empty((len(rays), 9))
        for start in range(0, len(rays), _SLOTS):
            run, count = slice(start, start + _SLOTS), min(len(rays) - start, _SLOTS)
            with self._turn:
                self._rays.write(rays[run])
                table[run].ravel()[:] = self._look(count)
                vectors[run] = self._vectors.read(count)
        distance, albedo, clear = table[:, 0], table[:, 1:4].clip(0, 1), table[:, 4] > 0
        ranges = np.fmin(len(_COSINES) * np.abs(vectors[:, 8]), len(_COSINES) - 1)
        moving, fixed, hidden, misty = self._traits[table[:, 5].astype(int), ranges.astype(int)].T
        gloss = moving / (moving + fixed * (albedo @ LUMINANCE) + 1e-30)
        front, normal = vectors[:, :3], vectors[:, 3:6]
        return Hits(distance, front, normal, albedo, gloss, clear | (hidden > 0), misty > 0)

    def _look(self, count: int) -> list[float]:
        polarized = self._classes.is_polarized
        green, blue = (0, 0) if self._classes.is_monochromatic else (1, 2)
        intersect, known = self._scene.ray_intersect, self._finishes.get
        rows: list[float] = []
        for ray, slot in self._slots[:count]:
            slot.assign(hit := intersect(ray))
            albedo, clearness, row = known(hit.shape) or self._study(hit)
            clear = 1.0 if clearness and self._intensity(clearness(hit)) > CLEAR else 0.0
            if albedo:
                color = albedo(hit)[0][0] if polarized else albedo(hit)
                rows += (hit.t, color[0], color[green], color[blue], clear, row)
            else:
                rows += (hit.t, 1.0, 1.0, 1.0, clear, row)
        return rows

    def _study(self, hit: Any) -> _Finish:
        flags, shape, bsdf = runtime.common().BSDFFlags, hit.shape, hit.bsdf()
        emits = shape.is_emitter()
        matte = bool(bsdf.flags() & +flags.Diffuse) and not emits
        if not emits and bsdf not in self._reflectances:
            self._reflectances[bsdf] = self._measure(bsdf, hit, matte)
        row = len(self._finishes)
        if row == len(self._traits):
            self._traits = np.concatenate([self._traits, self._traits])
        self._traits[row, :, :2] = _FIXED if emits else self._reflectances[bsdf]
        self._traits[row, :, 2:] = emits and self._hide_emitters, shape.is_medium_transition()
        self._finishes[shape] = finish = _Finish(
            bsdf.eval_diffuse_reflectance if matte else None,
            bsdf.eval_null_transmission if bsdf.flags() & +flags.Null else None,
            row,
        )
        return finish

    def _measure(self, bsdf: Any, hit: Any, matte: bool) -> _Reflectances:
        if matte and self._intensity(bsdf.eval_null_transmission(hit)) > CLEAR:
            return _FIXED  # a hole in a mask, which says nothing about its solid part
        context, place = runtime.common().BSDFContext(), self._classes.SurfaceInteraction3f(hit)
        numbers, samples = lobe_samples().tolist(), []
        for cosine in _COSINES:
            place.wi = [(1 - cosine**2) ** 0.5, 0, cosine]
            for lobe, *direction in numbers:
                sample, weight = bsdf.sample(context, place, lobe, direction)
                samples.append((self._intensity(weight), sample.sampled_type))
        weights, lobes = np.array(samples).T.reshape(2, len(_COSINES), -1)
        moving, fixed = moving_and_fixed(weights, lobes)
        if matte:
            albedo = self._intensity(bsdf.eval_diffuse_reflectance(hit))
            # A black texel says nothing about the rest of the texture.
            fixed = fixed / albedo if albedo > 0.01 else np.ones_like(fixed)
        return list(zip(moving.tolist(), fixed.tolist(), strict=True))

    def _intensity(self, spectrum: Any) -> float:
        if spectrum.ndim > 1:
            spectrum = spectrum[0][0]  # of a Mueller matrix
        return sum(spectrum) / len(spectrum)
