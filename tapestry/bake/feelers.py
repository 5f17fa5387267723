"""The cheapest rays that a bake can feel for walls and floors with."""

import numpy as np

from tapestry.bake.floor_plan import MOST_PLACES, RAYS_A_PLACE
from tapestry.camera.scene_layout import Distances
from tapestry.geometry.arrays import Floats
from tapestry.loop.walkthrough import Walkthrough, stepper_of
from tapestry.samplers.protocol import checked_fields, checked_surfaces
from tapestry.samplers.tasks import offers, perform


def feelers_for(
    walk: Walkthrough, distances: Distances | None, rays: int | None
) -> tuple[Distances, int]:
    """Return them, and the most places to try. Those of `trace` count, and get half of `rays`."""

    def cheap(origins: Floats, directions: Floats) -> Floats:
        found = perform(walk.sampler, "surfaces", origins, directions)
        return checked_surfaces(found, len(origins))[0]["distance"]

    def costly(origins: Floats, directions: Floats) -> Floats:
        found = perform(walk.sampler, "trace", origins, directions)
        stepper_of(walk).rays += len(origins)
        fields, usable = checked_fields(found, len(origins))
        return np.where(usable, fields["distance"], np.inf)

    if distances or offers(walk.sampler, "surfaces"):
        return distances or cheap, MOST_PLACES
    return costly, min(rays // (2 * RAYS_A_PLACE), MOST_PLACES) if rays else MOST_PLACES
