"""Record what rays found: in new samples, and in those that they revisited."""

import math

from raytracer.compiled import inline, kernel, subroutine
from raytracer.vectors import (
    Vector,
    add,
    add_scaled,
    load,
    luminance,
    mix,
    multiply,
    row,
    scale,
    squared_distance,
    store,
    subtract,
)
from tapestry.geometry.arrays import Floats32, Ints, signed
from tapestry.geometry.halfedges import origin, swing, triangle_of
from tapestry.geometry.predicates import point_of, site
from tapestry.geometry.preload import GROUP, STARS, preload_stars
from tapestry.geometry.simd import on_stack, prefetch
from tapestry.geometry.worklist import enlist
from tapestry.loop.insert.findings import Findings
from tapestry.loop.insert.relight import spread_change
from tapestry.loop.insert.tuning import DARK, LINGERING, NOTICEABLE
from tapestry.loop.samples.sample_data import FRESH, UNWITNESSED, SampleData, tone, turned
from tapestry.mesh.core.state import NO_VERTEX, SAMPLE, MeshState, squared_depth


@subroutine
def _overwrite(state: MeshState, notes: SampleData, found: Findings, ray: int, vertex: int) -> None:
    for column in range(notes.light.shape[1]):
        notes.light[vertex, column] = found.light[ray, column]
    for column in range(notes.layers.shape[1] if found.layered[ray] else 0):
        notes.layers[vertex, column] = found.layers[ray, column]
    store(state.colors, vertex, row(found.color, ray))
    _note_ray(state, notes, found, ray, vertex)
    notes.suspicion[vertex], notes.drift[vertex] = 0.0, found.drift[ray]
    notes.witness[vertex] = UNWITNESSED if found.outdated else FRESH


@inline
def _note_ray(state: MeshState, notes: SampleData, found: Findings, ray: int, vertex: int) -> None:
    start = row(found.origin, min(ray, len(found.origin) - 1))
    store(notes.seen_along, vertex, row(found.direction, ray))
    store(notes.seen_from, vertex, start)
    notes.reach[vertex] = math.sqrt(squared_distance(point_of(state.surface, vertex), start))


@inline
def _difference(found: Findings, one: Vector, other: Vector) -> float:
    return math.sqrt(squared_distance(tone(one, found.exposure), tone(other, found.exposure)) / 3)


@kernel
def record_new(
    state: MeshState, notes: SampleData, found: Findings, rays: Ints, slots: Ints
) -> int:
    """Start the notes of the samples that `rays` put in `slots`.

    Return how many of them are left with a colour that is far from what the filter will give.
    """
    surface, raw = state.surface, 0
    for index in range(len(rays)):
        upcoming = slots[min(index + 6, len(slots) - 1)]
        prefetch(notes.ageing, upcoming)
        prefetch(notes.light, upcoming)
        prefetch(notes.seen_from, upcoming)
        prefetch(state.surface.points, upcoming)
        prefetch(state.colors, upcoming)
        if slots[index] != NO_VERTEX:
            _overwrite(state, notes, found, rays[index], slots[index])
    for index, vertex in enumerate(slots):
        if index % GROUP == 0:
            _preload(state, notes, slots[index : index + GROUP])
        if vertex == NO_VERTEX:
            continue
        centre, expected, total, drift = site(surface, vertex), (0.0, 0.0, 0.0), 0.0, 0.0
        edge = first = signed(surface.corner[vertex])
        while total == 0 or edge != first:
            other = origin(surface, edge)
            weight = 1 / squared_distance(site(surface, other), centre)
            expected, total = add(expected, scale(row(state.colors, other), weight)), total + weight
            drift += weight * notes.drift[other] if state.kind[other] == SAMPLE else 0.0
            edge = swing(surface, edge)
        expected = scale(expected, 1 / total)
        # With noise it would single out bright outliers, and shrink their share of the picture.
        if state.noisy or notes.layered[vertex]:
            notes.surprise[vertex] = 0.0
            raw += state.noisy and not _borrow_light(state, notes, vertex)
        else:
            notes.surprise[vertex] = _difference(found, row(state.colors, vertex), expected)
        if not found.knows_gloss:
            notes.drift[vertex] = max(notes.drift[vertex], drift / total)
    return raw


