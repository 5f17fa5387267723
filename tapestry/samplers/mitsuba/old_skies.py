"""Express Mitsuba 0.6's `sky`, `sun` and `sunsky` as Mitsuba 3's `sunsky`."""

from typing import Any

from tapestry.samplers.mitsuba import graph, runtime
from tapestry.samplers.mitsuba.variants import SCALAR

# Mitsuba 3 has south, west and up along +X, +Y and +Z. In 0.6 they are +Z, −X and +Y.
_TO_OLD_AXES = [[0, -1, 0, 0], [0, 0, 1, 0], [1, 0, 0, 0], [0, 0, 0, 1]]
_SUN_APERTURE = 0.5358  # degrees
_PARTS = {"sky": ("sky",), "sun": ("sun",), "sunsky": ("sun", "sky")}


def amend_skies(state: Any) -> list[str]:
    """Return what the user should be warned of."""
    emitters = {
        index: node.props.plugin_name()
        for index, node in enumerate(graph.nodes(state))
        if node.type == runtime.common().ObjectType.Emitter
    }
    skies = [
        index
        for index, plugin in emitters.items()
        if plugin in _PARTS and (plugin != "sunsky" or graph.is_old(state, state.nodes[index]))
    ]
    if not skies:
        return []
    if others := {"constant", "envmap"} & set(emitters.values()):
        graph.relink(state, dict.fromkeys(skies))
        cause = f"a scene has one environment, and this one has {min(others)!r}"
        return [f"its emitter {emitters[skies[0]]!r} is left out: {cause}"]
    # A sun and a sky of their own become one. The sun's position counts.
    skies.sort(key=lambda index: emitters[index] == "sky")
    scales = {"sun_scale": 0.0, "sky_scale": 0.0}
    for index in skies:
        given = graph.options(state.nodes[index])
        for part in _PARTS[emitters[index]]:
            scales[f"{part}_scale"] = float(given.get(f"{part}_scale", given.get("scale", 1)))
    graph.relink(state, dict.fromkeys(skies[1:]))
    _make_sunsky(state.nodes[skies[0]], scales)
    names = " and ".join(sorted({repr(emitters[index]) for index in skies} - {"'sunsky'"}))
    return [f"Mitsuba 3's 'sunsky' stands in for the emitter {names}"] if names else []


def _make_sunsky(node: Any, scales: dict[str, float]) -> None:
    given, turn = graph.options(node), runtime.classes(SCALAR).ScalarTransform4d(_TO_OLD_AXES)
    node.props.set_plugin_name("sunsky")
    graph.change(
        node,
        **scales,
        **dict.fromkeys(("scale", "sun_radius_scale", "resolution")),
        to_world=node.props["to_world"] @ turn if "to_world" in node.props else turn,
        turbidity=min(max(float(given.get("turbidity", 3)), 1.0), 10.0),
        # A radius of 0 meant parallel light.
        sun_aperture=_SUN_APERTURE * (float(given.get("sun_radius_scale", 1)) or 1),
    )
