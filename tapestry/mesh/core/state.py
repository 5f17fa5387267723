"""Everything that the mesh's kernels share, and the bookkeeping of its slots.

A closed triangulation of v vertices has 2v − 4 triangles. So each free vertex slot holds two
vacant triangle slots, `spare`: inserting the vertex uses them, and removing it gives two back.
"""

import math

import numpy as np

from raytracer.compiled import Struct, array, inline, nested, scalar
from raytracer.vectors import squared_distance
from tapestry.geometry.arrays import Bytes, Floats, Floats32, Indices, Ints, signed, unsigned
from tapestry.geometry.ears import Ring
from tapestry.geometry.halfedges import Triangulation, eye_of, vacate
from tapestry.geometry.predicates import point_of
from tapestry.geometry.worklist import WorkList, enlist, resized
from tapestry.mesh.core.bins import Bins
from tapestry.mesh.core.icosphere import icosphere
from tapestry.mesh.core.limits import Limits

# What a vertex slot holds.
FREE = 0
SAMPLE = 1
BASE = 2  # not traced: depth and colour are borrowed from a sample nearby
BLANK = 3  # a base vertex that has had no sample to borrow from
NO_VERTEX = -1

# Slots filled in the curve's order leave a gap after so many, for later samples from thereabouts.
GAP_EVERY = 8
_NEAR_SLOTS = 128

BATCH = 128  # triangles whose vertices are looked up before the vector kernels take over
_DIRECTION_ERROR = 2e-15  # radians; limits are tightened by what rounding may hide


class Angles(Struct):
    """`Limits` in the forms that the tests use."""

    min_chord: float = scalar(np.float64)
    max_chord: float = scalar(np.float64)
    sin_separation: float = scalar(np.float64)
    sin_min: float = scalar(np.float64)
    cos_min: float = scalar(np.float64)
    sin_max: float = scalar(np.float64)
    cos_max: float = scalar(np.float64)

    def set(self, limits: Limits) -> None:
        shortest, longest = limits.min_edge + _DIRECTION_ERROR, limits.max_edge - _DIRECTION_ERROR
        self.min_chord, self.max_chord = 2 * math.sin(shortest / 2), 2 * math.sin(longest / 2)
        self.sin_separation = math.sin(limits.min_separation) + _DIRECTION_ERROR
        self.sin_min, self.cos_min = math.sin(shortest), math.cos(shortest)
        self.sin_max, self.cos_max = math.sin(longest), math.cos(longest)


class MeshState(Struct):
    surface: Triangulation = nested(Triangulation)
    angles: Angles = nested(Angles)
    exact: bool = scalar(np.bool_)
    noisy: bool = scalar(np.bool_)  # the colours are estimates

    # Per vertex slot.
    kind: Bytes = array(np.uint8)
    colors: Floats = array(np.float64, 3)
    born: Indices = array(np.uint32)  # `clock` when it was inserted
    spare: Indices = array(np.uint32, 2)
    free: Indices = array(np.uint32)  # a stack of the free slots below `slots`
    free_at: Indices = array(np.uint32)  # where a free slot is in that stack
    free_count: int = scalar(np.int64)
    slots: int = scalar(np.int64)  # vertex slots ever used; there are twice as many for triangles
    bases: WorkList = nested(WorkList)  # every base vertex, and some that were
    base_directions: Floats = array(np.float64, 3)
    clock: int = scalar(np.int64)  # counts insertions

    # Triangle slots below `bounded` are watched by the bins; the rest are swept.
    bounded: int = scalar(np.int64)
    balls: Bins = nested(Bins)
    spheroids: Bins = nested(Bins)  # see spheroids.py
    heading: Floats = array(np.float64)  # (3,), the spheroids' axis
    squeeze: float = scalar(np.float64)  # (width / length)² of new bounds; 1 for balls
    unbounded: WorkList = nested(WorkList)  # watched triangles that need a new bound
    examined_in: Indices = array(np.uint32)  # per triangle, the last move that bounded it
    moves: int = scalar(np.int64)

    logs_reshaped: bool = scalar(np.bool_)
    reshaped: WorkList = nested(WorkList)  # triangles, for whoever set that flag to drain

    # Counts since the move began.
    examined: int = scalar(np.int64)
    removed: int = scalar(np.int64)
    flipped: int = scalar(np.int64)

    # Scratch.
    ring: Ring = nested(Ring)
    frontier: Indices = array(np.uint32)
    frontier_sites: Floats = array(np.float64, 3)
    doubtful: WorkList = nested(WorkList)
    projected: Floats32 = array(np.float32, 4)
    batch: Indices = array(np.uint32)  # six rows of BATCH: three corners, three vertices beyond
    batch_bounds: Floats = array(np.float64, 2)
    hint: int = scalar(np.int64)  # a live triangle, where point location starts
    random: int = scalar(np.int64)

    def __init__(self, eye: Floats) -> None:
        super().__init__(
            surface=Triangulation(eye),
            heading=np.zeros(3),
            squeeze=1.0,
            base_directions=icosphere()[0],
            batch=np.zeros(6 * BATCH, np.uint32),
            batch_bounds=np.zeros((BATCH, 2)),
        )

    @property
    def live(self) -> int:
        return self.slots - self.free_count

    def set_free(self, slots: Ints) -> None:
        """Make these slots the free ones; the last is taken first."""
        self.kind[slots], self.free_count = FREE, len(slots)
        self.free[: len(slots)], self.free_at[slots] = slots, np.arange(len(slots))

    def add_free(self, count: int) -> Ints:
        """Open up to so many more slots, as far as there is room, and return them."""
        added = np.arange(self.slots, min(self.slots + count, len(self.kind)))
        places = self.free_count + np.arange(len(added))
        self.surface.edges[6 * self.slots : 6 * (self.slots + len(added))] = 0
        self.spare[added] = 2 * added[:, None] + (0, 1)
        self.kind[added], self.free[places], self.free_at[added] = FREE, added, places
        self.slots, self.free_count = self.slots + len(added), self.free_count + len(added)
        return added

    def reserve(self, vertices: int) -> None:
        """Grow to hold `vertices`. Every list is as long as it can get, so none overflows."""
        vertices += -vertices % BATCH  # the sweep reads whole batches
        for name in ("kind", "colors", "born", "spare", "free", "free_at"):
            setattr(self, name, resized(getattr(self, name), vertices))
        self.examined_in = resized(self.examined_in, 2 * vertices)
        self.surface.reserve(vertices, 2 * vertices)
        self.bases.reserve(vertices)
        self.ring.reserve(vertices)
        for per_triangle in (
            self.balls,
            self.spheroids,
            self.unbounded,
            self.reshaped,
            self.doubtful,
        ):
            per_triangle.reserve(2 * vertices)
        self.frontier, self.frontier_sites = np.empty(vertices, np.uint32), np.empty((vertices, 3))
        self.projected = np.empty((vertices, 4), np.float32)


