"""Triangles, materials and lights in; radiance along rays out."""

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
    "Viewpoint",
]
