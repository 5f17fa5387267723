from .display.camera import Camera
from .display.tone import tone_map
from .display.walkthrough import Walkthrough
from .display.wide_camera import WideCamera
from .mesh.engine import MoveStats
from .mesh.limits import Limits
from .mesh.snapshot import Snapshot
from .mesh.tapestry import Tapestry
from .mesh.validator import Violation
from .samplers.builtin import SceneSampler
from .samplers.cluster.sampler import ClusterSampler
from .samplers.mitsuba.sampler import MitsubaSampler
from .samplers.protocol import Sampler, Samples
from .samplers.radiance.sampler import RadianceSampler
from .viewer.launch import open_window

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
