"""Saved walkthroughs come back whole, and nothing that is not whole is taken for one."""

import hashlib
import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from analytic_world import World
from brute_force import assert_valid

from tapestry import Walkthrough, WideCamera
from tapestry.formats import (
    FormatError,
    FormatWarning,
    load_walkthrough,
    read_image,
    save_walkthrough,
)
from tapestry.formats.saved import walkthroughs
from tapestry.formats.saved.walkthroughs import Autosave
from tapestry.loop.record import take_record
from tapestry.loop.reserve.rows import WORDS
from tapestry.loop.samples.shorts import deflated, inflated

VERSION_1 = Path(__file__).with_name("version-1.tapestry")
BAKED = VERSION_1.with_name("version-2-baked.tapestry")


def walked(world, **options):
    walk = Walkthrough(world, world.camera(), **options)
    for x in np.linspace(0, 0.3, 8):
        walk.step(world.camera(x), 400)
    return walk


def rewritten(path, change, compression=zipfile.ZIP_STORED):
    """Write version 1's entries to `path`, after `change(manifest, arrays)`."""
    with np.load(VERSION_1) as entries:
        arrays = dict(entries)
    manifest = json.loads(arrays.pop("manifest.json"))
    change(manifest, arrays)
    with zipfile.ZipFile(path, "w", compression) as archive:
        archive.writestr("manifest.json", json.dumps(manifest))
        for name, values in arrays.items():
            np.save(data := io.BytesIO(), values)
            archive.writestr(f"{name}.npy", data.getvalue())
    return path


@pytest.mark.parametrize(
    ("world", "options"),
    [
        (World(), {}),
        (World(noise=0.3, mirror=True, tells=("variance", "gloss")), {"delaunay": "lazy"}),
        (World(scale=1000, offset=3e6), {"sweep": "never", "max_samples": 1500}),
    ],
)
def test_samples_and_picture_come_back_bit_for_bit_and_the_walk_goes_on(tmp_path, world, options):
    walk, path = walked(world, **options), tmp_path / "a.tapestry"
    save_walkthrough(path, walk)
    again = load_walkthrough(path, world)
    for name, values in vars(walk.mesh.snapshot()).items():
        assert np.array_equal(getattr(again.mesh.snapshot(), name), values), name
    assert np.array_equal(again.render(), walk.render())
    assert (again.camera, again.rays_traced) == (walk.camera, walk.rays_traced)
    assert (again.mesh.limits, again.mesh.delaunay) == (walk.mesh.limits, walk.mesh.delaunay)
    save_walkthrough(tmp_path / "b.tapestry", again)
    assert (tmp_path / "b.tapestry").read_bytes() == path.read_bytes()

    for one in walk, again:
        for x in np.linspace(0.3, 0.6, 8):
            one.step(world.camera(x), 400)
            assert_valid(one.mesh)
    assert world.error(again) < 1.15 * world.error(walk)
    assert len(again.mesh) <= options.get("max_samples", np.inf)


def test_a_large_mesh_goes_on_after_its_slots_are_sorted_again(tmp_path):
    world = World()
    walk = Walkthrough(world, camera := world.camera(size=(640, 360)))
    walk.step(camera, 30_000)
    save_walkthrough(tmp_path / "a.tapestry", walk)
    again = load_walkthrough(tmp_path / "a.tapestry", world)
    again.step(world.camera(0.05, size=(640, 360)), 3000)
    assert_valid(again.mesh)
    assert len(again.mesh) > len(walk.mesh)


def test_an_empty_walk_a_panorama_and_a_mesh_that_moved_alone_are_saved_too(tmp_path):
    world, path = World(), tmp_path / "a.tapestry"
    walk = Walkthrough(world, WideCamera((0, 0, 1), (1, 0, 0), size=(64, 32)))
    for rays, eye in (0, (0, 0, 1)), (500, (0, 0, 1)), (0, (0.1, 0, 1)):
        walk.step(walk.camera, rays)
        walk.mesh.move_to(eye)
        save_walkthrough(path, walk)
        again = load_walkthrough(path)
        assert again.mesh.eye.tolist() == list(eye)
        assert np.array_equal(again.mesh.snapshot().points, walk.mesh.snapshot().points)
        assert again.camera == walk.camera


def test_version_1_opens_whole():
    walk = load_walkthrough(VERSION_1)
    snapshot = walk.mesh.snapshot()
    digest = hashlib.sha256(snapshot.points.tobytes() + snapshot.colors.tobytes()).hexdigest()
    assert (len(walk.mesh), walk.rays_traced, digest[:16]) == (332, 240, "eb79da9bdca100de")
    assert walk.render() == pytest.approx(np.load(VERSION_1.with_name("version-1-picture.npy")))
    with np.load(VERSION_1) as entries:  # which refuses pickles
        assert np.array_equal(entries["triangles"], snapshot.triangles)


