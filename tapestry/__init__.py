"""Walk through slow renderers: every traced ray stays in a Delaunay mesh around the eye."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tapestry.display.camera import Camera
    from tapestry.display.tone import tone_map
    from tapestry.display.walkthrough import Walkthrough
    from tapestry.display.wide_camera import WideCamera
    from tapestry.mesh.engine import MoveStats
    from tapestry.mesh.limits import Limits
    from tapestry.mesh.snapshot import Snapshot
    from tapestry.mesh.tapestry import Tapestry
    from tapestry.mesh.validator import Violation
    from tapestry.samplers.builtin import SceneSampler
    from tapestry.samplers.cluster.sampler import ClusterSampler
    from tapestry.samplers.mitsuba.sampler import MitsubaSampler
    from tapestry.samplers.protocol import Sampler, Samples
    from tapestry.samplers.radiance.sampler import RadianceSampler
    from tapestry.viewer.launch import open_window

__all__ = [
    "Camera",
    "ClusterSampler",
    "Limits",
    "MitsubaSampler",
    "MoveStats",
    "RadianceSampler",
    "Sampler",
    "Samples",
    "SceneSampler",
    "Snapshot",
    "Tapestry",
    "Violation",
    "Walkthrough",
    "WideCamera",
    "open_window",
    "tone_map",
]

# Imported on first use: numba takes most of a second, and `tapestry --help` does not need it.
_HOMES = {
    "Camera": "display.camera",
    "Limits": "mesh.limits",
    "MoveStats": "mesh.engine",
    "ClusterSampler": "samplers.cluster.sampler",
    "MitsubaSampler": "samplers.mitsuba.sampler",
    "RadianceSampler": "samplers.radiance.sampler",
    "Sampler": "samplers.protocol",
    "Samples": "samplers.protocol",
    "SceneSampler": "samplers.builtin",
    "Snapshot": "mesh.snapshot",
    "Tapestry": "mesh.tapestry",
    "Violation": "mesh.validator",
    "Walkthrough": "display.walkthrough",
    "WideCamera": "display.wide_camera",
    "open_window": "viewer.launch",
    "tone_map": "display.tone",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tapestry' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"tapestry.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