@subroutine
def _preload(state: MeshState, notes: SampleData, vertices: Ints) -> None:
    neighbours = on_stack(STARS)
    for vertex in vertices:
        prefetch(notes.light, vertex)
        prefetch(notes.layers, vertex)
    for vertex in neighbours[: preload_stars(state.surface, vertices, neighbours)]:
        prefetch(state.colors, vertex)
        prefetch(notes.ageing, vertex)
        if state.noisy:
            prefetch(state.born, vertex)
            prefetch(notes.normal, vertex)
            prefetch(notes.layers, vertex)


@inline
def _borrow_light(state: MeshState, notes: SampleData, vertex: int) -> bool:
    """Until the filter next runs, light a new sample as its older neighbours are lit, if any."""
    surface, normal = state.surface, row(notes.normal, vertex)
    light, noise, total, depth = (0.0, 0.0, 0.0), 0.0, 0.0, squared_depth(state, vertex)
    edge = first = signed(surface.corner[vertex])
    while True:
        other = origin(surface, edge)
        is_older = state.kind[other] == SAMPLE and state.born[other] != state.born[vertex]
        if is_older and notes.witness[other] == FRESH:
            jump = abs(squared_depth(state, other) - depth) / depth
            weight = (
                1
                / (0.05 + min(jump, 1e3) + squared_distance(normal, row(notes.normal, other))) ** 2
            )
            light = add_scaled(light, _light_of(state, notes, other), weight)
            noise, total = noise + weight * notes.noise[other], total + weight
        edge = swing(surface, edge)
        if edge == first:
            break
    if total:
        light, notes.noise[vertex] = scale(light, 1 / total), noise / total
        color = multiply(light, _paint_of(notes, vertex))
        store(state.colors, vertex, add(color, _emission_of(notes, vertex)))
        if notes.layered[vertex]:
            notes.level[vertex] = luminance(light)
    return total > 0


@inline
def _light_of(state: MeshState, notes: SampleData, vertex: int) -> Vector:
    red, green, blue = subtract(row(state.colors, vertex), _emission_of(notes, vertex))
    paint = _paint_of(notes, vertex)
    return max(red, 0.0) / paint[0], max(green, 0.0) / paint[1], max(blue, 0.0) / paint[2]


@inline
def _paint_of(notes: SampleData, vertex: int) -> Vector:
    sheen = load(notes.reflection_albedo, vertex) if notes.layered[vertex] else (0.0, 0.0, 0.0)
    return add(load(notes.albedo, vertex), sheen)


@inline
def _emission_of(notes: SampleData, vertex: int) -> Vector:
    return load(notes.emission, vertex) if notes.layered[vertex] else (0.0, 0.0, 0.0)


@kernel
def record_visits(
    state: MeshState, notes: SampleData, found: Findings, rays: Ints, slots: Ints
) -> None:
    """Update the samples in `slots`, which `rays` found where they were."""
    for index in range(len(rays)):
        if index % GROUP == 0:
            _preload(state, notes, slots[index : index + GROUP])
        ray, vertex = rays[index], slots[index]
        color, old = row(found.color, ray), row(notes.traced, vertex)
        if notes.witness[vertex] != FRESH:
            spread_change(state, notes, vertex, color, DARK / found.exposure)
            _overwrite(state, notes, found, ray, vertex)
            cast_doubt(state, notes, vertex, 0.0, 0.0)
            continue
        angle = turned(notes, vertex, row(found.direction, ray))
        variance = found.variance[ray] + notes.variance[vertex]
        stale = notes.drift[vertex] * angle + notes.suspicion[vertex]
        is_partial = found.visits[ray] == 0 or notes.visits[vertex] == 0
        if (
            (variance > 0 or is_partial)
            and stale < 1
            and notes.layered[vertex] == found.layered[ray]
        ):
            _accumulate(notes, found, ray, vertex, notes.visits[vertex] * (1 - stale), angle)
            _note_ray(state, notes, found, ray, vertex)
            continue
        # A stale region is patchy, so suspicion outlives a few samples that happen to be right.
        lingering = LINGERING * notes.suspicion[vertex]
        explained = (luminance(color) - luminance(old)) ** 2 < 9 * variance
        # Where the sampler tells the gloss, the neighbours age by that and need no warning.
        doubt = (
            0.0 if explained or found.knows_gloss else _difference(found, color, old) / NOTICEABLE
        )
        _overwrite(state, notes, found, ray, vertex)
        if state.noisy:
            _borrow_light(state, notes, vertex)
        if doubt > 1:
            notes.drift[vertex] = max(notes.drift[vertex], min(doubt / (angle + 1e-9), 100.0))
        doubt = max(doubt, lingering)
        cast_doubt(state, notes, vertex, doubt if doubt > 1 else 0.0, angle)


