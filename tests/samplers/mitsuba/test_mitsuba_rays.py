"""What single rays find, and how the sampler may be called."""

import gc
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tapestry import MitsubaSampler
from tapestry.samplers.protocol import checked_fields

from .mitsuba_scenes import (
    PATH,
    SKY,
    STILL_LIFE,
    WALL,
    lamp,
    load,
    matte,
    rays_down_z,
    shape,
    write_scene,
)

HALVES = """<texture type="checkerboard" name="opacity">
    <float name="color0" value="0"/><float name="color1" value="1"/></texture>"""
PLASTIC = '<bsdf type="plastic"><rgb name="diffuse_reflectance" value="0.4"/></bsdf>'
MIST = '<bsdf type="null"/><medium type="homogeneous" name="interior"/>'
SWATCHES = [
    shape("rectangle", matte("0.2, 0.4, 0.6"), (0, 0, 0), 0.4),
    shape("rectangle", '<bsdf type="conductor"/>', (1, 0, 0), 0.4),
    shape("rectangle", PLASTIC, (2, 0, 0), 0.4),
    shape("rectangle", lamp("5") + matte("0"), (3, 0, 0), 0.4),
    shape("rectangle", f'<bsdf type="mask">{HALVES}{matte("0.9")}</bsdf>', (4, 0, 0), 0.4),
    shape("cube", MIST, (5, 0, 0), 0.4),
]


def scattered_rays(count):
    return rays_down_z(*np.random.default_rng(0).uniform(-2, 2, (count, 2)))


@pytest.mark.parametrize("loaded", [False, True])
def test_the_hints_describe_the_first_surface_that_is_seen(tmp_path, variant, loaded):
    path = write_scene(tmp_path, PATH, SKY, WALL, *SWATCHES)
    sampler = MitsubaSampler(load(path, variant) if loaded else path, variant=variant)
    names = ["matte", "mirror", "plastic", "lamp", "hole", "mask", "mist", "sky"]
    rays = rays_down_z((0, 0), (1, 0), (2, 0), (3, 0), (4.2, -0.2), (4.2, 0.2), (5, 0), (9, 0))
    found = sampler.trace(*rays)
    assert found.distance == pytest.approx([4, 4, 4, 4, 5, 4, 5, np.inf], abs=2e-3)
    np.testing.assert_array_equal(sampler.intersect(*rays)[0], found.distance)
    np.testing.assert_allclose(found.normal, -rays[1], atol=1e-6)
    white, wall = [1] * 3, [0.7, 0.5, 0.3]
    albedos = [[0.2, 0.4, 0.6], white, [0.4] * 3, white, wall, [0.9] * 3, white, white]
    np.testing.assert_allclose(found.albedo, albedos, atol=1e-6)
    gloss = dict(zip(names, found.gloss, strict=True))
    variance = dict(zip(names, found.variance, strict=True))
    assert gloss["matte"] == gloss["lamp"] == gloss["hole"] == gloss["mask"] == gloss["sky"] == 0
    assert 0.03 < gloss["plastic"] < 0.4 and gloss["mirror"] == gloss["mist"] == 1
    assert variance["lamp"] == variance["sky"] == 0 < variance["matte"]


def test_a_hidden_emitter_is_no_surface(tmp_path):
    hiding = '<integrator type="path"><boolean name="hide_emitters" value="true"/></integrator>'
    path = write_scene(tmp_path, hiding, WALL, shape("sphere", lamp("1"), scale=0.5))
    found = MitsubaSampler(path, variant="scalar").trace(*rays_down_z((0, 0)))
    assert found.distance == pytest.approx([5], abs=2e-3)


def test_intersect_gives_the_front_and_trace_the_side_that_is_seen(tmp_path):
    sampler = MitsubaSampler(write_scene(tmp_path, PATH, WALL), variant="scalar")
    from_behind = np.array([[0, 0, -3.0]]), np.array([[0, 0, 1.0]])
    assert sampler.intersect(*from_behind)[1].tolist() == [[0, 0, 1]]
    assert sampler.trace(*from_behind).normal.tolist() == [[0, 0, -1]]


def test_the_variance_is_that_of_repeated_calls_which_a_seed_repeats(tmp_path, variant):
    path = write_scene(tmp_path, PATH, STILL_LIFE)
    rays = scattered_rays(3000)
    sampler = MitsubaSampler(path, variant=variant, paths=4, seed=7)
    first, second = sampler.trace(*rays), sampler.trace(*rays)
    difference = (first.color - second.color) @ [0.2126, 0.7152, 0.0722]
    assert np.mean(difference**2) / 2 == pytest.approx(first.variance.mean(), rel=0.15)
    again = MitsubaSampler(path, variant=variant, paths=4, seed=7).trace(*rays)
    np.testing.assert_allclose(again.color, first.color, rtol=1e-5)


