"""What the commands ask of a renderer that reads its own scene files, beyond `trace`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

from tapestry.geometry.arrays import Floats
from tapestry.samplers.protocol import Sampler


class Renderer(Sampler, Protocol):
    """It pickles with its files inside, and so can be sent to a machine that lacks them."""

    @property
    def files(self) -> Mapping[str, Path]:
        """Every file that the picture depends on, under a name that holds wherever it is moved."""
        ...

    @property
    def settings(self) -> str:
        """All else that the colours depend on, as the user would type it. Noise does not count."""
        ...

    @property
    def bounds(self) -> Floats:
        """(2, 3): the lowest and the highest corner of a box around the surfaces."""
        ...

    def intersect(self, origins: Floats, directions: Floats) -> tuple[Floats, Floats]:
        """Return the distance (inf for a miss) and the unit normal of the first surface.

        Nothing is shaded, so it is fast. Any thread may call it, also while `trace` is busy. The
        normal points to the surface's own front, wherever the ray came from.
        """
        ...

    def close(self) -> None: ...
