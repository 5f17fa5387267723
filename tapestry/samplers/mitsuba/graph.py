"""Read and change the nodes of a scene that Mitsuba has parsed and not yet built."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from tapestry.geometry.arrays import Floats
from tapestry.samplers.mitsuba import runtime
from tapestry.samplers.mitsuba.variants import SCALAR


def nodes(state: Any) -> Iterator[Any]:
    """Yield the nodes themselves, so that they can be changed."""
    return (state.nodes[index] for index in range(len(state.nodes)))


def is_link(value: Any) -> bool:
    return isinstance(value, runtime.common().Properties.ResolvedReference)


def links(state: Any, node: Any, kind: Any) -> dict[str, Any]:
    """Return the properties that lead to a node of this kind."""
    return {
        name: value
        for name, value in node.props.items()
        if is_link(value) and state.nodes[value.index()].type == kind
    }


def child(state: Any, node: Any, kind: Any) -> Any:
    return next((state.nodes[link.index()] for link in links(state, node, kind).values()), None)


def options(node: Any, names: set[str] | None = None) -> dict[str, Any]:
    return {
        name: value
        for name, value in node.props.items()
        if isinstance(value, int | float | str) and (names is None or name in names)
    }


def replace(node: Any, plugin: str, values: Mapping[str, Any]) -> None:
    properties = runtime.common().Properties(plugin)
    for name, value in values.items():
        properties[name] = value
    node.props = properties


def change(node: Any, **values: Any) -> None:
    """Set properties, or with None remove them."""
    for name, value in values.items():
        if name in node.props:
            del node.props[name]
        if value is not None:
            node.props[name] = value


def add(state: Any, kind: Any, plugin: str, values: Mapping[str, Any]) -> Any:
    """Return a link to a new node. Nodes that were fetched earlier must be fetched again."""
    mitsuba = runtime.common()
    node = mitsuba.parser.SceneNode()
    node.type = kind
    replace(node, plugin, values)
    state.nodes.append(node)
    return mitsuba.Properties.ResolvedReference(len(state.nodes) - 1)


def relink(state: Any, targets: Mapping[int, Any]) -> None:
    """Put another link, a constant or nothing (None) in place of each link to these nodes."""
    for node in nodes(state) if targets else ():
        for name, written in node.props.items():
            value, steps = written, 0
            # Counted, since references may go round in a circle.
            while is_link(value) and value.index() in targets and steps < len(targets):
                value, steps = targets[value.index()], steps + 1
            if steps:
                change(node, **{name: value})


def mark_unread(state: Any) -> None:
    """Let Mitsuba warn of the properties that no plugin asks for, though we have read them."""
    for node in nodes(state):
        for name in list(node.props):
            node.props.mark_queried(name, False)


def rgb(value: Any, textured: float = 0.5) -> Floats:
    """Return a constant of any kind as three numbers, and a texture as `textured`."""
    if is_link(value):
        return np.full(3, float(textured))
    return np.ones(3) * (
        np.mean(value.values) if hasattr(value, "wavelengths") else np.array(value, float)
    )


def color(channels: Floats) -> Any:
    return runtime.classes(SCALAR).ScalarColor3d(*channels.tolist())


def is_old(state: Any, node: Any) -> bool:
    """Whether it was written for Mitsuba 0.6 or earlier."""
    return str(state.versions[node.file_index]).startswith("0.")