@inline
def take_slot(state: MeshState) -> int:
    """Return a free vertex slot, or NO_VERTEX if the arrays are full."""
    if state.free_count:
        state.free_count -= 1
        return signed(state.free[state.free_count])
    vertex = state.slots
    if vertex == len(state.kind):
        return NO_VERTEX
    state.slots += 1
    for side in range(2):
        state.spare[vertex, side] = 2 * vertex + side
        vacate(state.surface, 2 * vertex + side)
    return vertex


@inline
def take_slot_near(state: MeshState, neighbour: int) -> int:
    """Return a free slot close to a vertex's in memory, or NO_VERTEX if there is none."""
    least = np.uint8(SAMPLE)
    for vertex in range(max(neighbour - _NEAR_SLOTS, 0), min(neighbour + _NEAR_SLOTS, state.slots)):
        least = min(least, state.kind[unsigned(vertex)])  # with no branch, many at a time
    for reach in range(1, _NEAR_SLOTS if least == FREE else 0):
        for vertex in (min(neighbour + reach, state.slots - 1), max(neighbour - reach, 0)):
            if state.kind[vertex] == FREE:
                state.free_count -= 1
                last = state.free[state.free_count]
                state.free[state.free_at[vertex]], state.free_at[last] = last, state.free_at[vertex]
                return vertex
    return NO_VERTEX


@inline
def release_slot(state: MeshState, vertex: int) -> None:
    state.kind[vertex] = FREE
    state.free[state.free_count], state.free_at[vertex] = vertex, state.free_count
    state.free_count += 1


@inline
def note_new_shape(state: MeshState, triangle: int) -> None:
    """Record that a triangle's bound no longer describes it."""
    if triangle < state.bounded:
        enlist(state.unbounded, triangle, 0)


@inline
def note_new_corners(state: MeshState, triangle: int) -> None:
    """Log a triangle that came of an insertion, a removal, or a flip across a jump in depth."""
    if state.logs_reshaped:
        enlist(state.reshaped, triangle, 0)


@inline
def squared_depth(state: MeshState, vertex: int) -> float:
    return squared_distance(point_of(state.surface, vertex), eye_of(state.surface))


@inline
def random_below(state: MeshState, limit: int) -> int:
    """Step a linear congruential generator (Knuth's constants), so that runs repeat."""
    value = np.uint64(state.random) * np.uint64(6364136223846793005) + np.uint64(
        1442695040888963407
    )
    state.random = signed(value)
    return signed(((value >> np.uint64(32)) * np.uint64(limit)) >> np.uint64(32))
