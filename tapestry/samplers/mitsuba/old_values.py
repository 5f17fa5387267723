"""Translate the properties of Mitsuba 0.6 that Mitsuba 3's plugins would refuse or ignore."""

from collections.abc import Collection
from typing import Any

import numpy as np

from tapestry.samplers.mitsuba import graph, runtime
from tapestry.samplers.mitsuba.graph import rgb


def amend_old_values(state: Any) -> list[str]:
    """Return what the user should be warned of."""
    kinds, warnings = runtime.common().ObjectType, []
    for node in graph.nodes(state):
        if not graph.is_old(state, node):
            continue
        plugin, given = node.props.plugin_name(), dict(node.props.items())
        if plugin == "roughplastic" and "alpha" in given:
            graph.change(node, alpha=float(rgb(given["alpha"], 0.1).mean()))
            if graph.is_link(given["alpha"]):
                warnings = ["the texture for the roughness of a plastic is left out"]
        if node.type == kinds.BSDF:
            graph.change(node, **_of_material(given))
        elif node.type == kinds.Emitter:
            graph.change(node, **_of_emitter(given))
        elif node.type == kinds.Medium:
            graph.change(node, **_of_medium(given))
        elif plugin == "bitmap":
            graph.change(node, **_of_bitmap(given))
    return warnings


def amend_old_bumps(state: Any, lost_files: Collection[str]) -> list[str]:
    """Take a `scale` texture into its bump map. Mitsuba 3 finds slopes in bitmaps only."""
    kinds, flat = runtime.common().ObjectType, {}
    for index, node in enumerate(graph.nodes(state)):
        if node.props.plugin_name() not in ("bump", "bumpmap") or not graph.is_old(state, node):
            continue
        node.props.set_plugin_name("bumpmap")
        heights = graph.child(state, node, kinds.Texture)
        if heights and heights.props.plugin_name() == "scale":
            graph.change(node, scale=float(rgb(heights.props.get("scale", 1.0), 1).mean()))
            heights = graph.child(state, heights, kinds.Texture)
        if not heights or graph.options(heights).get("filename") in (None, *lost_files):
            flat[index] = next(iter(graph.links(state, node, kinds.BSDF).values()), None)
    graph.relink(state, flat)
    return ["a bump map without an image is left out"] if flat else []


def _of_material(given: dict[str, Any]) -> dict[str, Any]:
    changes = {
        name: graph.color(rgb(value) / rgb(value).max())  # as 0.6 did by itself
        for name, value in given.items()
        if name.endswith(("reflectance", "transmittance")) and rgb(value).max() > 1
    }
    is_phong = given.get("distribution") in ("phong", "as")
    return changes | ({"distribution": "beckmann"} if is_phong else {})


def _of_emitter(given: dict[str, Any]) -> dict[str, Any]:
    """One number meant white. Mitsuba 3 takes it for an even spectrum, which is pink."""
    return {
        name: graph.color(rgb(value))
        for name, value in given.items()
        if hasattr(value, "wavelengths") and value.is_uniform()
    }


def _of_medium(given: dict[str, Any]) -> dict[str, Any]:
    if "density" in given:
        return {"density": None, "sigma_t": given["density"]}
    if not {"sigma_s", "sigma_a"} <= given.keys():
        return {}
    scattered = rgb(given["sigma_s"])
    lost = scattered + rgb(given["sigma_a"])
    albedo = graph.color(scattered / np.maximum(lost, 1e-30))
    return {"sigma_s": None, "sigma_a": None, "sigma_t": graph.color(lost), "albedo": albedo}


def _of_bitmap(given: dict[str, Any]) -> dict[str, Any]:
    wrap = given.get("wrap_mode", given.get("wrap_mode_u"))
    return {
        **dict.fromkeys(("wrap_mode_u", "wrap_mode_v", "max_anisotropy")),
        "wrap_mode": "clamp" if wrap in ("zero", "one", "black", "white") else wrap,
        "filter_type": "nearest" if given.get("filter_type") == "nearest" else None,
        **({"gamma": None, "raw": True} if given.get("gamma") == 1 else {}),
    }
