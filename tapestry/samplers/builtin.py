"""The project's own ray tracer as a sampler."""

import os
from typing import Literal

import raytracer
from tapestry.geometry.arrays import Floats
from tapestry.samplers.protocol import Samples


class SceneSampler:
    """Traces a `raytracer.Scene`, which gets default lighting if it has no light of its own.

    `quality` is `"direct"` (fast, no noise) or `"full"` (global illumination, from `paths` paths
    for each ray).
    """

    def __init__(
        self,
        scene: raytracer.Scene,
        quality: Literal["direct", "full"] = "direct",
        *,
        paths: int = 16,
        seed: int = 0,
    ) -> None:
        if isinstance(scene, str | os.PathLike):
            raise TypeError(f"give a Scene, such as tapestry.formats.load_scene({str(scene)!r})")
        lit = raytracer.with_default_lighting(scene)
        self.tracer = raytracer.Tracer(lit, quality=quality, samples=paths, seed=seed)

    def trace(self, origins: Floats, directions: Floats) -> Samples:
        found = self.tracer.trace(origins, directions)
        return Samples(
            found.distance, found.color, found.normal, found.albedo, found.gloss, found.variance
        )
