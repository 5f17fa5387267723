"""Put the nearest of Mitsuba 3's plugins in place of each that it lacks. Most are from 0.6."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from tapestry.files.errors import quoted
from tapestry.samplers.mitsuba import graph, runtime
from tapestry.samplers.mitsuba.graph import rgb

_GREY = 0.5
_COLORS = "reflectance", "diffuse_reflectance", "base_color", "warp_kd", "albedo", "color"
_TEXTURE_COLORS = "value", "color0", "interior_color", "color"
_LENSES = {"telecentric": "orthographic"}
_OF_A_CAMERA = {"to_world", "fov", "fov_axis", "focal_length", "near_clip", "far_clip"}
_MOST_SHEEN = 0.5  # of a highlight that plastic can stand in for

Plugin = tuple[str, dict[str, Any]]  # its name and its properties


def replace_missing(state: Any, lost_files: Collection[str]) -> list[str]:
    """Return a warning for each kind of plugin, and for each texture whose file is lost."""
    mitsuba, warnings = runtime.common(), []
    kinds, manager = mitsuba.ObjectType, mitsuba.PluginManager.instance()
    missing = [
        index
        for index, node in enumerate(graph.nodes(state))
        if node.type not in (kinds.Scene, kinds.Integrator)
        and manager.plugin_type(node.props.plugin_name()) != node.type
    ]
    shapes = {index for index, node in enumerate(graph.nodes(state)) if node.type == kinds.Shape}
    if shapes <= set(missing):  # nothing would be left, so let Mitsuba refuse it
        missing = [index for index in missing if index not in shapes]
    targets: dict[int, Any] = {}
    for index, node in enumerate(graph.nodes(state)):
        if (name := graph.options(node).get("filename")) in lost_files:
            targets[index] = graph.color(rgb(_GREY))
            warnings.append(f"the texture {quoted(name)} was not found; shown grey")
    for index in missing:
        kind, plugin = state.nodes[index].type, state.nodes[index].props.plugin_name()
        found = _stand_in(state, state.nodes[index])
        if isinstance(found, tuple):
            graph.replace(state.nodes[index], *found)
            remedy = f"{found[0]!r} stands in"
        else:
            targets[index] = found
            is_wrapper = graph.is_link(found)
            remedy = "what it holds stands in" if is_wrapper else "a plain colour stands in"
            remedy = "it is left out" if found is None else remedy
        noun = "plugin" if kind == kinds.PhaseFunction else kind.name.lower()
        warnings.append(f"Mitsuba 3 has no {noun} {quoted(plugin)}, so {remedy}")
    graph.relink(state, targets)
    return list(dict.fromkeys(warnings))


def _stand_in(state: Any, node: Any) -> Any:
    """Return a `Plugin`, a link to a node inside, a colour, or None to leave it out."""
    kinds, plugin, given = (
        runtime.common().ObjectType,
        node.props.plugin_name(),
        dict(node.props.items()),
    )
    if node.type == kinds.BSDF:
        return _material(state, node, plugin, given)
    if node.type == kinds.Sensor:
        film = graph.links(state, node, kinds.Film)
        kept = {name: value for name, value in given.items() if name in _OF_A_CAMERA}
        return _LENSES.get(plugin, "perspective"), kept | film
    if node.type == kinds.Texture:
        if plugin == "vertexcolors":
            return "mesh_attribute", {"name": "vertex_color"}
        if inner := graph.links(state, node, kinds.Texture):
            return next(iter(inner.values()))
        color = rgb(_first(given, _TEXTURE_COLORS)) * rgb(given.get("scale", 1.0))
        return graph.color(color.clip(0, 1))
    if node.type == kinds.Volume:
        return _GREY
    return None


def _material(state: Any, node: Any, plugin: str, given: dict[str, Any]) -> Any:
    kinds = runtime.common().ObjectType
    inner = list(graph.links(state, node, kinds.BSDF).values())
    if plugin in ("phong", "ward"):
        return _glossy(plugin, given)
    if plugin == "difftrans":
        color = given.get("transmittance", _GREY)
        return "principledthin", {"base_color": color, "diff_trans": 2.0, "roughness": 1.0}
    if plugin in ("mixturebsdf", "mixture") and inner:
        words = str(given.get("weights", "")).replace(",", " ").replace(";", " ").split()
        return _mixture(state, inner, [float(word) for word in words] or [1.0] * len(inner))
    if not inner:
        return "diffuse", {"reflectance": _first(given, _COLORS)}
    base = state.nodes[inner[0].index()].props
    if plugin in ("coating", "roughcoating") and base.plugin_name() in ("diffuse", "roughdiffuse"):
        kept = {"int_ior", "ext_ior", "alpha", "distribution", "specular_reflectance"}
        coat = {name: value for name, value in given.items() if name in kept}
        coat["diffuse_reflectance"] = _first(dict(base.items()), _COLORS)
        return plugin.replace("coating", "plastic"), coat
    return inner[0]


def _glossy(plugin: str, given: dict[str, Any]) -> Plugin:
    """Plastic whose coat reflects as much head-on as the highlight did, or else metal."""
    diffuse, specular = (
        given.get("diffuse_reflectance", _GREY),
        given.get("specular_reflectance", 0.2),
    )
    if plugin == "phong":
        alpha = math.sqrt(2 / (max(rgb(given.get("exponent", 30.0), 30).mean(), 0) + 2))
    else:
        widths = (given.get(name, given.get("alpha", 0.1)) for name in ("alpha_u", "alpha_v"))
        alpha = float(np.mean([rgb(width, 0.1) for width in widths]))
    sheen = float(rgb(specular, 0.2).mean())
    if sheen <= 0:
        return "diffuse", {"reflectance": diffuse}
    if sheen > _MOST_SHEEN and sheen > rgb(diffuse).max():
        return "roughconductor", {"specular_reflectance": specular, "alpha": alpha}
    root = math.sqrt(min(sheen, _MOST_SHEEN))
    coat = {"int_ior": (1 + root) / (1 - root), "ext_ior": 1.0, "alpha": alpha}
    return "roughplastic", {"diffuse_reflectance": diffuse, **coat}


def _mixture(state: Any, parts: list[Any], weights: list[float]) -> Plugin:
    """Blends of two, one inside the next. Black makes up what the weights lack of 1."""
    kind, total = runtime.common().ObjectType.BSDF, max(1 - sum(weights), 0.0)
    blend: Plugin = "diffuse", {"reflectance": 0.0}
    for part, weight in zip(parts, weights, strict=False):
        total += weight
        earlier = graph.add(state, kind, *blend)
        blend = "blendbsdf", {"a": earlier, "b": part, "weight": weight / total if total else 0.0}
    return blend


def _first(given: dict[str, Any], names: tuple[str, ...]) -> Any:
    return next((given[name] for name in names if name in given), _GREY)
