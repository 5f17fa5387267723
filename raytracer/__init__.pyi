from .default_lighting import with_default_lighting
from .scene import (
    EnvironmentMap,
    FillLight,
    GradientSky,
    Material,
    PointLight,
    Scene,
    SpotLight,
    SunLight,
    Texture,
    Viewpoint,
)
from .tracer import Tracer, TraceResult

__all__ = [
    "EnvironmentMap",
    "FillLight",
    "GradientSky",
    "Material",
    "PointLight",
    "Scene",
    "SpotLight",
    "SunLight",
    "Texture",
    "TraceResult",
    "Tracer",
    "Viewpoint",
    "with_default_lighting",
]
