"""Paths in a vectorised variant: a lane for each, and in the same call one for each first hit."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raytracer.colors import LUMINANCE
from tapestry.geometry.arrays import Floats, Floats32
from tapestry.samplers.mitsuba import runtime
from tapestry.samplers.mitsuba.lanes import Kernel, as_lanes
from tapestry.samplers.mitsuba.surfaces import Hits
from tapestry.samplers.mitsuba.vector_hits import as_hits, hit_columns

# A call for surfaces waits for the kernel under way, so that is kept short, but not so short that
# the visit to every shape before it would count.
_FEWEST_LANES, _LANES_A_SHAPE, _MOST_LANES = 1 << 15, 1 << 10, 1 << 18
_MOST_GPU_LANES = 1 << 21
_RAYS_A_CELL = 8
_SCATTER = np.array([[40503], [28657], [10007]], np.uint16)  # odd, and far from each other


class VectorPaths:
    def __init__(
        self,
        scene: Any,
        variant: str,
        integrator: Any,
        medium: Any,
        paths: int,
        hide_emitters: bool,
        turn: threading.Lock,
    ) -> None:
        self._inputs, self._paths = (variant, scene, integrator, medium, paths), paths
        self._hide_emitters, self._turn = hide_emitters, turn
        self._classes = runtime.classes(variant)
        lanes = min(max(_LANES_A_SHAPE * len(scene.shapes()), _FEWEST_LANES, paths), _MOST_LANES)
        self._most_lanes = lanes if variant.startswith("llvm") else _MOST_GPU_LANES
        self._sampler = runtime.make(variant, {"type": "independent"})
        self._kernel = Kernel(_trace, self._classes)

    def share(self, count: int) -> int:
        """Return how many of these rays to trace at once."""
        return min(count, self._most_lanes // self._paths)

    def __call__(
        self, origins: Floats, directions: Floats, random: np.random.Generator
    ) -> tuple[Floats, Floats, Hits]:
        """Return each ray's mean colour, the variance of its luminance, and what it meets."""
        import drjit

        count, ways = len(origins), np.ascontiguousarray(directions.T, np.float32)
        order = _neighbours_together(ways)
        places = np.empty(count, np.float32)
        places[order] = np.arange(count, dtype=np.float32)
        rays = as_lanes([*origins.T, *ways, order, places])
        # Dr.Jit would record anew whenever the two tables happened to have as many lanes.
        paths = as_lanes([rays[6, :count].repeat(self._paths)], fewest=rays.shape[1] + 1)
        seed = int(random.integers(1 << 32))
        with self._turn:
            self._sampler.seed(drjit.opaque(self._classes.UInt32, seed), paths.shape[1])
            table = self._kernel([rays, paths], *self._inputs, self._sampler)
        found = table[:, :count].astype(np.float64)
        return found[:3].T, found[3], as_hits(found[4:], self._hide_emitters)


def _neighbours_together(directions: Floats32) -> NDArray[np.intp]:
    """Order (3, rays) by the cells of a grid, since a packet pays for each material that it meets.

    The cells are shuffled, so that no thread gets all of the sky.
    """
    offsets = directions - directions.min(axis=1, keepdims=True)
    side = (directions.shape[1] / _RAYS_A_CELL) ** 0.5
    cells = (offsets * (side / max(offsets.max(), 1e-6))).astype(np.uint16)
    return (cells * _SCATTER).sum(axis=0, dtype=np.uint16).argsort(kind="stable")  # a radix sort


def _trace(
    variant: str,
    scene: Any,
    integrator: Any,
    medium: Any,
    count: int,
    sampler: Any,
    *tables: list[Any],
) -> list[Any]:
    """Trace in the given order, and return to the caller's. NumPy would do so on one thread."""
    import drjit

    mi, ((*rays, order, places), (owners,)) = runtime.classes(variant), tables

    def picked(columns: list[Any], picks: Any) -> list[Any]:
        return [drjit.gather(mi.Float, column, mi.UInt32(picks)) for column in columns]

    colors = _sample(variant, scene, integrator, medium, sampler, picked(rays, owners))
    hits = hit_columns(variant, scene, picked(rays, order))
    sampler.schedule_state()  # or the paths would be traced again, to find it
    drjit.eval(colors, hits)
    light = _mean_and_variance(mi, lambda path: picked(colors, path), places * count, count)
    return [*light, *picked(hits, places)]


def _mean_and_variance(
    mi: Any, color_of: Callable[[Any], list[Any]], first: Any, count: int
) -> list[Any]:
    """Welford's running sums stay exact where all paths agree, and accurate in float32."""
    import drjit

    weights = mi.Vector3f(*map(float, LUMINANCE))

    def add(path: Any, mean: Any, squares: Any) -> tuple[Any, Any, Any]:
        step, taken = mi.Vector3f(*color_of(first + path)) - mean, path + 1
        return taken, mean + step / taken, squares + drjit.dot(step, weights) ** 2 * path / taken

    start = drjit.zeros(mi.Float, len(first)), mi.Vector3f(0), mi.Float(0)
    _, mean, squares = drjit.while_loop(start, lambda path, *_: path < count, add)
    return [*mean, squares / max(count * (count - 1), 1)]


def _sample(
    variant: str, scene: Any, integrator: Any, medium: Any, sampler: Any, lanes: list[Any]
) -> list[Any]:
    import drjit

    mi = runtime.classes(variant)
    ray = mi.RayDifferential3f(mi.Ray3f(mi.Point3f(*lanes[:3]), mi.Vector3f(*lanes[3:])))
    if mi.is_spectral:
        spread = [(sampler.next_1d() + quarter) / 4 for quarter in range(4)]
        ray.wavelengths, weight = mi.sample_rgb_spectrum(mi.UnpolarizedSpectrum(*spread))
    with drjit.suspend_grad():
        light = integrator.sample(scene, sampler, ray, medium)[0]
    if mi.is_polarized:
        light = mi.unpolarized_spectrum(light)
    if mi.is_spectral:
        light = mi.spectrum_to_srgb(light * weight, ray.wavelengths)
    return [light[channel % len(light)] for channel in range(3)]
