"""What only shows in meshes of some size: pacing, the sweep's filter, sorting and the cap."""

import numpy as np
import pytest
from brute_force import (
    assert_valid,
    delaunay_margins,
    lumpy_room,
    patches,
    shape_margins,
    unit,
)

from tapestry import Limits, Tapestry
from tapestry.geometry.halfedges import TWIN
from tapestry.mesh.move.sweep import sweep_from
from tapestry.mesh.tapestry import engine_of


def add(mesh, points):
    return mesh.insert(points, np.ones_like(points))


def walk(mesh, step, moves):
    return [mesh.move_to(mesh.eye + np.array([step, 0, 0])) for _ in range(moves)]


def test_auto_follows_the_pace_without_flapping_or_stalling():
    mesh = Tapestry((0, 0, 0))
    add(mesh, lumpy_room(np.random.default_rng(0), 60_000))
    state, swept, renewed = engine_of(mesh).state, [], []
    for step in [*np.geomspace(1e-4, 0.15, 40), *np.geomspace(0.15, 1e-4, 40)]:
        (stats,) = walk(mesh, step * (-1) ** len(swept), 1)
        swept.append(stats.examined == stats.triangles)
        renewed.append(state.examined / stats.triangles)
    assert_valid(mesh)
    # At first the new mesh has no bounds; then come bins, the sweep, and bins again.
    assert swept[0] and np.count_nonzero(np.diff(swept)) == 3
    assert max(renewed) < 0.4


def test_a_steady_course_examines_less_than_a_wandering_one():
    examined = []
    for wobble in (0.0, 0.1):
        mesh = Tapestry((0, 0, 0), sweep="never")
        add(mesh, lumpy_room(np.random.default_rng(0), 5000, spread=0.3))
        ways = [unit(np.array([wobble * (-1) ** move, 0, 1])) for move in range(100)]
        examined.append(sum([mesh.move_to(mesh.eye + 0.005 * w).examined for w in ways][20:]))
    assert examined[0] < 0.7 * examined[1]


@pytest.mark.parametrize("pitch", [3e-6, 1e-4, 1e-3, 3e-2])
@pytest.mark.parametrize("nudge", [1e-7, 1e-5, 1e-3])
def test_the_float32_filter_misses_nothing(pitch, nudge):
    """A grid is all ties, and limits at its own pitch make every edge borderline too."""
    random = np.random.default_rng(1)
    grid = (np.indices((40, 40)).reshape(2, -1).T - 20) * pitch
    rays = (
        unit(np.column_stack([grid, np.ones(len(grid))])) @ np.linalg.qr(random.random((3, 3)))[0]
    )
    mesh = Tapestry((0, 0, 0), Limits(pitch * (1 - nudge), pitch / 100))
    add(mesh, rays * random.uniform(1, 2, (len(rays), 1)))
    eye = 20 * nudge * pitch * unit(random.normal(size=3))
    state = engine_of(mesh).state
    slots, corners, beyond = patches(mesh)
    sweep_from(state, tuple(eye), 0)

    misshapen = shape_margins(corners, eye, mesh.limits).min(axis=1) < 0
    assert state.surface.changed.flags[slots[misshapen]].all()
    edges = (3 * slots[:, None] + np.arange(3))[delaunay_margins(corners, beyond, eye) < 0]
    listed = (state.surface.unchecked.flags[:, None] >> np.arange(3) & 1).ravel()
    assert (listed[edges] | listed[state.surface.edges[edges, TWIN]]).all()
    assert len(edges) + misshapen.sum() > 0


def test_the_float32_filter_vouches_for_nearly_all_of_a_valid_mesh():
    mesh = Tapestry((0, 0, 0))
    add(mesh, lumpy_room(np.random.default_rng(1), 20_000, spread=0.2))
    surface = engine_of(mesh).state.surface
    sweep_from(engine_of(mesh).state, (0.0, 0.0, 0.0), 0)
    assert surface.changed.size + surface.unchecked.size < 0.01 * 2 * len(mesh)


@pytest.mark.parametrize("sweep", ["never", "auto"])
def test_a_long_capped_walk_keeps_its_guarantees_and_its_memory(sweep):
    random = np.random.default_rng(2)
    mesh = Tapestry((0, 0, 0), sweep=sweep, max_samples=12_000)
    add(mesh, lumpy_room(random, 12_500))
    state = engine_of(mesh).state
    rows = len(state.kind)
    for frame in range(120):
        walk(mesh, 0.004 * (-1) ** (frame // 20), 1)
        assert len(mesh) <= 12_000
        add(mesh, lumpy_room(random, 200, spread=0.1))
        engine_of(mesh)._scattered += 200  # as if no slot were near, so that it tidies
        assert 11_900 < len(mesh) <= 12_000
        if frame % 8 == 0:
            assert_valid(mesh)
    assert len(state.kind) == rows
    assert engine_of(mesh).orderings > 0


def test_a_full_mesh_keeps_detail_in_view_and_gives_up_the_rest():
    points = 3 * unit(np.random.default_rng(3).normal(size=(20_000, 3)))
    striped = np.abs(points[:, 1]) < 0.5
    colors = np.where(striped & (np.sin(40 * points[:, 0]) > 0), 0.1, 1.0)[:, None].repeat(3, 1)
    mesh = Tapestry((0, 0, 0), max_samples=8000)
    engine_of(mesh).gaze, engine_of(mesh).cos_view = (0.0, 0.0, 1.0), 0.0
    kept = mesh.insert(points, colors)
    ahead = points[:, 2] > 0
    assert kept.sum() == np.count_nonzero(~mesh.snapshot().is_base)
    assert kept[ahead & striped].mean() > 1.15 * kept[ahead & ~striped].mean()
    assert kept[ahead].mean() > 3 * kept[~ahead].mean()
    assert_valid(mesh)


def test_older_samples_go_first():
    random = np.random.default_rng(4)
    old, new = (3 * unit(random.normal(size=(2000, 3))) for _ in range(2))
    mesh = Tapestry((0, 0, 0), max_samples=2500)
    add(mesh, old)
    engine_of(mesh).state.clock += 2000
    assert add(mesh, new).mean() > 0.85


def test_base_vertices_cannot_crowd_out_a_small_mesh():
    random = np.random.default_rng(5)
    mesh = Tapestry((0, 0, 0), Limits(max_edge=0.39), max_samples=500)
    for _ in range(1500):
        add(mesh, lumpy_room(random, 10, mesh.eye))
        walk(mesh, 0.2, 1)
        assert len(mesh) <= 500
    assert np.count_nonzero(~mesh.snapshot().is_base) > 50
    assert_valid(mesh)


def test_packing_the_slots_forgets_flips_that_a_lazy_mesh_had_waiting():
    points = lumpy_room(np.random.default_rng(6), 20_000)
    mesh = Tapestry((0, 0, 0), delaunay="lazy")
    add(mesh, points)
    walk(mesh, 0.02, 5)
    mesh.remove(points[:12_000])
    engine = engine_of(mesh)
    waiting = engine.state.surface.unchecked
    waiting.extend(np.arange(2 * engine.state.slots))
    waiting.flags[: waiting.size] |= 7
    add(mesh, points[:1])
    walk(mesh, 0.001, 8)
    assert engine.orderings == 1
    assert_valid(mesh)
