import psutil
import pytest

from tapestry.extras import is_installed

from .rooms import ROOM, rtraces

collect_ignore_glob = [] if is_installed("radiance") else ["test_*.py"]


@pytest.fixture(autouse=True)
def _own_folders_and_no_process_left(tmp_path, monkeypatch):
    """Only ambient files move: compiled kernels stay where this run keeps them."""
    from raytracer.compiled.cache import cache_folder

    cache_folder()
    monkeypatch.setenv("TAPESTRY_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    before = set(rtraces())
    yield
    assert not psutil.wait_procs(set(rtraces()) - before, timeout=10)[1]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "model").mkdir()
    return tmp_path / "model"


@pytest.fixture
def room(folder):
    (folder / "room.rad").write_text(ROOM)
    return folder / "room.rad"
