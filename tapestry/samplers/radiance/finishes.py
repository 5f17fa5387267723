"""Tell from a ray's material how much of its colour moves with the eye, and how much is noise."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tapestry.geometry.arrays import Bools, Floats
from tapestry.samplers.radiance.options import Options
from tapestry.samplers.radiance.primitives import INCLUDING, PLAIN_SURFACES, Primitive

_EMITTERS = ("light", "glow", "spotlight")
_OPAQUE = ("plastic", "metal", "plastic2", "metal2")
_SHARP = ("glass", "dielectric", "interface", "mirror", "illum", "prism1", "prism2", "antimatter")
GLOSS, DULL, SPOT = range(3)  # places in a material's traits


class _Finish(NamedTuple):
    gloss: float  # the specular share of what it reflects and lets through
    scattering: float  # the specularity that a random ray samples, where it is above -st
    opaque: bool
    spot: bool = False

    def traits(self) -> tuple[float, ...]:
        """A dull surface shows itself, however dark its pattern and however much it mirrors."""
        return self.gloss, self.opaque and self.gloss <= 0.5, self.spot


_MATTE = _Finish(0.0, 0.0, True)
_CLEAR = _Finish(1.0, 0.0, False)
_UNKNOWN = _Finish(0.5, 1.0, False)


@dataclass
class Finishes:
    _by_name: dict[bytes, _Finish] = field(default_factory=lambda: {b"*": _MATTE, b"void": _CLEAR})
    _has_mist: bool = False
    _mixtures: set[bytes] = field(default_factory=set)

    def add(self, primitive: Primitive) -> None:
        if primitive.kind in PLAIN_SURFACES or primitive.kind in (*INCLUDING, "source", "alias"):
            return
        self._has_mist |= primitive.kind == "mist"
        # rtrace tells only the name, which may be defined many times. The glossiest counts.
        name, finish = primitive.name.encode(errors="surrogateescape"), _finish(primitive)
        self._by_name[name] = max(finish, self._by_name.get(name, finish))
        if primitive.kind.startswith("mix"):
            self._mixtures.add(name)

    def are_mixtures(self, materials: Sequence[bytes]) -> Bools:
        return np.array([name in self._mixtures for name in materials], bool)

    def traits(self) -> tuple[dict[bytes, tuple[float, ...]], tuple[float, ...]]:
        """Return those of each material, and those for a name that is not among them."""
        return {name: finish.traits() for name, finish in self._by_name.items()}, _UNKNOWN.traits()

    def hints(self, materials: Sequence[bytes], options: Options) -> tuple[Floats, Bools | None]:
        """Return each ray's gloss, and whether that share is noisy; None if any share may be."""
        rows = {name: row for row, name in enumerate(dict.fromkeys(materials))}
        table = np.array([self._by_name.get(name, _UNKNOWN) for name in rows], float).reshape(-1, 4)
        gloss, scattering, opaque, _ = table[[rows[name] for name in materials]].T
        if options.switches["-i"]:
            gloss = gloss * (1 - opaque)
        if self._has_mist or _is_noisy_everywhere(options):
            return gloss, None
        return gloss, (scattering > options.number("-st")) & (options.number("-ss") > 0)


def _is_noisy_everywhere(options: Options) -> bool:
    uncached = options.number("-ab") > 0 and options.number("-aa") == 0
    return uncached or options.number("-dj") > 0 or any(options.numbers.get("-ma", ()))


def _finish(primitive: Primitive) -> _Finish:
    kind, reals = primitive.kind, primitive.reals
    if kind in _EMITTERS:
        return _MATTE._replace(spot=kind == "spotlight")
    if kind in _SHARP:
        return _CLEAR
    if kind in _OPAQUE and len(reals) >= 5:
        specular = min(max(reals[3], 0.0), 1.0)
        color = max(sum(reals[:3]) / 3, 1e-6)
        reflected = specular * color if kind.startswith("metal") else specular
        gloss = reflected / (reflected + (1 - specular) * color)
        return _Finish(gloss, reflected if any(reals[4:]) else 0.0, True)
    return _UNKNOWN