@inline
def _accumulate(
    notes: SampleData, found: Findings, ray: int, vertex: int, earlier: float, angle: float
) -> None:
    """Average a ray into a sample that is worth `earlier` visits."""
    notes.suspicion[vertex] = 0.0
    if found.visits[ray] == 0:  # it has found the sample there, and has nothing costly to add
        store(notes.direct, vertex, row(found.direct, ray))
    else:
        notes.visits[vertex] = earlier + found.visits[ray]
        share = found.visits[ray] / notes.visits[vertex]
        _blend(notes.traced, vertex, found.traced, ray, share)
        _blend(notes.albedo, vertex, found.albedo, ray, share)
        notes.variance[vertex] += share * (found.variance[ray] - notes.variance[vertex])
        if found.layered[ray]:
            _accumulate_layers(notes, found, ray, vertex, share, angle)


@inline
def _accumulate_layers(
    notes: SampleData, found: Findings, ray: int, vertex: int, share: float, angle: float
) -> None:
    _blend(notes.emission, vertex, found.emission, ray, share)
    _blend(notes.direct, vertex, found.direct, ray, share)
    _blend(notes.indirect, vertex, found.indirect, ray, share)
    _blend(notes.variances, vertex, found.variances, ray, share)
    # From another side, the reflection is of another place.
    earlier = 0.0 if angle else notes.reflection_visits[vertex]
    notes.reflection_visits[vertex] = earlier + found.visits[ray]
    share = found.visits[ray] / notes.reflection_visits[vertex]
    _blend(notes.reflected, vertex, found.reflected, ray, share)
    store(notes.reflection_albedo, vertex, row(found.reflection_albedo, ray))
    store(notes.reflection_normal, vertex, row(found.reflection_normal, ray))
    notes.reflection_distance[vertex] = found.reflection_distance[ray]


@inline
def _blend(means: Floats32, vertex: int, values: Floats32, ray: int, share: float) -> None:
    store(means, vertex, mix(row(means, vertex), row(values, ray), share))


@subroutine
def cast_doubt(
    state: MeshState, notes: SampleData, vertex: int, doubt: float, angle: float
) -> None:
    """Have the next survey look around a sample, and suspect the neighbours that are about as old.

    `angle` is how far its direction had turned since it was traced.
    """
    surface = state.surface
    edge = first = signed(surface.corner[vertex])
    while True:
        other = origin(surface, edge)
        enlist(state.reshaped, triangle_of(edge), 0)
        if doubt > 0 and turned(notes, other, site(surface, other)) > 0.3 * angle:
            notes.suspicion[other] = max(notes.suspicion[other], doubt)
        edge = swing(surface, edge)
        if edge == first:
            return


@kernel
def record_contradictions(state: MeshState, notes: SampleData, slots: Ints, doubt: float) -> None:
    """Suspect the neighbours of samples that are about to be replaced by something else."""
    for vertex in slots:
        if state.kind[vertex] == SAMPLE:
            angle = turned(notes, vertex, site(state.surface, vertex))
            cast_doubt(state, notes, vertex, doubt, angle)
