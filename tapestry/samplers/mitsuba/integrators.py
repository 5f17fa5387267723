"""Decide which integrator gives the radiance along our rays."""

import re
from collections.abc import Mapping
from typing import Any

from tapestry.samplers.mitsuba import runtime

_FOLLOWS_RAYS = {"path", "volpath", "volpathmis", "direct", "depth"}
WRAPPERS = {"aov", "moment", "stokes", "adaptive", "irrcache", "multichannel"}
# With a time limit or with passes, some rays would get fewer paths than others.
_SCHEDULING = {"timeout", "samples_per_pass", "block_size"}
_SHARED = {"max_depth", "rr_depth", "hide_emitters"}


def usable_integrator(
    plugin: str | None, options: Mapping[str, Any], has_media: bool
) -> tuple[dict[str, Any], str | None]:
    """Return a description of the integrator to use, and a warning if it is another one."""
    if plugin in _FOLLOWS_RAYS:
        kept = {name: value for name, value in options.items() if name not in _SCHEDULING}
        return {"type": plugin, **kept}, None
    kept = {name: value for name, value in options.items() if name in _SHARED}
    stand_in = "volpath" if has_media else "path"
    if plugin is None:
        cause = "the scene has no integrator"
    elif plugin in WRAPPERS:
        cause = f"the integrator {plugin!r} holds none that gives colours"
    elif plugin == "ptracer":
        cause = "the integrator 'ptracer' starts at the lights and cannot follow a given ray"
    elif "prb" in plugin or plugin.endswith("projective"):
        cause = f"the integrator {plugin!r} is made for derivatives"
        stand_in = "volpath" if "vol" in plugin else "path"
        kept |= {"max_depth": 2} if plugin.startswith("direct") else {}
    else:
        cause = f"the integrator {plugin!r} is not one of Mitsuba 3's that follow a given ray"
    return {"type": stand_in, **kept}, f"{cause}, so {stand_in!r} is used"


def integrator_of_loaded(scene: Any, variant: str) -> tuple[Any, list[str]]:
    """Return the integrator to use for a `mitsuba.Scene`, and a warning if it is not its own."""
    own, plugin, options = scene.integrator(), None, {}
    if own is not None:
        derives = hasattr(own, "sample_rays")  # these have a `sample` with other arguments
        if isinstance(own, runtime.classes(variant).SamplingIntegrator) and not derives:
            return own, []
        plugin = type(own).__name__.removesuffix("Integrator").lower() if derives else "ptracer"
        # Compiled integrators show their depths only when printed. No limit is 2³² − 1 there.
        depths = re.findall(r"(max_depth|rr_depth) = (\d{1,9})\b", str(own))
        options = {name: int(depth) for name, depth in depths}
        options["hide_emitters"] = bool(getattr(own, "hide_emitters", False))
    has_media = any(shape.is_medium_transition() for shape in scene.shapes())
    description, warning = usable_integrator(plugin, options, has_media)
    return runtime.make(variant, description), [warning] if warning else []
