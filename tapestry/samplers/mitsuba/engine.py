"""Put together what traces a scene: paths in its variant, and surfaces beside them."""

import sys
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from raytracer.colors import LUMINANCE
from tapestry.geometry.arrays import Floats
from tapestry.samplers.mitsuba import runtime
from tapestry.samplers.mitsuba.framing import frame
from tapestry.samplers.mitsuba.integrators import integrator_of_loaded
from tapestry.samplers.mitsuba.loading import load_scene
from tapestry.samplers.mitsuba.references import References
from tapestry.samplers.mitsuba.scalar_hits import ScalarProber
from tapestry.samplers.mitsuba.scalar_paths import ScalarPaths
from tapestry.samplers.mitsuba.scalar_sights import ScalarSights
from tapestry.samplers.mitsuba.sights import COLUMNS, Sights, as_surfaces, rules_of
from tapestry.samplers.mitsuba.surfaces import Prober, first_hits, through_holes
from tapestry.samplers.mitsuba.variants import SCALAR, Variant, best_variant, named_variant
from tapestry.samplers.mitsuba.vector_hits import VectorProber
from tapestry.samplers.mitsuba.vector_paths import VectorPaths
from tapestry.samplers.mitsuba.vector_sights import VectorSights
from tapestry.samplers.protocol import Samples, Surfaces, joined

# Each call to a kernel first visits every plugin while it holds the GIL: about 0.1 ms for a shape
# with its material. Beyond this many, that outweighs what LLVM saves on a batch for the window.
_MOST_SHAPES_FOR_LLVM = 150


class Engine:
    """`outline` is the scene again, or a scalar copy that answers without waiting for a kernel."""

    def __init__(
        self, variant: Variant, scene: Any, outline: Any, integrator: Any, paths: int
    ) -> None:
        self.variant, self._has_one_path = variant, paths == 1
        turn = threading.Lock()  # of the threads that would run a kernel
        hides = bool(getattr(integrator, "hide_emitters", False))
        self._prober: Prober
        if _is_scalar(outline.variant_name()):
            self._prober = ScalarProber(outline, outline.variant_name(), hides)
        else:
            self._prober = VectorProber(outline, variant.name, hides, turn)
        box = outline.bbox()
        self.bounds = np.array([box.min, box.max] if box.valid() else np.zeros((2, 3)), np.float64)
        self.framing = frame(
            next(iter(outline.sensors()), None),
            self.bounds,
            lambda origins, directions: first_hits(self._prober, origins, directions).distance,
        )
        self.warnings = list(self.framing.warnings)
        if not outline.emitters():
            self.warnings.append("it has no emitter, so nothing is lit")
        medium = scene.sensors()[0].get_medium() if scene.sensors() else None
        self._paths: ScalarPaths | VectorPaths
        self._sights: Sights
        rules = rules_of(integrator)
        if _is_scalar(variant.name):
            self._paths = ScalarPaths(scene, variant.name, integrator, medium, paths, self._prober)
            self._sights = ScalarSights(scene, variant.name, medium, rules)
        else:
            self._paths = VectorPaths(scene, variant.name, integrator, medium, paths, hides, turn)
            self._sights = VectorSights(scene, variant.name, medium, rules, turn)
        classes = runtime.classes(variant.name)
        # Their emission would take many wavelengths, or the polarisation all along the way.
        self.has_surfaces = not (classes.is_spectral or classes.is_polarized)
        self._gate = runtime.Gate()
        # Compile now, while the user expects to wait. Dr.Jit records the first two calls.
        for seed in range(2):
            self.trace(self.bounds[1:], np.eye(3)[:1], np.random.default_rng(seed))

    def trace(self, origins: Floats, directions: Floats, random: np.random.Generator) -> Samples:
        if not len(origins):
            return Samples(np.empty(0), np.empty((0, 3)))
        origins, skipped = self._cut(origins, directions)
        pieces, start = [], 0
        with runtime.silenced():
            while start < len(origins):
                rays = slice(start, start + self._paths.share(len(origins) - start))
                with self._gate.passed():
                    color, variance, hits = self._paths(origins[rays], directions[rays], random)
                    hits = through_holes(hits, self._prober, origins[rays], directions[rays])
                # A spectral colour can lie outside the gamut. NaN stays, to be dropped and counted.
                color = np.maximum(color, 0)
                if self._has_one_path:  # which can only be bounded, by its square
                    variance = (color @ LUMINANCE) ** 2
                distance = hits.distance + skipped[rays]
                pieces.append(
                    Samples(distance, color, hits.normal, hits.albedo, hits.gloss, variance)
                )
                start = rays.stop
        return joined(pieces)

    def surfaces(self, origins: Floats, directions: Floats) -> Surfaces:
        if not len(origins):
            return as_surfaces(np.empty((0, COLUMNS), np.float32), np.empty(0))
        origins, skipped = self._cut(origins, directions)
        return as_surfaces(self._sights(origins, directions), skipped)

    def intersect(self, origins: Floats, directions: Floats) -> tuple[Floats, Floats]:
        if not len(origins):
            return np.empty(0), np.empty((0, 3))
        origins, skipped = self._cut(origins, directions)
        hits = first_hits(self._prober, origins, directions)
        return hits.distance + skipped, hits.front

    def close(self) -> None:
        self._gate.close()

    def _cut(self, origins: Floats, directions: Floats) -> tuple[Floats, Floats]:
        """Return where the rays start to see, and how far along them that is."""
        if self.framing.cutaway is None:
            return origins, np.zeros(len(origins))
        skipped = self.framing.cutaway.skipped(origins, directions)
        return origins + directions * skipped[:, None], skipped


def engine_for_file(
    references: References, parameters: Mapping[str, str], requested: str | None, paths: int
) -> Engine:
    variant = best_variant() if requested is None else named_variant(requested)
    runtime.start(variant)
    first = variant.name if _is_scalar(variant.name) else SCALAR
    outline, warnings = load_scene(references, parameters, first)
    shapes = len(outline.shapes())
    if requested is None and variant.name.startswith("llvm") and shapes > _MOST_SHAPES_FOR_LLVM:
        reason = f"with {shapes:,} shapes, {variant.name} is faster only for large batches"
        variant = Variant(SCALAR, reason)
    scene = outline
    if variant.name != first:
        scene, _ = load_scene(references, parameters, variant.name)
    engine = Engine(variant, scene, outline, scene.integrator(), paths)
    engine.warnings[:0] = warnings
    return engine


def engine_for_scene(scene: Any, requested: str | None, paths: int) -> Engine:
    name = scene.variant_name() if "mitsuba" in sys.modules and hasattr(scene, "sensors") else None
    if name is None:
        raise TypeError(
            f"scene must be the path of an XML file or a mitsuba.Scene, not {type(scene).__name__}"
        )
    if requested not in (None, name, name.partition("_")[0]):
        raise ValueError(f"the scene was loaded in the variant {name}, not {requested}")
    variant = named_variant(name, "the scene was loaded in it")
    runtime.start(variant)
    integrator, warnings = integrator_of_loaded(scene, name)
    engine = Engine(variant, scene, scene, integrator, paths)
    engine.warnings[:0] = warnings
    return engine


def _is_scalar(variant: str) -> bool:
    return variant.startswith("scalar")
