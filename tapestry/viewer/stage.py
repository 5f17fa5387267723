"""What the window is opened on, and how."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from tapestry.display.bearings import Distances
from tapestry.display.camera import Camera
from tapestry.samplers.protocol import Sampler


@dataclass(frozen=True, eq=False)
class Stage:
    sampler: Sampler
    camera: Camera
    scale: float  # the scene's units in a metre
    # Fast and safe in any thread. Without it, walls are felt for in the mesh.
    distances: Distances | None = None


@dataclass(frozen=True)
class Settings:
    name: str  # for the title bar and saved files
    size: tuple[int, int]
    source: Path | None = None  # the file to watch for changes
    delaunay: Literal["exact", "lazy"] = "exact"
    max_samples: int | None = None  # None suits the window and the graphics card
    exposure: float | None = None
