"""Load a scene file with Mitsuba's parser, amended on the way for tracing single rays."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tapestry.files.errors import FormatError, refusal
from tapestry.samplers.mitsuba import graph, runtime
from tapestry.samplers.mitsuba.integrators import WRAPPERS, usable_integrator
from tapestry.samplers.mitsuba.old_skies import amend_skies
from tapestry.samplers.mitsuba.old_syntax import modernised
from tapestry.samplers.mitsuba.old_values import amend_old_bumps, amend_old_values
from tapestry.samplers.mitsuba.references import References
from tapestry.samplers.mitsuba.stand_ins import replace_missing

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
    with (
        runtime.collected_warnings() as logged,
        _searching(references),
        _parsable(references) as source,
    ):
        try:
            state = parser.parse_file(config, str(source), **parameters)
            if state.root.type != mitsuba.ObjectType.Scene:
                raise refusal(path, "its outermost element must be <scene>")
            parser.transform_upgrade(config, state)
            parser.transform_resolve(config, state)
            is_copy = source != path.absolute()
            _amend_plugins(state, references.files if is_copy else references.located)
            substitutions = [
                *amend_skies(state),
                *amend_old_bumps(state, references.lost),
                *replace_missing(state, references.lost),
                *amend_old_values(state),
                *_amend_integrator(state),
            ]
            graph.mark_unread(state)
            parser.transform_merge_equivalent(config, state)
            parser.transform_merge_meshes(config, state)
            scene = parser.instantiate(config, state)
        except FormatError:
            raise
        except (RuntimeError, ValueError, TypeError) as error:  # or a value of the wrong kind
            raise refusal(path, f"Mitsuba cannot load it: {_brief(error, source)}") from None
    warnings = [_brief(message, source) for message in dict.fromkeys(logged)]
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [f"Mitsuba has {len(warnings) - _MOST_WARNINGS} more warnings"]
    return scene, substitutions + warnings


def _brief(message: object, path: Path) -> str:
    """Return Mitsuba's words on one line, without the tags that name its C++ sources."""
    text = re.sub(r"(\b(main|wrk\d+) +)?\[[A-Za-z][\w.]*(:\d+)?\] ", "", str(message))
    text = text.replace(os.path.join(path.absolute().parent, ""), "")
    return "".join(filter(str.isprintable, " ".join(text.split())))


@contextmanager
def _parsable(references: References) -> Iterator[Path]:
    """Yield the scene's file, or a copy in today's syntax."""
    texts = references.rewritten(modernised)
    if texts is None:
        yield references.scene.absolute()
        return
    with texts.unpack() as folder:
        yield Path(folder, references.scene.name)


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


def _amend_plugins(state: Any, files: Mapping[str, Path]) -> None:
    """Name files in full. Films and samplers go unused, so none may keep a scene from loading."""
    kinds = runtime.common().ObjectType
    for node in graph.nodes(state):
        if node.type == kinds.Film:
            filters = graph.links(state, node, kinds.ReconstructionFilter)
            graph.replace(node, "hdrfilm", graph.options(node, _FILM_SHAPE) | filters)
        elif node.type == kinds.Sampler:
            graph.replace(node, "independent", {})
        elif node.type == kinds.ReconstructionFilter:
            graph.replace(node, "box", {})
        elif (name := graph.options(node).get("filename", "")) in files:
            graph.change(node, filename=str(files[name]))


def _amend_integrator(state: Any) -> list[str]:
    kinds = runtime.common().ObjectType
    outermost = inner = graph.child(state, state.root, kinds.Integrator)
    while inner and inner.props.plugin_name() in WRAPPERS:
        if not (nested := graph.child(state, inner, kinds.Integrator)):
            break
        inner = nested
    description, warning = usable_integrator(
        inner.props.plugin_name() if inner else None,
        graph.options(inner) if inner else {},
        has_media=any(node.type == kinds.Medium for node in graph.nodes(state)),
    )
    if outermost is None:
        added = graph.add(state, kinds.Integrator, "path", {})
        state.root.props["added_integrator"] = added
    plugin = description.pop("type")
    for node in graph.nodes(state):
        if node.type == kinds.Integrator:
            graph.replace(node, plugin, description)
    return [warning] if warning else []
