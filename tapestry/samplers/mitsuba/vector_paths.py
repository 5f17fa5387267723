"""Paths in a vectorised variant: one kernel, recorded once and replayed for every batch."""

from typing import Any

import numpy as np

from tapestry.geometry.arrays import Floats, Floats32
from tapestry.samplers.mitsuba import runtime

_MOST_LANES = {"llvm": 1 << 18, "cuda": 1 << 21}


def to_lanes(classes: Any, columns: Floats) -> list[Any]:
    """Return an array for each column. Converting them together compiles a kernel for each size."""
    return [classes.Float(column) for column in np.ascontiguousarray(columns.T, np.float32)]


def from_lanes(arrays: list[Any], count: int) -> Floats32:
    return np.stack([np.resize(array.numpy(), count) for array in arrays], axis=1)


def repeated(origins: Floats, directions: Floats, times: int) -> Floats:
    """Return rows of six numbers. A lone lane would be taken for a constant, so it is doubled."""
    rows = np.repeat(np.hstack([origins, directions]), times, axis=0)
    return rows if len(rows) > 1 else np.repeat(rows, 2, axis=0)


class VectorPaths:
    def __init__(self, scene: Any, variant: str, integrator: Any, medium: Any, paths: int) -> None:
        import drjit

        self._scene, self._integrator, self._medium, self._paths = scene, integrator, medium, paths
        self._classes = runtime.classes(variant)
        self._most_lanes = _MOST_LANES.get(variant.partition("_")[0], _MOST_LANES["llvm"])
        self._sampler = runtime.make(variant, {"type": "independent"})
        # Tracing the integrator's code anew would cost 100 ms a call in a furnished room.
        self._kernel = drjit.freeze(self._sample, auto_opaque=False, warn_after=1 << 30)

    def share(self, count: int) -> int:
        return min(count, max(self._most_lanes // self._paths, 1))

    def __call__(self, origins: Floats, directions: Floats, seed: int) -> Floats32:
        """Return the colour of every path: (rays, paths, 3)."""
        import drjit

        rows = repeated(origins, directions, self._paths)
        self._sampler.seed(drjit.opaque(self._classes.UInt32, seed), len(rows))
        colors = self._kernel(self._scene, self._sampler, to_lanes(self._classes, rows))
        return from_lanes(colors, len(origins) * self._paths).reshape(-1, self._paths, 3)

    def _sample(self, scene: Any, sampler: Any, lanes: list[Any]) -> list[Any]:
        import drjit

        mi = self._classes
        ray = mi.RayDifferential3f(mi.Ray3f(mi.Point3f(*lanes[:3]), mi.Vector3f(*lanes[3:])))
        if mi.is_spectral:
            spread = [(sampler.next_1d() + quarter) / 4 for quarter in range(4)]
            ray.wavelengths, weight = mi.sample_rgb_spectrum(mi.UnpolarizedSpectrum(*spread))
        with drjit.suspend_grad():
            light = self._integrator.sample(scene, sampler, ray, self._medium)[0]
        if mi.is_polarized:
            light = light[0][0]
        if mi.is_spectral:
            light = mi.spectrum_to_srgb(light * weight, ray.wavelengths)
        return [light[channel % len(light)] for channel in range(3)]
