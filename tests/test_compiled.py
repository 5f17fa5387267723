"""Structs, the kernel cache and the lanes."""

import math
import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import raytracer
from raytracer.compiled import Struct, array, cache, columns, kernel, nested, scalar, subroutine
from raytracer.compiled.cache import reached_from
from tapestry.geometry.simd import WIDTH, gather, lane


class Tally(Struct):
    total: float = scalar(np.float64)


class Table(Struct):
    rows: np.ndarray = array(np.int32, 2)
    second: np.ndarray = columns(rows, 1)
    tally: Tally = nested(Tally)


@subroutine
def second_column(table, row):
    return table.second[row]


@kernel
def add_up(table, count):
    for row in range(count):
        table.tally.total += second_column(table, row)
        table.rows[row, 0] = -1


@kernel
def lengths(table, indices, out):
    x, y, z = gather(table, indices, 1, 1)
    length = min(math.sqrt(x * x + y * y + z * z), 2.0)
    for index in range(WIDTH):
        out[index] = lane(length, index)
    return x > y


def test_python_and_kernels_share_a_struct():
    table = Table(rows=np.arange(6, dtype=np.int32).reshape(3, 2))
    table.tally.total = 0.5
    add_up(table, 2)
    assert (table.tally.total, table.rows[:, 0].tolist()) == (4.5, [-1, -1, 4])
    assert table.second.tolist() == [1, 3, 5]
    with pytest.raises(TypeError, match="rows must be contiguous int32"):
        table.rows = np.zeros((3, 2))
    with pytest.raises(TypeError, match="only be called from a kernel"):
        second_column(table, 0)


@pytest.mark.skipif(os.environ.get("NUMBA_BOUNDSCHECK") != "1", reason="needs NUMBA_BOUNDSCHECK=1")
def test_bounds_checks_reach_structs_and_lanes():
    with pytest.raises(IndexError):
        add_up(Table(rows=np.zeros((3, 2), np.int32)), 4)
    with pytest.raises(IndexError):
        lengths(np.zeros((5, 3)), np.arange(WIDTH + 1, dtype=np.uint32), np.empty(WIDTH))


@pytest.mark.parametrize(("dtype", "width"), [(np.float32, 4), (np.float64, 3)])
def test_lanes_compute_like_numpy(dtype, width):
    random = np.random.default_rng(0)
    table, out = random.normal(size=(30, width)).astype(dtype), np.empty(WIDTH)
    indices = random.permutation(30).astype(np.uint32)
    mask = lengths(table, indices, out)
    rows = table[indices[1 : 1 + WIDTH], :3]
    assert np.allclose(out, np.minimum(np.linalg.norm(rows, axis=1), 2))
    assert [mask >> bit & 1 for bit in range(WIDTH)] == (rows[:, 0] > rows[:, 1]).tolist()


def test_the_cache_is_used_follows_callees_and_may_be_unwritable(tmp_path):
    package = tmp_path / "raytracer"
    shutil.copytree(Path(raytracer.__file__).parent / "compiled", package / "compiled")
    for name in "caches.py", "versions.py":
        shutil.copy(Path(raytracer.__file__).with_name(name), package)
    (package / "__init__.py").touch()
    callee = "from raytracer.compiled import inline\n@inline\ndef value(): return {}\n"
    (package / "caller.py").write_text(
        "from raytracer.compiled import kernel\nfrom raytracer.callee import value\n"
        "@kernel\ndef call(): return value()\n"
    )

    def run(value, cache):
        (package / "callee.py").write_text(callee.format(value))
        program = "from raytracer.caller import call; print(call(), len(call.stats.cache_hits))"
        environment = {**os.environ, "TAPESTRY_CACHE_DIR": str(tmp_path / cache)}
        command = [sys.executable, "-B", "-c", program]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert run(1, "cache") == ["1", "0"]
    assert run(1, "cache") == ["1", "1"]
    assert run(2, "cache") == ["2", "0"]
    assert run(2, "raytracer/caller.py/not-a-folder") == ["2", "0"]


def flipped(data):
    """One bit of the machine code, or of whatever else is in the middle."""
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


def doubled(value):
    return 2 * value


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_heals_itself(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)

    def was_cached():
        fresh = kernel(doubled)
        assert fresh(21) == 42
        return bool(fresh.stats.cache_hits)

    assert not was_cached()
    [file] = tmp_path.rglob(f"*.{suffix}")
    for damage in (
        lambda _: b"",
        lambda d: d[:-9],
        lambda d: bytes(len(d)),
        lambda d: d[::-1],
        flipped,
    ):
        file.write_bytes(damage(file.read_bytes()))
        assert not was_cached() and was_cached()
    file.unlink()
    file.mkdir()  # so it can be neither read nor written
    assert not was_cached()


def test_code_for_other_arguments_is_never_taken_from_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    both = kernel(doubled)
    assert (both(1), both(0.25)) == (2, 0.5)
    whole, real = sorted(tmp_path.rglob("*.nbc"))
    real.write_bytes(whole.read_bytes())
    assert kernel(doubled)(0.25) == 0.5


def test_the_cache_key_of_each_kernel_covers_the_compiled_code_in_its_module():
    root, checked = Path(raytracer.__file__).parents[1], 0
    for source in [*root.glob("tapestry/**/*.py"), *root.glob("raytracer/**/*.py")]:
        if re.search(r"^@(kernel|inline|subroutine)", source.read_text("utf-8"), re.MULTILINE):
            module = import_module(".".join(source.relative_to(root).with_suffix("").parts))
            compiled = [
                value.py_func for value in vars(module).values() if hasattr(value, "py_func")
            ]
            assert {Path(f.__code__.co_filename) for f in compiled} <= reached_from(source), source
            checked += 1
    assert checked > 50
