"""The project's own ray tracer as a sampler."""

import dataclasses
import hashlib
import math
import os
import secrets
from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np

import raytracer
from raytracer.checks import unit_rays
from raytracer.scratch import Scratch
from raytracer.tracer import sighter_of
from raytracer.transport.sights import ALBEDO, DISTANCE, EMISSION, GLOSS, NORMAL
from tapestry.geometry.arrays import Floats, Floats32
from tapestry.samplers.protocol import Samples, Surfaces

_UNSEEN = {"name", "viewpoint"}  # the fields of a scene that no colour depends on
# Saved files hold digests from before these fields, which scenes that leave them alone must match.
_LATER_DEFAULTS = {"double_sided": True, "nearest": False}


class SceneSampler:
    """Traces a `raytracer.Scene`, which gets default lighting if it has no light of its own.

    `quality` is `"direct"` (fast, no noise) or `"full"` (global illumination, from `paths` paths
    for each ray). It pickles, and each copy that is unpickled draws random numbers of its own.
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

    @property
    def settings(self) -> str:
        """What the colours depend on besides the scene. Noise does not count."""
        return f"--quality {self.tracer.quality}"

    def digest(self) -> str:
        """Return the SHA-256 of all in the scene that affects the picture."""
        digest = hashlib.sha256()
        for piece in _pieces(self.tracer.scene, {}):
            digest.update(len(piece).to_bytes(8, "little"))
            digest.update(piece)
        return digest.hexdigest()

    def __reduce__(self) -> tuple[Any, ...]:
        return _revived, (self.tracer.scene, self.tracer.quality, self.tracer.samples)

    def trace(self, origins: Floats, directions: Floats) -> Samples:
        found = self.tracer.trace(origins, directions)
        hints = found.normal, found.albedo, found.gloss, found.variance
        return Samples(found.distance, found.color, *hints, None, found.parts, found.part_variances)

    def surfaces(self, origins: Floats, directions: Floats) -> Surfaces:
        base, reflection = sighter_of(self.tracer).along(*unit_rays(origins, directions))
        return _described(base, _described(reflection, None) if reflection.any() else None)

    def _surfaces_in_view(
        self, camera: Any, is_fine: bool, scratch: Scratch
    ) -> Iterator[Any] | None:
        """A quicker way to the surfaces of a whole pinhole view, if there is one."""
        sighter, (width, height) = sighter_of(self.tracer), camera.size
        pitch = 2 * math.tan(math.radians(camera.fov) / 2) / width
        right, down, forward = camera.axes * [[pitch], [-pitch], [1.0]]
        axes = np.array([right, down, forward - (width * right + height * down) / 2])
        if sighter.scans_quickly:
            return sighter.in_view(camera.eye, axes, camera.size, not is_fine, scratch)
        return None


def scanner_of(sampler: Any) -> Callable[..., Iterator[Any] | None] | None:
    """Return the quick way to a whole view, if a sampler's `surfaces` is a `SceneSampler`'s."""
    is_ours = getattr(sampler.surfaces, "__func__", None) is SceneSampler.surfaces
    return sampler.surfaces.__self__._surfaces_in_view if is_ours else None


def _described(rows: Floats32, reflection: Surfaces | None) -> Surfaces:
    normal, albedo, emission = (rows[:, k : k + 3] for k in (NORMAL, ALBEDO, EMISSION))
    return Surfaces(rows[:, DISTANCE], normal, albedo, emission, rows[:, GLOSS], reflection)


def _revived(
    scene: raytracer.Scene, quality: Literal["direct", "full"], paths: int
) -> SceneSampler:
    # With one seed, every worker would repeat the others' noise, which would never average out.
    return SceneSampler(scene, quality, paths=paths, seed=secrets.randbits(64))


def _pieces(value: Any, arrays: dict[int, bytes]) -> Iterator[bytes]:
    """Spell out part of a scene. `arrays` remembers digests, as textures often share pixels."""
    if dataclasses.is_dataclass(value):
        yield type(value).__name__.encode()
        unseen = _UNSEEN | {
            name for name, usual in _LATER_DEFAULTS.items() if getattr(value, name, None) == usual
        }
        if isinstance(value, raytracer.Material) and value.normal_texture is None:  # likewise
            unseen = unseen | {"normal_texture", "normal_scale"}
        for field in dataclasses.fields(value):
            if field.name not in unseen:
                yield field.name.encode()
                yield from _pieces(getattr(value, field.name), arrays)
    elif isinstance(value, np.ndarray):
        if id(value) not in arrays:
            data = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
            arrays[id(value)] = hashlib.sha256(data.data).digest()
        yield f"{value.dtype.name}{value.shape}".encode() + arrays[id(value)]
    elif isinstance(value, tuple):
        yield f"({len(value)})".encode()
        for item in value:
            yield from _pieces(item, arrays)
    else:
        # Through float, so that 1, 1.0, True and numpy's scalars are all spelled alike.
        yield (
            str(value) if value is None or isinstance(value, str) else float(value).hex()
        ).encode()
