"""What a renderer must offer, and the check on what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from tapestry.geometry.arrays import MAX_COORDINATE, Bools, Floats, real_array

_BRIGHTEST = 1e18  # its square, a variance, must fit a float32


@dataclass(frozen=True, eq=False)
class Samples:
    """What a renderer found along n rays. The optional fields make the picture better."""

    distance: ArrayLike  # (n,) to the first surface; inf for a miss
    color: ArrayLike  # (n, 3) linear RGB
    normal: ArrayLike | None = None  # (n, 3); noise is not filtered across creases
    albedo: ArrayLike | None = None  # (n, 3); the filter leaves texture sharp
    gloss: ArrayLike | None = None  # (n,) from 0 to 1: the share of colour that moves with the eye
    variance: ArrayLike | None = None  # (n,) of the colour's luminance; 0 where it has no noise


@runtime_checkable
class Sampler(Protocol):
    def trace(self, origins: Floats, directions: Floats) -> Samples:
        """Trace n rays; both arrays are (n, 3), and the directions have length 1."""
        ...


def check_sampler(sampler: object) -> None:
    if not callable(getattr(sampler, "trace", None)):
        kind = type(sampler).__name__
        raise TypeError(f"a sampler needs a method trace(origins, directions); {kind} has none")


_ROW_SHAPES = {
    "distance": (),
    "color": (3,),
    "normal": (3,),
    "albedo": (3,),
    "gloss": (),
    "variance": (),
}


def checked_fields(samples: Samples, count: int) -> tuple[dict[str, Floats], Bools]:
    """Return the fields that are given, as arrays, and which of the rays have usable values."""
    if getattr(samples, "distance", None) is None or getattr(samples, "color", None) is None:
        raise TypeError(
            f"the sampler's trace() must return tapestry.Samples with distance and color, "
            f"not {type(samples).__name__}"
        )
    fields, usable = {}, np.ones(count, bool)
    for name, row in _ROW_SHAPES.items():
        if (given := getattr(samples, name, None)) is None:
            continue
        values = fields[name] = real_array(given, f"the sampler's {name}")
        if values.shape != (count, *row):
            raise ValueError(
                f"the sampler returned {name} of shape {values.shape} for {count} rays; "
                f"it must be {(count, *row)}"
            )
        if name == "distance":
            usable &= values > 0
            fields[name] = np.where(values < MAX_COORDINATE * 1e-10, values, np.inf)
        elif name == "color":
            usable &= ((values >= 0) & (values <= _BRIGHTEST)).all(axis=1)
        else:
            # Hints are often left undefined for a miss, which is no reason to lose the ray.
            hints = np.where(np.isfinite(values), values, 0.0)
            fields[name] = hints.clip(-1e36 if name == "normal" else 0.0, 1e36)
    return fields, usable


def joined(pieces: Sequence[Samples]) -> Samples:
    """Return the samples of several batches as one. A field that any of them lacks is left out."""
    if not pieces:
        return Samples(np.empty(0), np.empty((0, 3)))
    columns = {name: [getattr(piece, name) for piece in pieces] for name in _ROW_SHAPES}
    return Samples(
        **{
            name: np.concatenate(parts)
            for name, parts in columns.items()
            if all(part is not None for part in parts)
        }
    )
