"""Load a scene file with Mitsuba's parser, amended on the way for tracing single rays."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tapestry.files.errors import refusal
from tapestry.samplers.mitsuba import runtime
from tapestry.samplers.mitsuba.integrators import WRAPPERS, usable_integrator
from tapestry.samplers.mitsuba.references import References

_MOST_WARNINGS = 5
_FILM_SHAPE = {"width", "height", "crop_width", "crop_height", "crop_offset_x", "crop_offset_y"}


def load_scene(
    references: References, parameters: Mapping[str, str], variant: str
) -> tuple[Any, list[str]]:
    """Return a `mitsuba.Scene` that has an integrator, and what the user should be warned of."""
    mitsuba, path = runtime.common(), references.scene
    runtime.classes(variant)
    parser, config = mitsuba.parser, mitsuba.parser.ParserConfig(variant)
    config.unused_parameters = mitsuba.LogLevel.Debug
    config.unused_properties = mitsuba.LogLevel.Warn  # older files are full of them
    with runtime.collected_warnings() as logged, _searching(references):
        try:
            state = parser.parse_file(config, str(path.absolute()), **parameters)
            if state.root.type != mitsuba.ObjectType.Scene:
                raise refusal(path, "its outermost element must be <scene>")
            parser.transform_upgrade(config, state)
            parser.transform_resolve(config, state)
            _amend_plugins(state, references)
            substitution = _amend_integrator(state, config)
            parser.transform_merge_equivalent(config, state)
            parser.transform_merge_meshes(config, state)
            scene = parser.instantiate(config, state)
        except (RuntimeError, UnicodeDecodeError) as error:
            raise refusal(path, f"Mitsuba cannot load it: {_brief(error, path)}") from None
    warnings = [_brief(message, path) for message in dict.fromkeys(logged)]
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [f"Mitsuba has {len(warnings) - _MOST_WARNINGS} more warnings"]
    return scene, substitution + warnings


def _brief(message: object, path: Path) -> str:
    """Return Mitsuba's words on one line, without the tags that name its C++ sources."""
    text = re.sub(r"(\b(main|wrk\d+) +)?\[[A-Za-z][\w.]*(:\d+)?\] ", "", str(message))
    text = text.replace(os.path.join(path.absolute().parent, ""), "")
    return "".join(filter(str.isprintable, " ".join(text.split())))


@contextmanager
def _searching(references: References) -> Iterator[None]:
    mitsuba = runtime.common()
    earlier = mitsuba.file_resolver()
    resolver = mitsuba.FileResolver(earlier)
    for folder in reversed(references.search_path):
        resolver.prepend(str(folder))
    mitsuba.set_file_resolver(resolver)
    try:
        yield
    finally:
        mitsuba.set_file_resolver(earlier)


def _amend_plugins(state: Any, references: References) -> None:
    """Name files in full. Films and samplers go unused, so none may keep a scene from loading."""
    kinds = runtime.common().ObjectType
    for node in _nodes(state):
        if node.type == kinds.Film:
            filters = {
                name: link
                for name, link in _links(node).items()
                if state.nodes[link.index()].type == kinds.ReconstructionFilter
            }
            _replace(node, "hdrfilm", _options(node, _FILM_SHAPE) | filters)
        elif node.type == kinds.Sampler:
            _replace(node, "independent", {})
        elif node.type == kinds.ReconstructionFilter:
            _replace(node, "box", {})
        elif "filename" in node.props and node.props["filename"] in references.located:
            found = references.located[node.props["filename"]]
            del node.props["filename"]
            node.props["filename"] = str(found)


def _amend_integrator(state: Any, config: Any) -> list[str]:
    mitsuba = runtime.common()
    kinds = mitsuba.ObjectType
    outermost = inner = _child(state, state.root, kinds.Integrator)
    while inner and inner.props.plugin_name() in WRAPPERS:
        if not (nested := _child(state, inner, kinds.Integrator)):
            break
        inner = nested
    description, warning = usable_integrator(
        inner.props.plugin_name() if inner else None,
        _options(inner) if inner else {},
        has_media=any(node.type == kinds.Medium for node in _nodes(state)),
    )
    if outermost is None:
        state.root.props["added_integrator"] = mitsuba.Properties.ResolvedReference(
            len(state.nodes)
        )
        added = mitsuba.parser.SceneNode()
        added.type = kinds.Integrator
        state.nodes.append(added)
    plugin = description.pop("type")
    for node in _nodes(state):
        if node.type == kinds.Integrator:
            _replace(node, plugin, description)
    return [warning] if warning else []


def _nodes(state: Any) -> Iterator[Any]:
    """Yield the nodes themselves, so that they can be changed."""
    return (state.nodes[index] for index in range(len(state.nodes)))


def _child(state: Any, node: Any, kind: Any) -> Any:
    children = (state.nodes[link.index()] for link in _links(node).values())
    return next((child for child in children if child.type == kind), None)


def _links(node: Any) -> dict[str, Any]:
    reference = runtime.common().Properties.ResolvedReference
    return {name: value for name, value in node.props.items() if isinstance(value, reference)}


def _options(node: Any, names: set[str] | None = None) -> dict[str, Any]:
    return {
        name: value
        for name, value in node.props.items()
        if isinstance(value, int | float | str) and (names is None or name in names)
    }


def _replace(node: Any, plugin: str, options: Mapping[str, Any]) -> None:
    properties = runtime.common().Properties(plugin)
    for name, value in options.items():
        properties[name] = value
    node.props = properties