def test_a_path_traced_file_of_release_caa2b16_opens_whole():
    path = VERSION_1.with_name("caa2b16.tapestry")
    walk = load_walkthrough(path)
    record, snapshot = take_record(walk), walk.mesh.snapshot()
    with np.load(path) as entries:
        for name in "points", "colors", "triangles":
            assert np.array_equal(entries[name], getattr(snapshot, name))
        # The rest was the scratch of that release's filter, and is now found again.
        for name in set(record.notes) - {"noise", "layered"}:
            assert np.array_equal(entries[name], record.notes[name])
    assert walk.rays_traced == 1500 and walk.mesh.validate() == []
    assert walk.render() == pytest.approx(read_image(path.with_suffix(".exr")), rel=2e-3, abs=1e-6)


def test_version_2_opens_whole():
    path = VERSION_1.with_name("version-2.tapestry")
    record = take_record(load_walkthrough(path))
    with np.load(path) as entries:
        held = {**record.notes, "layers": record.layers, "points": record.snapshot.points}
        assert all(np.array_equal(entries[name], values) for name, values in held.items())
    assert record.rays_traced == 900 and record.layers.any()


def test_a_baked_file_of_version_2_opens_whole():
    walk = load_walkthrough(BAKED)
    samples = walk.samples_in_reserve + np.count_nonzero(~walk.mesh.snapshot().is_base)
    assert (walk.rays_traced, samples, len(take_record(walk).stored)) == (1500, 1453, 1)
    truth = read_image(BAKED.with_suffix(".exr"))  # as the release that saved it drew it
    assert np.median(np.abs(walk.render() / truth - 1)) < 0.02


def test_a_large_mesh_is_packed_and_comes_back_with_its_picture(tmp_path):
    world, path = World(noise=0.3, tells=("variance",)), tmp_path / "a.tapestry"
    walk = Walkthrough(world, camera := world.camera(size=(320, 180)))
    walk.step(camera, 30_000)
    save_walkthrough(path, walk)
    again = load_walkthrough(path)
    counts = [
        one.samples_in_reserve + (~one.mesh.snapshot().is_base).sum() for one in (walk, again)
    ]
    assert counts[0] == counts[1] and len(again.mesh) > 0.99 * len(walk.mesh)
    assert path.stat().st_size < 30 * counts[0]
    assert world.error(again) < 1.05 * world.error(walk)


def with_entries(path, change):
    """Write the baked file's entries to `path`, after `change(manifest, entries)`."""
    with zipfile.ZipFile(BAKED) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(entries.pop("manifest.json"))
    change(manifest, entries)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in {"manifest.json": json.dumps(manifest), **entries}.items():
            archive.writestr(name, data)
    return path


def spoiled(column, word):
    def change(manifest, entries):
        table = inflated(entries["reserve/0.z"], manifest["reserve"]["samples"], WORDS)
        table[7, column] = word
        entries["reserve/0.z"] = deflated(table)

    return change


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m, e: m["reserve"].update(samples=10**9), "at most 100,000,000 open"),
        (lambda m, e: m["reserve"].update(samples=10**7), "far more than its size allows"),
        (lambda m, e: m["reserve"].update(samples=99), "damaged.*not whole"),
        (lambda m, e: m.pop("reserve"), "damaged.*reserve"),
        (lambda m, e: m.update(grain=-1), "damaged.*grain"),
        (lambda m, e: m["stations"][0].update(cells=10**9), "damaged.*station 0"),
        (lambda m, e: e.pop("stations/0.z"), "damaged.*stations/0"),
        (spoiled(0, 999), "damaged.*reserve is out of range"),
        (spoiled(3, 0x7FC0), "damaged.*reserve is out of range"),
        (spoiled(25, 0x7F80), "damaged.*reserve is out of range"),
    ],
)
def test_an_oversized_or_damaged_bake_is_refused_by_name(tmp_path, change, cause):
    with pytest.raises(FormatError, match=rf"a\.tapestry: .*{cause}"):
        load_walkthrough(with_entries(tmp_path / "a.tapestry", change))


def test_without_a_sampler_it_moves_traces_nothing_and_remembers_its_scene(tmp_path):
    walk = load_walkthrough(VERSION_1)
    walk.step(World().camera(0.2, size=(32, 18)), 1000)
    assert (walk.rays_traced, walk.mesh.eye[0]) == (240, 0.2)
    save_walkthrough(tmp_path / "a.tapestry", walk)
    world = World()
    world.settings = "-ab 2"
    with pytest.warns(FormatWarning, match="settings have changed from '-ab 1' to '-ab 2'"):
        load_walkthrough(tmp_path / "a.tapestry", world)


