"""The cameras and lights that hang on glTF's nodes. One that makes no sense is left out."""

import math

import numpy as np

from raytracer.checks import Floats
from raytracer.scene import Light, PointLight, SpotLight, SunLight, Viewpoint
from tapestry.files.errors import quoted, warn
from tapestry.formats.gltf.container import Json, extension
from tapestry.formats.gltf.document import Document

ASSUMED_ASPECT = 16 / 9


def first_viewpoint(document: Document, worlds: dict[int, Floats]) -> Viewpoint | None:
    for index, world in worlds.items():
        if "camera" in (node := document.item("nodes", index)):
            with document.reading(f"node {index}"):
                try:
                    if lens := document.item("cameras", node["camera"]).get("perspective"):
                        return _viewpoint(lens, world)
                except ValueError as error:
                    warn(document.path, f"the camera of node {index} is left out: {error}")
    return None


def lights_of(document: Document, worlds: dict[int, Floats]) -> list[Light]:
    lights, listed = [], extension(document.root, "KHR_lights_punctual")
    for index, world in worlds.items():
        if reference := extension(document.item("nodes", index), "KHR_lights_punctual"):
            with document.reading(f"node {index}"):
                try:
                    lights.append(
                        _light(document.item("lights", reference["light"], listed), world)
                    )
                except ValueError as error:
                    warn(document.path, f"the light of node {index} is left out: {error}")
    return list(filter(None, lights))


def _viewpoint(lens: Json, world: Floats) -> Viewpoint:
    if not 0 < lens["yfov"] < math.pi:
        raise ValueError(f"its yfov of {lens['yfov']} is not an angle of view in radians")
    half_width = math.tan(lens["yfov"] / 2) * (lens.get("aspectRatio") or ASSUMED_ASPECT)
    eye, backward = world[:3, 3], world[:3, 2]
    target = eye - backward / np.linalg.norm(backward)
    fov = math.degrees(2 * math.atan(half_width))
    return Viewpoint(tuple(eye), tuple(target), tuple(world[:3, 1]), fov)


def _light(light: Json, world: Floats) -> Light | None:
    """Candelas and lux need no factor beside emission in cd/m²."""
    power = tuple(np.array(light.get("color", (1, 1, 1)), float) * light.get("intensity", 1))
    position, direction = tuple(world[:3, 3]), tuple(-world[:3, 2])
    if not any(power):
        return None
    if light["type"] == "directional":
        return SunLight(direction, power)
    if light["type"] == "point":
        return PointLight(position, power)
    if light["type"] == "spot":
        cone = light.get("spot", {})
        outer = math.degrees(cone.get("outerConeAngle", math.pi / 4))
        inner = min(math.degrees(cone.get("innerConeAngle", 0)), outer)
        return SpotLight(position, direction, power, inner, outer)
    raise ValueError(f"{quoted(light['type'])} is not a type of light")
