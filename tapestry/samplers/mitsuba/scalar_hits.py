"""First hits in a scalar variant, one Python call at a time.

That takes a few microseconds a ray and never waits for Mitsuba's threads. The `aov` integrator
would free the GIL, but its cost grows with the scene: 78 microseconds a ray among 1,000 shapes.
"""

from typing import Any, NamedTuple

import numpy as np

from raytracer.colors import LUMINANCE
from tapestry.geometry.arrays import Floats
from tapestry.samplers.mitsuba import runtime
from tapestry.samplers.mitsuba.surfaces import (
    CLEAR,
    RGB_WAVELENGTHS,
    Hits,
    lobe_samples,
    moving_and_fixed,
)

_COSINES = (0.1, 0.3, 0.5, 0.7, 0.9)  # the middles of five equal ranges
_MISS = (np.inf, *[0.0] * 13)
_RAYS_A_LIST = 2048  # Python's floats are large, and should stay in the processor's cache
# For each cosine, the reflectance that moves with the eye, and that which does not per unit albedo.
_Reflectances = list[tuple[float, float]]
_FIXED: _Reflectances = [(0.0, 1.0)] * len(_COSINES)


class _Finish(NamedTuple):
    """What is the same all over a shape."""

    bsdf: Any
    matte: bool  # its texture multiplies the light
    hidden: bool
    perforated: bool
    misty: bool
    reflectances: _Reflectances


class ScalarProber:
    """Any thread may call it."""

    def __init__(self, scene: Any, variant: str, hide_emitters: bool) -> None:
        self._scene, self._hide_emitters = scene, hide_emitters
        self._classes = runtime.classes(variant)
        self._finishes: dict[Any, _Finish] = {}
        self._reflectances: dict[Any, _Reflectances] = {}

    def __call__(self, origins: Floats, directions: Floats) -> Hits:
        rays, table = np.hstack([origins, directions]), np.empty((len(origins), len(_MISS)))
        for start in range(0, len(rays), _RAYS_A_LIST):
            run = slice(start, start + _RAYS_A_LIST)
            table[run].ravel()[:] = self._look(rays[run].tolist())
        distance, front, normal = table[:, 0], table[:, 1:4], table[:, 4:7]
        albedo, (moving, fixed, hole, misty) = table[:, 7:10].clip(0, 1), table[:, 10:].T
        gloss = moving / (moving + fixed * (albedo @ LUMINANCE) + 1e-30)
        return Hits(distance, front, normal, albedo, gloss, hole > 0, misty > 0)

    def _look(self, rays: list[list[float]]) -> list[float]:
        ray = self._classes.Ray3f([0, 0, 0], [0, 0, 1])
        if self._classes.is_spectral:
            ray.wavelengths = RGB_WAVELENGTHS
        polarized = self._classes.is_polarized
        green, blue = (0, 0) if self._classes.is_monochromatic else (1, 2)
        start, way, intersect, known = ray.o, ray.d, self._scene.ray_intersect, self._finishes.get
        rows: list[float] = []
        for numbers in rays:
            # Writing into one ray takes a third of the time of making a new one.
            start[0], start[1], start[2], way[0], way[1], way[2] = numbers
            hit = intersect(ray)
            if (shape := hit.shape) is None:
                rows += _MISS
                continue
            bsdf, matte, hole, perforated, misty, reflectances = known(shape) or self._study(hit)
            r = g = b = 1.0
            if matte:
                albedo = bsdf.eval_diffuse_reflectance(hit)
                albedo = albedo[0][0] if polarized else albedo
                r, g, b = albedo[0], albedo[green], albedo[blue]
            if perforated and not hole:
                hole = self._intensity(bsdf.eval_null_transmission(hit)) > CLEAR
            n, s, cosine = hit.n, hit.sh_frame.n, abs(hit.wi[2])
            moving, fixed = reflectances[int(len(_COSINES) * cosine) if cosine < 1 else -1]
            rows += (hit.t, n[0], n[1], n[2], s[0], s[1], s[2], r, g, b, moving, fixed, hole, misty)
        return rows

    def _study(self, hit: Any) -> _Finish:
        flags, shape, bsdf = runtime.common().BSDFFlags, hit.shape, hit.bsdf()
        emits = shape.is_emitter()
        matte = bool(bsdf.flags() & +flags.Diffuse) and not emits
        if not emits and bsdf not in self._reflectances:
            self._reflectances[bsdf] = self._measure(bsdf, hit, matte)
        self._finishes[shape] = finish = _Finish(
            bsdf,
            matte,
            hidden=emits and self._hide_emitters,
            perforated=bool(bsdf.flags() & +flags.Null),
            misty=shape.is_medium_transition(),
            reflectances=_FIXED if emits else self._reflectances[bsdf],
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
