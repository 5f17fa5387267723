"""All that a walkthrough knows, as plain arrays, and the way back from them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tapestry.display.camera import Camera
from tapestry.display.label import Label
from tapestry.display.notes import LASTING
from tapestry.display.walkthrough import Walkthrough, weaver_of
from tapestry.geometry.arrays import Bytes, Indices
from tapestry.mesh.limits import Limits
from tapestry.mesh.restoring import Blueprint
from tapestry.mesh.snapshot import Snapshot
from tapestry.mesh.state import FREE
from tapestry.mesh.tapestry import Delaunay, Sweep
from tapestry.samplers.protocol import Sampler


@dataclass(frozen=True, eq=False)
class Record:
    label: Label
    camera: Camera
    limits: Limits
    delaunay: Delaunay
    sweep: Sweep
    max_samples: int | None
    rays_traced: int
    rays_dropped: int
    snapshot: Snapshot
    # A row for each of the snapshot's vertices:
    kind: Bytes
    born: Indices
    notes: dict[str, np.ndarray]

    @cached_property
    def blueprint(self) -> Blueprint:
        return Blueprint.of(self.snapshot, self.kind, self.limits, self.delaunay == "exact")


def take_record(walk: Walkthrough) -> Record:
    weaver, mesh = weaver_of(walk), walk.mesh
    weaver.adopt_strangers()
    engine = weaver.engine
    alive = np.flatnonzero(engine.state.kind[: engine.state.slots] != FREE)
    return Record(
        label=weaver.label or Label.of(walk.sampler),
        camera=walk.camera,
        limits=mesh.limits,
        delaunay=mesh.delaunay,
        sweep=engine.pacer.policy,
        max_samples=engine.capacity,
        rays_traced=walk.rays_traced,
        rays_dropped=walk.rays_dropped,
        snapshot=mesh.snapshot(),
        kind=engine.state.kind[alive],
        born=engine.state.born[alive],
        notes={name: getattr(weaver.notes, name)[alive] for name in LASTING},
    )


def resume(
    record: Record, sampler: Sampler | None, label: Label, *, sweep: Sweep, max_samples: int | None
) -> Walkthrough:
    """Go on from a record. If `label` tells of a change, every sample is marked stale."""
    walk = Walkthrough(
        sampler, record.camera, delaunay=record.delaunay, sweep=sweep, max_samples=max_samples
    )
    walk.mesh.limits = record.limits
    walk.mesh.move_to(record.snapshot.eye)
    weaver, count = weaver_of(walk), len(record.kind)
    state = weaver.engine.state
    state.clock = int(record.born.max())
    weaver.engine.restore(record.blueprint)
    state.born[:count] = record.born
    for name, values in record.notes.items():
        getattr(weaver.notes, name)[:count] = values
    weaver.rays, weaver.dropped = record.rays_traced, record.rays_dropped
    weaver.label = replace(label, scale=label.scale or record.label.scale)
    weaver.take_over()
    if label.change_since(record.label):
        walk.invalidate()
    return walk