@pytest.mark.parametrize("paths", [1, 3])
def test_each_ray_of_any_batch_gets_its_own_colour(tmp_path, variant, paths):
    left = shape("rectangle", lamp("1") + matte("0"), (-2, 0, 0), 2)
    sampler = MitsubaSampler(write_scene(tmp_path, PATH, left), variant=variant, paths=paths)
    for count in (1, 4, 37, 2500):
        origins, directions = scattered_rays(count)
        fields, usable = checked_fields(sampler.trace(origins, directions), count)
        assert usable.all() and len(fields) == 6
        np.testing.assert_allclose(fields["color"][:, 0], origins[:, 0] < 0, atol=1e-6)
    assert sampler.trace(np.empty((0, 3)), np.empty((0, 3))).color.shape == (0, 3)


def test_both_kinds_of_variant_give_each_ray_the_same_hints(tmp_path, vectorised):
    path = write_scene(tmp_path, PATH, STILL_LIFE)
    ways = np.random.default_rng(0).normal([0, 0, -2], 1, (700, 3))
    rays = np.tile([0, 0, 2.0], (700, 1)), ways / np.linalg.norm(ways, axis=1, keepdims=True)
    scalar, vector = (
        MitsubaSampler(path, variant=name).trace(*rays) for name in ("scalar", vectorised)
    )
    for name in ("distance", "normal", "albedo", "gloss"):
        np.testing.assert_allclose(getattr(vector, name), getattr(scalar, name), atol=1e-4)
    missed = np.isinf(scalar.distance)
    assert missed.any() and (vector.variance == 0)[missed].all()
    assert np.corrcoef(vector.color[:, 0], scalar.color[:, 0])[0, 1] > 0.9


def test_no_batch_size_compiles_another_vectorised_kernel(tmp_path, vectorised):
    gc.collect()  # a kernel holds every scene of the process, so it changes when one is freed
    sampler = MitsubaSampler(write_scene(tmp_path, PATH, STILL_LIFE), variant=vectorised)
    import drjit

    def kernels_of(count):
        sampler.trace(*scattered_rays(count))
        return {kernel["hash"] for kernel in drjit.kernel_history() if "hash" in kernel}

    with drjit.scoped_set_flag(drjit.JitFlag.KernelHistory):
        first = kernels_of(5) | kernels_of(6)
        assert first and all(kernels_of(count) <= first for count in (1, 4, 16, 100, 256, 4096))
        sampler.trace(*scattered_rays(100))
        wide = [one for one in drjit.kernel_history() if "hash" in one and one["size"] >= 1600]
        assert len(wide) == 2  # one seeds the paths, and one traces them


def test_three_threads_may_open_trace_and_intersect(tmp_path, variant):
    path = write_scene(tmp_path, PATH, STILL_LIFE)
    few, many = scattered_rays(8), scattered_rays(5000)
    with ThreadPoolExecutor(1) as opener, ThreadPoolExecutor(1) as tracer:
        sampler = opener.submit(MitsubaSampler, path, variant=variant).result()
        busy = tracer.submit(sampler.trace, *many)
        seen = [sampler.intersect(*few)[0] for _ in range(200)]
        assert (np.array(seen) == busy.result().distance[:8]).all()


def test_python_may_exit_while_a_daemon_thread_traces(tmp_path):
    script = """if True:
        import sys, threading, time, numpy, tapestry
        sampler = tapestry.MitsubaSampler(sys.argv[1], variant="scalar", paths=256)
        rays = numpy.tile([[[0, 0, 4.0]], [[0, 0, -1.0]]], (1, 100_000, 1))
        sampler.trace(*rays[:, :1024])
        threading.excepthook = lambda _: None  # the batch fails, as the sampler is closed
        threading.Thread(target=sampler.trace, args=rays, daemon=True).start()
        time.sleep(0.1)"""
    path = write_scene(tmp_path, PATH, SKY).as_posix()
    ended = subprocess.run([sys.executable, "-c", script, path], capture_output=True, timeout=60)
    assert ended.returncode == 0, ended.stderr


def test_bad_calls_are_refused(tmp_path):
    path = write_scene(tmp_path, PATH, WALL)
    with pytest.raises(TypeError, match=r"XML file or a mitsuba\.Scene, not int"):
        MitsubaSampler(3)
    with pytest.raises(ValueError, match="paths must be"):
        MitsubaSampler(path, paths=0)
    with pytest.raises(ValueError, match="loaded in the variant scalar_rgb, not llvm"):
        MitsubaSampler(load(path), variant="llvm")
    with pytest.raises(ValueError, match="parameters apply to a scene file"):
        MitsubaSampler(load(path), parameters={"spp": 4})
    sampler = MitsubaSampler(path, variant="scalar")
    with pytest.raises(ValueError, match="length 1"):
        sampler.trace([(0, 0, 0)], [(0, 0, 0)])
    with pytest.raises(ValueError, match="2 origins but 1 directions"):
        sampler.intersect(np.zeros((2, 3)), [(0, 0, 1)])
    sampler.close()
    sampler.close()
    with pytest.raises(RuntimeError, match="closed"):
        sampler.trace(*rays_down_z((0, 0)))
