"""The choice of a variant, with stand-ins for the probe and with the real one."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from tapestry import MitsubaSampler, extras
from tapestry.samplers.mitsuba import libraries, trials, variants
from tapestry.samplers.mitsuba.variants import best_variant, named_variant

from .mitsuba_scenes import PATH, SKY, sensor, shape, write_scene

# It aborts like the real one, unless the LLVM that it is given has a 19 in its name.
PROBE = """
import os, runpy, sys
runpy.run_path({real!r})["_leave_no_crash_report"]()
with open({log!r}, "a") as log:
    print(sys.argv[1], file=log)
version = 19 if "-19" in os.path.basename(os.environ.get("DRJIT_LIBLLVM_PATH", "")) else 15
print(version, flush=True)
if sys.argv[1].startswith("cuda"):
    sys.exit("no GPU")
print("loaded", flush=True)
print("rendered") if version == 19 else os.abort()
"""


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Return an empty folder for libraries, on a machine whose own LLVM aborts."""
    probe = tmp_path / "probe.py"
    probe.write_text(PROBE.format(real=str(trials._PROBE), log=str(tmp_path / "runs.txt")))
    monkeypatch.setattr(trials, "_PROBE", probe)
    monkeypatch.setattr(trials, "_reports", {})
    monkeypatch.setattr(libraries, "_SYSTEM_FOLDERS", (str(tmp_path),))
    monkeypatch.setattr(libraries, "_NAMED_FOLDERS", ())
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setenv("TAPESTRY_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("DRJIT_LIBLLVM_PATH", raising=False)
    monkeypatch.setattr(variants, "_loaded_llvm", lambda: None)
    return tmp_path


def probes_run(machine):
    return len((machine / "runs.txt").read_text().split())


def test_a_probe_that_aborts_leads_silently_to_scalar(machine, capfd):
    sampler = MitsubaSampler(write_scene(machine, PATH, SKY))
    assert sampler.variant == "scalar_rgb"
    assert "LLVM 15 failed; LLVM 19 would enable" in sampler.variant_reason
    assert capfd.readouterr() == ("", "")
    with pytest.raises(ValueError, match=r"llvm_ad_rgb cannot be used: .* LLVM 15 failed"):
        named_variant("llvm")
    with pytest.raises(ValueError, match="needs an NVIDIA GPU"):
        named_variant("cuda_ad_spectral")


def test_the_verdict_is_kept_until_another_llvm_is_installed(machine):
    first = best_variant()
    trials._reports.clear()
    assert best_variant() == first and probes_run(machine) == 2
    for name in ("libLLVM-14.so.1", "libLLVM-19.so", "libLLVMSPIRVLib.so.20"):
        (machine / name).touch()
    best = best_variant()
    assert best.name == "llvm_ad_rgb" and best.library == (machine / "libLLVM-19.so").resolve()
    assert probes_run(machine) == 5


def test_a_damaged_verdict_is_found_again(machine):
    first = best_variant()
    trials._reports.clear()
    for record in (machine / "cache").rglob("*.txt"):
        record.write_text("")
    assert best_variant() == first and probes_run(machine) == 4


def test_a_mac_tries_metal(machine, monkeypatch):
    monkeypatch.setattr(variants, "sys", SimpleNamespace(platform="darwin"))
    with pytest.raises(ValueError, match="needs a Mac with an Apple GPU"):
        named_variant("metal")
    trials._PROBE.write_text("import sys; print(0, 'rendered' * ('metal' in sys.argv[1]))")
    assert best_variant().name == named_variant("metal").name == "metal_ad_rgb"


def test_a_cache_that_cannot_be_written_is_done_without(machine):
    (machine / "cache").write_text("a file in the folder's place")
    assert best_variant() == best_variant() and probes_run(machine) == 2


def test_a_process_that_has_loaded_a_broken_llvm_stays_scalar(machine, monkeypatch):
    (machine / "libLLVM-19.so").touch()
    monkeypatch.setattr(variants, "_loaded_llvm", lambda: 15)
    best = best_variant()
    assert best.name == "scalar_rgb" and "DRJIT_LIBLLVM_PATH=" in best.reason


def test_unknown_variants_are_refused(tmp_path):
    path = write_scene(tmp_path, PATH)
    with pytest.raises(ValueError, match="'fast' is not a Mitsuba variant"):
        MitsubaSampler(path, variant="fast")
    with pytest.raises(ValueError, match="no variant scalar_mono_polarized_double, only"):
        MitsubaSampler(path, variant="scalar_mono_polarized_double")


def test_a_scene_of_very_many_shapes_is_not_vectorised(tmp_path, vectorised):
    if not vectorised.startswith("llvm"):
        pytest.skip("a GPU is faster for any scene")
    spheres = [shape("sphere", at=(x, 0, 0)) for x in range(200)]
    sampler = MitsubaSampler(write_scene(tmp_path, PATH, *spheres))
    assert sampler.variant == "scalar_rgb" and "200 shapes" in sampler.variant_reason


def test_a_missing_extra_gives_the_command_that_installs_it(monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    for attempt in (best_variant, lambda: MitsubaSampler("scene.xml")):
        with pytest.raises(ImportError, match=r"tapestry-mesh\[mitsuba\]"):
            attempt()


def python(*arguments, **variables):
    command = [sys.executable, *map(str, arguments)]
    root = Path(__file__).parents[3]
    run = subprocess.run(
        command, env=os.environ | variables, cwd=root, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout + run.stderr
    return run


def test_a_fresh_process_renders_whatever_llvm_it_finds_and_prints_nothing(tmp_path):
    program = """if True:
        import sys
        from tapestry.samplers.mitsuba.sampler import MitsubaSampler
        from tapestry.samplers.mitsuba.variants import best_variant
        best = best_variant()
        assert not {"mitsuba", "drjit", "numba"} & sys.modules.keys()
        sampler = MitsubaSampler(sys.argv[1])
        assert sampler.variant == best.name
        print(sampler.trace([(0, 0, 0)], [(0, 0, 1)]).color[0, 2].round(3))
    """
    run = python("-c", program, write_scene(tmp_path, PATH, SKY))
    assert (run.stdout, run.stderr) == ("1.0\n", "")


def test_the_best_variant_works_after_a_users_scalar_render(tmp_path, monkeypatch):
    monkeypatch.setattr(variants, "_loaded_llvm", lambda: None)
    best = best_variant()
    if best.name.startswith("scalar"):
        pytest.skip(best.reason)
    program = """if True:
        import sys, mitsuba, numpy
        from tapestry import MitsubaSampler
        mitsuba.set_variant("scalar_rgb")
        print(numpy.array(mitsuba.render(mitsuba.load_file(sys.argv[1])))[0, 0, 2].round(3))
        mitsuba.set_variant(sys.argv[2])
        sampler = MitsubaSampler(mitsuba.load_file(sys.argv[1]))
        print(sampler.trace([(0, 0, 0)], [(0, 0, 1)]).color[0, 2].round(3))
    """
    library = {"DRJIT_LIBLLVM_PATH": str(best.library)} if best.library else {}
    run = python("-c", program, write_scene(tmp_path, PATH, sensor(), SKY), best.name, **library)
    assert run.stdout.split() == ["1.0", "1.0"]


def test_a_mitsuba_that_is_too_old_is_refused(tmp_path, monkeypatch):
    path = write_scene(tmp_path, PATH, SKY)
    MitsubaSampler(path)  # imports Mitsuba with an LLVM that works, for the tests to come
    monkeypatch.setattr("mitsuba.__version__", "3.8.0")
    with pytest.raises(ImportError, match=r"3\.8\.0 is too old .* pip install .mitsuba>="):
        MitsubaSampler(path)


def test_tests_that_were_skipped_for_a_broken_llvm_pass_in_a_new_process(monkeypatch):
    here = best_variant()
    monkeypatch.setattr(variants, "_loaded_llvm", lambda: None)
    if best_variant() == here:
        pytest.skip("a new process would have the same variant")
    library = {"DRJIT_LIBLLVM_PATH": str(best_variant().library)}
    run = python("-m", "pytest", "-q", Path(__file__).parent, "-k", "vectorised", **library)
    assert "skipped" not in run.stdout