def test_a_changed_scene_is_named_and_traced_again_but_a_renamed_one_is_the_same(tmp_path, write):
    world, path = World(), tmp_path / "a.tapestry"
    world.files = {"room": write("room", "1"), "lamp": write("lamp", "2")}
    save_walkthrough(path, walk := walked(world))
    world.files["light"] = world.files.pop("lamp")
    load_walkthrough(path, world)

    write("lamp", "3")
    world.brightness = 0.3
    with pytest.warns(FormatWarning, match=r"a\.tapestry: .*scene has changed \('light'\)"):
        again = load_walkthrough(path, world)
    assert np.array_equal(again.render(), walk.render())
    again.step(walk.camera, 1000)
    assert world.error(again) < 0.01


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m, a: m.update(version=3), "newer Tapestry: it has format version 3"),
        (lambda m, a: m.update(version="1"), "damaged"),
        (lambda m, a: m.update(format="other"), "not a saved walkthrough"),
        (lambda m, a: m.update(vertices=10**12), "damaged"),
        (lambda m, a: m.pop("camera"), "damaged.*camera"),
        (lambda m, a: m["label"].update(flags={"rtrace": 1}), "damaged.*flags"),
        (lambda m, a: a.pop("visits"), "damaged.*visits"),
        (lambda m, a: a["triangles"].put(5, 332), "damaged.*triangles"),
        (lambda m, a: a["points"].put(5, np.nan), "damaged.*points"),
        (lambda m, a: a["kind"].put(5, 0), "damaged.*kind"),
        (lambda m, a: a.update(colors=a["colors"].astype(object)), "damaged.*colors"),
    ],
)
def test_a_newer_or_damaged_file_is_refused_by_name(tmp_path, change, cause):
    with pytest.raises(FormatError, match=rf"a\.tapestry: .*{cause}"):
        load_walkthrough(rewritten(tmp_path / "a.tapestry", change))


def test_no_cut_and_no_flipped_bit_is_misread(write):
    data, picture = VERSION_1.read_bytes(), load_walkthrough(VERSION_1).render()
    random, refused = np.random.default_rng(0), 0
    for length in 0, 1, 30, len(data) // 2, len(data) - 1:
        with pytest.raises(FormatError, match=r"a\.tapestry"):
            load_walkthrough(write("a.tapestry", data[:length]))
    # The end has the zip file's directory.
    for place in [*random.integers(0, len(data), 100), *random.integers(-1200, 0, 200)]:
        flipped = bytearray(data)
        flipped[place] ^= 1 << random.integers(8)
        try:
            walk = load_walkthrough(write("a.tapestry", bytes(flipped)))
        except FormatError:
            refused += 1
        else:
            assert np.array_equal(walk.render(), picture)
    assert refused > 100


def test_triangles_that_make_no_sense_are_made_anew_from_the_samples(tmp_path):
    def shuffle(_, arrays):
        np.random.default_rng(0).shuffle(arrays["triangles"].ravel())

    walk = load_walkthrough(rewritten(tmp_path / "a.tapestry", shuffle, zipfile.ZIP_DEFLATED))
    assert_valid(walk.mesh)
    ours, whole = (one.mesh.snapshot() for one in (walk, load_walkthrough(VERSION_1)))
    kept, saved = ({*map(tuple, one.points[~one.is_base])} for one in (ours, whole))
    # A new mesh starts from all base vertices, which leave no room for a sample beside them.
    bases, lost = (
        (points - ours.eye) / np.linalg.norm(points - ours.eye, axis=1, keepdims=True)
        for points in (ours.points[ours.is_base], np.reshape([*saved - kept], (-1, 3)))
    )
    assert kept <= saved and len(kept) > len(saved) / 2
    assert ((lost @ bases.T).max(axis=1) > np.cos(walk.mesh.limits.min_edge)).all()


def test_a_process_that_is_killed_while_saving_leaves_the_earlier_file_whole(tmp_path):
    path = tmp_path / "a.tapestry"
    path.write_bytes(VERSION_1.read_bytes())
    script = f"""
import sys, numpy
from tapestry.formats import load_walkthrough, save_walkthrough
write = numpy.lib.format.write_array
def write_slowly(entry, *rest, **named):
    write(entry, *rest, **named)
    print("writing", flush=True)
    sys.stdin.read()
numpy.lib.format.write_array = write_slowly
save_walkthrough({str(path)!r}, load_walkthrough({str(path)!r}))
"""
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", script], stdin=pipe, stdout=pipe) as process:
        assert process.stdout.readline().strip() == b"writing"
        process.kill()
    assert path.read_bytes() == VERSION_1.read_bytes()
    assert len(list(tmp_path.iterdir())) == 2
    save_walkthrough(path, load_walkthrough(path))
    assert len(load_walkthrough(path).mesh) == 332
    assert list(tmp_path.iterdir()) == [path]


def test_autosave_waits_its_time_and_outlives_a_failure(tmp_path, monkeypatch):
    clock, world, folder = [0.0], World(), tmp_path / "later"
    monkeypatch.setattr(walkthroughs.time, "monotonic", lambda: clock[0])
    walk = Walkthrough(world, world.camera())
    autosave = Autosave(folder / "a.tapestry", walk)
    walk.step(walk.camera, 100)
    autosave.save_if_due()
    clock[0] = 31.0
    with pytest.warns(UserWarning, match="not saved this time.*does not exist"):
        autosave.save_if_due()
    folder.mkdir()
    autosave.save_if_due()
    assert not autosave.path.exists()
    clock[0] = 62.0
    autosave.save_if_due()
    assert load_walkthrough(autosave.path).rays_traced == 100
    assert not autosave.save()
