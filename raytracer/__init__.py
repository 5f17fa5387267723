"""Triangles, materials and lights in; radiance along rays out.

The tracer loads Embree and numba, so it is imported only when first asked for.
"""

import importlib
from typing import TYPE_CHECKING, Any

from raytracer.scene import (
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

if TYPE_CHECKING:
    from raytracer.default_lighting import with_default_lighting
    from raytracer.tracer import Tracer, TraceResult

_LAZY = {"TraceResult": "tracer", "Tracer": "tracer", "with_default_lighting": "default_lighting"}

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


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'raytracer' has no attribute {name!r}")
    return getattr(importlib.import_module(f"raytracer.{_LAZY[name]}"), name)
