"""The tracer's promises to its caller: repeatability, noise figures, progress and refusals."""

import dataclasses
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import raytracer
from raytracer import Material, Scene, SunLight, Texture, Tracer

from .staging import DOWN, GLASS, WHITE_SKY, all_round, box, rays, sheet, stage

ROOM = stage(
    (box(), Material(base_color=0.5, specular=1, roughness=0.2)),
    (box((-0.5, -0.9, -0.8), (0.2, -0.2, -0.3)), GLASS),
    (sheet(0.95, 0.4), Material(emission=4)),
)
RAYS = all_round((0, 0, 0), 6000)


def assert_same(first, second):
    for ours, theirs in zip(dataclasses.astuple(first), dataclasses.astuple(second), strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("quality", ["direct", "full"])
def test_the_number_of_threads_changes_nothing(quality):
    alone, shared = (Tracer(ROOM, quality, seed=5, threads=threads) for threads in (1, 5))
    shared.distances(*RAYS)
    for _ in range(2):
        assert_same(alone.trace(*RAYS), shared.trace(*RAYS))


def test_each_call_and_each_seed_draws_other_paths():
    tracer = Tracer(ROOM, "full")
    first = tracer.trace(*RAYS).color
    assert (tracer.trace(*RAYS).color != first).mean() > 0.9
    assert (Tracer(ROOM, "full", seed=1).trace(*RAYS).color != first).mean() > 0.9


def test_direct_light_depends_on_the_ray_alone():
    whole = Tracer(ROOM).trace(*RAYS)
    other = Tracer(pickle.loads(pickle.dumps(ROOM)), seed=9)
    with ThreadPoolExecutor(3) as pool:
        parts = pool.map(lambda k: other.trace(RAYS[0][k::3], RAYS[1][k::3]), range(3))
    for start, part in enumerate(parts):
        np.testing.assert_array_equal(part.color, whole.color[start::3])
    assert not whole.variance.any()


def test_direct_light_is_about_as_bright_as_full_paths():
    direct, full = (Tracer(ROOM, quality).trace(*RAYS).color for quality in ("direct", "full"))
    assert direct.mean() == pytest.approx(full.mean(), rel=0.15)
    assert direct.min() > 0


@pytest.mark.parametrize(("samples", "most"), [(1, 6), (4, 2), (64, 3)])
def test_the_variance_is_a_fair_upper_estimate(samples, most):
    result = Tracer(ROOM, "full", samples=samples).trace(*rays((0, 0, 0), (1, -0.5, 0), 3000))
    assert 0.9 < result.variance.mean() / result.color[:, 0].var() < most


@pytest.mark.parametrize("samples", [1, 3])
def test_sky_and_lamps_have_no_variance_and_no_gloss(samples):
    scene = stage((sheet(), Material(base_color=0, emission=0.1)), sky=WHITE_SKY)
    result = Tracer(scene, "full", samples=samples).trace(*all_round((0, 0.1, 0), 100))
    assert 0 < np.isinf(result.distance).sum() < 100
    assert not result.variance.any() and not result.gloss.any()
    assert (result.albedo == 1).all()


def test_gloss_marks_a_highlight_in_direct_light():
    plastic = Material(specular=1, roughness=0.2)
    tracer = Tracer(stage((sheet(), plastic), lights=[SunLight(DOWN, 3)]))
    highlight, beside = tracer.trace(*rays((0, 1, 0), [DOWN, (0.7, -1, 0)])).gloss
    assert highlight > 0.7 and beside < 0.05


@pytest.mark.parametrize("threads", [1, 2])
def test_progress_counts_every_ray_and_can_abandon_the_rest(threads):
    tracer, steps = Tracer(ROOM, threads=threads), []
    expected = tracer.trace(*RAYS, progress=steps.append)
    assert len(steps) > 1 and sum(steps) == len(RAYS[0])
    with pytest.raises(ZeroDivisionError):
        tracer.trace(*RAYS, progress=lambda count: count / 0)
    assert_same(tracer.trace(*RAYS), expected)


def test_any_real_arrays_will_do():
    tracer = Tracer(ROOM)
    assert tracer.trace(np.empty((0, 3)), np.empty((0, 3))).color.shape == (0, 3)
    origins = np.broadcast_to(np.zeros(3, np.float32), (2, 3))
    assert tracer.distances(origins, [[1, 0, 0], [0, 0, 1]]) == pytest.approx([1, 1])


CORNERS = np.eye(3)
REFUSED = [
    (lambda: Scene(CORNERS, []), "no triangles"),
    (lambda: Scene(CORNERS * np.nan, [[0, 1, 2]]), "vertices must be finite"),
    (lambda: Scene(CORNERS[:, :2], [[0, 1, 2]]), r"vertices must have shape \(n, 3\)"),
    (lambda: Scene(CORNERS, [[0, 1, 3]]), "index 3, but there are 3 vertices"),
    (lambda: Scene(CORNERS, [[0, 1, -1]]), "index -1"),
    (lambda: Scene(CORNERS, [[0, 1, 2**32]]), "index 4294967296"),
    (lambda: Scene(CORNERS, [[0, 1, 1.5]]), "must hold integers"),
    (lambda: Scene(CORNERS, [[0, 1, 2], [0, 1]]), "triangles must be a rectangular array"),
    (lambda: Scene(CORNERS, [[0, 1, 2, 0]]), "triangles must have shape"),
    (lambda: Scene(CORNERS, [[0, 1, 2]], uvs=np.zeros((4, 2))), "uvs must be"),
    (lambda: Scene(CORNERS, [[0, 1, 2]], material_indices=[1]), "there are 1 materials"),
    (lambda: Scene(CORNERS, [[0, 1, 2]], material_indices=[0, 0]), "material_indices must have"),
    (lambda: Scene(CORNERS, [[0, 1, 2]], lights=["sun"]), "a light must be"),
    (lambda: Material("rug", base_color=(2, 0, 0)), "base_color of material 'rug'"),
    (lambda: Material(roughness=np.nan), "roughness must be finite"),
    (lambda: Material(emission=1e200), "emission must lie between"),
    (lambda: Texture(np.zeros((0, 4, 3))), "a texture must be"),
    (lambda: Texture(np.zeros((1, 1, 3)), "tile"), "wraps by"),
    (lambda: SunLight((0, 0, 0), 1), "must not be zero"),
    (lambda: raytracer.EnvironmentMap(-np.ones((2, 4, 3))), "must not be negative"),
    (lambda: raytracer.Viewpoint((1, 2, 3), (1, 2, 3)), "must differ"),
    (lambda: Tracer(Scene(CORNERS, [[0, 1, 1]])), "no triangle with an area"),
    (lambda: Tracer(Scene(CORNERS * 1e100, [[0, 1, 2]])), "coordinates beyond"),
    (lambda: Tracer("room.obj"), "must be a Scene"),
    (lambda: Tracer(ROOM, "best"), "quality must be"),
    (lambda: Tracer(ROOM, samples=0), "samples must be"),
    (lambda: Tracer(ROOM, threads=1.5), "threads must be"),
    (lambda: Tracer(ROOM, seed=-1), "seed must be"),
    (lambda: Tracer(ROOM).trace([[np.inf, 0, 0]], [DOWN]), "origins must be finite"),
    (lambda: Tracer(ROOM).trace((0, 0, 0), DOWN), "origins must have shape"),
    (lambda: Tracer(ROOM).trace(CORNERS, [DOWN]), "3 origins but 1 directions"),
    (lambda: Tracer(ROOM).distances([DOWN], [[0, 0, 0]]), "length 1, but row 0"),
]


@pytest.mark.parametrize(("attempt", "message"), REFUSED, ids=[case[1] for case in REFUSED])
def test_bad_input_gets_a_clear_message(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


def test_a_scene_spoilt_after_its_making_never_reaches_embree():
    scene = stage((sheet(), Material()))
    tracer = Tracer(scene)
    scene.triangles[0, 0] = 10**9
    with pytest.raises(ValueError, match="index 1000000000"):
        Tracer(scene)
    assert tracer.distances(*rays((-0.5, 1, 0.5), DOWN)) == pytest.approx([1])


def test_the_tracer_is_loaded_only_when_asked_for():
    program = (
        "import sys, raytracer; assert 'numba' not in sys.modules; import raytracer.compiled; "
        "assert not {'embreex', 'raytracer.tracer'} & set(sys.modules); "
        "[getattr(raytracer, name) for name in raytracer.__all__]; "
        "assert 'tapestry' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
