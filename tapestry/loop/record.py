"""All that a walkthrough knows, as plain arrays, and the way back from them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tapestry.camera.pinhole import Camera
from tapestry.geometry.arrays import Bytes, Floats32, Indices
from tapestry.loop.reserve.rows import Rows, rows_of_vertices
from tapestry.loop.reserve.store import LARGEST_CAPACITY, checked_capacity
from tapestry.loop.samples.provenance import Provenance
from tapestry.loop.samples.sample_data import LASTING
from tapestry.loop.stations.stored import StoredSurfaces
from tapestry.loop.walkthrough import Walkthrough, stepper_of
from tapestry.mesh.core.limits import Limits
from tapestry.mesh.core.snapshot import Snapshot
from tapestry.mesh.core.state import FREE, SAMPLE
from tapestry.mesh.restoring import CheckedSnapshot
from tapestry.mesh.tapestry import Delaunay, Sweep
from tapestry.samplers.protocol import Sampler

_MOST_AS_THEY_ARE = (
    10_000  # vertices; the samples of a larger mesh are packed, in a tenth of the room
)


@dataclass(frozen=True, eq=False)
class Record:
    label: Provenance
    camera: Camera
    limits: Limits
    delaunay: Delaunay
    sweep: Sweep
    max_samples: int | None
    max_reserve: int
    rays_traced: int
    rays_dropped: int
    snapshot: Snapshot
    # A row for each of the snapshot's vertices:
    kind: Bytes
    born: Indices
    notes: dict[str, np.ndarray]
    layers: Floats32 | None  # if any sample has them
    shown: Rows  # more samples of the mesh
    reserve: Rows
    grain: float  # of the reserve
    stored: StoredSurfaces

    @property
    def mesh_size(self) -> int:
        return len(self.kind) + len(self.shown.table)

    @cached_property
    def checked(self) -> CheckedSnapshot:
        return CheckedSnapshot.of(self.snapshot, self.kind, self.limits, self.delaunay == "exact")


def take_record(walk: Walkthrough) -> Record:
    stepper, mesh, shown, exact = stepper_of(walk), walk.mesh, Rows.none(), walk
    stepper.adopt_strangers()
    engine = stepper.engine
    if len(mesh) > _MOST_AS_THEY_ARE:
        samples = np.flatnonzero(engine.state.kind[: engine.state.slots] == SAMPLE)
        shown, exact = rows_of_vertices(stepper.notes, samples), Walkthrough(None, walk.camera)
        exact.mesh.limits = mesh.limits
        exact.mesh.move_to(mesh.eye)
    state, notes = stepper_of(exact).engine.state, stepper_of(exact).notes
    alive = np.flatnonzero(state.kind[: state.slots] != FREE)
    return Record(
        label=stepper.label or Provenance.of(walk.sampler),
        camera=walk.camera,
        limits=mesh.limits,
        delaunay=mesh.delaunay,
        sweep=engine.sweep_policy.policy,
        max_samples=engine.capacity,
        max_reserve=stepper.reserve.capacity,
        rays_traced=walk.rays_traced,
        rays_dropped=walk.rays_dropped,
        snapshot=exact.mesh.snapshot(),
        kind=state.kind[alive],
        born=state.born[alive],
        notes={name: getattr(notes, name)[alive] for name in LASTING},
        layers=notes.layers[alive] if len(notes.layers) else None,
        shown=shown,
        reserve=stepper.reserve.contents(),
        grain=stepper.reserve.grain,
        stored=stepper.stored,
    )


def resume(
    record: Record,
    sampler: Sampler | None,
    label: Provenance,
    *,
    sweep: Sweep,
    max_samples: int | None,
    max_reserve: int | None = None,
) -> Walkthrough:
    """Go on from a record. If `label` tells of a change, every sample is marked stale.

    Unless `max_reserve` says less, the reserve has room for all that the record holds.
    """
    walk = Walkthrough(
        sampler, record.camera, delaunay=record.delaunay, sweep=sweep, max_samples=max_samples
    )
    walk.mesh.limits = record.limits
    walk.mesh.move_to(record.snapshot.eye)
    stepper, count = stepper_of(walk), len(record.kind)
    state = stepper.engine.state
    state.clock = int(record.born.max())
    stepper.engine.restore(record.checked)
    state.born[:count] = record.born
    for name, values in record.notes.items():
        getattr(stepper.notes, name)[:count] = values
    if record.layers is not None:
        stepper.notes.allow_layers(stepper.engine)
        stepper.notes.layers[:count] = record.layers
    stepper.rays, stepper.dropped = record.rays_traced, record.rays_dropped
    stepper.label = replace(label, scale=label.scale or record.label.scale)
    stepper.take_over()
    held = min(len(record.reserve.table) + record.mesh_size, LARGEST_CAPACITY)
    reserve = stepper.reserve
    reserve.capacity = max(record.max_reserve and held, record.max_reserve)
    reserve.capacity = reserve.capacity if max_reserve is None else checked_capacity(max_reserve)
    reserve.grain, stepper.stored = record.grain, record.stored
    reserve.add(record.reserve)
    if len(record.shown.table):
        stepper.put_back(record.shown)
        stepper.filter_all_round()
    elif record.stored and not (record.kind == SAMPLE).any():
        stepper.jump(record.camera)  # a bake leaves all its samples in the reserve
    if label.change_since(record.label):
        if stepper.has_jumped:
            stepper.recall(record.stored)  # for an old picture
        walk.invalidate()
    return walk
