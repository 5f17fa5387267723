"""What the window, or a command without one, is opened on, and how."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from tapestry.camera.pinhole import Camera
from tapestry.camera.scene_layout import Distances
from tapestry.loop.samples.provenance import Provenance
from tapestry.samplers.protocol import Sampler

if TYPE_CHECKING:  # these load numba, which the window's own thread must not wait for
    from tapestry.loop.record import Record
    from tapestry.loop.walkthrough import Walkthrough
    from tapestry.mesh.tapestry import Delaunay, Sweep


@dataclass(frozen=True, eq=False)
class Setup:
    sampler: Sampler | None  # None where a saved walkthrough is only looked at
    camera: Camera
    scale: float  # the scene's units in a metre
    label: Provenance = field(default_factory=Provenance)
    # Fast and safe in any thread. Without it, walls are felt for in the mesh.
    distances: Distances | None = None
    record: Record | None = None  # to go on from
    save_to: Path | None = None
    files: tuple[Path, ...] = ()  # to watch for changes
    close: Callable[[], None] = lambda: None  # ends what was started for the sampler

    def begin(
        self,
        delaunay: Delaunay | None = None,
        sweep: Sweep = "auto",
        max_samples: int | None = None,
        max_reserve: int | None = None,
    ) -> Walkthrough:
        """Return a new walkthrough, or the saved one. Its first step brings it to `camera`."""
        from tapestry.loop.record import resume
        from tapestry.loop.reserve.store import USUAL_CAPACITY
        from tapestry.loop.walkthrough import Walkthrough, stepper_of

        if self.record is None:
            mode = delaunay or "exact"
            walk = Walkthrough(
                self.sampler,
                self.camera,
                delaunay=mode,
                sweep=sweep,
                max_samples=max_samples,
                max_reserve=USUAL_CAPACITY if max_reserve is None else max_reserve,
            )
            stepper_of(walk).label = self.label
            return walk
        walk = resume(
            self.record,
            self.sampler,
            self.label,
            sweep=sweep,
            max_samples=max_samples,
            max_reserve=max_reserve,
        )
        stepper_of(walk).coarsest = self.record.limits  # or a smaller picture would thin it out
        walk.mesh.delaunay = delaunay or self.record.delaunay
        return walk


@dataclass(frozen=True)
class Settings:
    name: str  # for the title bar and saved files
    size: tuple[int, int]  # until the scene has loaded
    source: Path | None = None  # the file to watch for changes, even if it does not load
    delaunay: Delaunay = "exact"
    max_samples: int | None = None  # None suits the window and the graphics card
    max_reserve: int | None = None
    exposure: float | None = None
