"""Put into the reserve what the mesh loses, and the rays that it has no place for."""

from tapestry.geometry.arrays import Floats, Ints
from tapestry.loop.insert.findings import Findings
from tapestry.loop.reserve.rows import rows_of_rays, rows_of_vertices
from tapestry.loop.reserve.store import Reserve
from tapestry.loop.samples.sample_data import FRESH, SampleData
from tapestry.mesh.core.state import MeshState


class Stowing:
    """Light from before an invalidation is not kept, since nothing would correct it."""

    def __init__(self, state: MeshState, notes: SampleData, reserve: Reserve) -> None:
        self._state, self._notes, self._reserve = state, notes, reserve
        self.noted_until = 0  # the samples of later insertions have no notes yet

    def keep_rays(self, found: Findings, rays: Ints, distance: Floats) -> None:
        if len(rays) and not found.outdated:
            self._reserve.add(rows_of_rays(found, rays, distance))

    def keep_vertices(self, lost: Ints) -> None:
        notes, is_noted = self._notes, self._state.born[lost] <= self.noted_until
        lost = lost[is_noted & (notes.witness[lost] == FRESH) & (notes.reach[lost] > 0)]
        if len(lost) and self._reserve.capacity:
            self._reserve.add(rows_of_vertices(notes, lost))
