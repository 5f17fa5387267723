import gc
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from tapestry.samplers import custom
from tapestry.samplers.custom import Factory

SAMPLERS = """
class Flat:
    def __init__(self, scene=None):
        self.scene = scene

    def trace(self, origins, directions):
        return "traced"

def make():
    return Flat("made")

def needs_scene(scene):
    return Flat(scene)

def forgets():
    Flat()

def breaks():
    return __import__("json").loads("{")

ready, number = Flat("ready"), 5
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The working directory. What is imported from it is forgotten afterwards."""
    (folder := tmp_path / "work").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])
    monkeypatch.setattr(custom, "_imported", set())
    write({"mine.py": SAMPLERS})
    yield folder
    for name in list(sys.modules):
        if name.partition(".")[0] in custom._imported or name.startswith("_sampler_"):
            del sys.modules[name]


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


@pytest.mark.parametrize("where", ["mine", "mine.py", "./mine.py"])
def test_a_class_a_function_or_a_sampler_may_be_named(where, folder):
    made = [Factory(f"{where}:{name}")().scene for name in ("Flat", "make", "ready")]
    assert made == [None, "made", "ready"]
    factory = Factory(f"{where}:Flat", "a word")
    assert factory().scene == "a word" and factory.files == {"mine.py": folder / "mine.py"}


@pytest.mark.parametrize("name", ["my-sampler.py", "json.py", "sub folder/v1.2.py", "C:/mine.py"])
def test_a_file_may_have_any_name(name, folder):
    import json

    if sys.platform == "win32" and ":" in name:
        name = str(folder / "mine.py")
    write({name: SAMPLERS})
    assert Factory(f"{name}:make")().scene == "made" and sys.modules["json"] is json


def test_an_installed_module_is_not_packed(folder, tmp_path, monkeypatch):
    (packages := tmp_path / "site-packages").mkdir()
    shutil.move("mine.py", packages / "installed_sampler.py")
    monkeypatch.syspath_prepend(packages)
    monkeypatch.setattr("site.getsitepackages", lambda: [str(packages)])
    custom._imported.add("installed_sampler")
    factory = Factory("installed_sampler:make")
    pickled = pickle.dumps(factory)
    assert factory.files == {"installed_sampler.py": packages / "installed_sampler.py"}
    assert b"class Flat" not in pickled and pickle.loads(pickled)().scene == "made"


@pytest.mark.parametrize(
    ("spec", "argument", "message"),
    [
        ("mine", None, "as module:name or file.py:name, not 'mine'"),
        (r"C:\work\mine.py", None, "as module:name or file.py:name"),
        ("mine:", None, "as module:name"),
        (":Flat", None, "as module:name"),
        ("no such:Flat", None, "neither a module's name nor a .py file"),
        ("absent:Flat", None, "there is no module 'absent'"),
        ("json.absent:Flat", None, "there is no module 'json.absent'"),
        ("absent.py:Flat", None, "absent.py: no such file"),
        ("mine:Round", None, "mine.py has nothing named 'Round'"),
        ("mine:number", None, "a sampler, a class or a function, not int"),
        ("mine:forgets", None, "gave NoneType, not an object with a method trace"),
        ("mine:breaks", None, "mine:breaks failed at mine.py, line 19: JSONDecodeError"),
        ("mine:needs_scene", None, "cannot be called without a scene: missing .* 'scene'"),
        ("mine:make", "room", "cannot be called with the scene"),
        ("mine:ready", "room", "is a ready sampler, and takes no scene"),
        ("typo:Flat", None, "cannot import typo at typo.py, line 2: SyntaxError"),
        ("needy:Flat", None, "at needy.py, line 1: ModuleNotFoundError: .*'absent'"),
        ("indirect:Flat", None, "cannot import indirect at needy.py, line 1"),
        ("quits:Flat", None, "at quits.py, line 1: SystemExit: 2"),
    ],
)
def test_each_mistake_is_one_clear_error(spec, argument, message):
    write({"typo.py": "\ndef (", "needy.py": "import absent", "indirect.py": "import needy"})
    write({"quits.py": "raise SystemExit(2)"})
    with pytest.raises(ValueError, match=message):
        Factory(spec, argument)()


PACKAGE = {
    "studio/__init__.py": "",
    "studio/lights/__init__.py": "from ..units import LUX",
    "studio/units.py": "LUX = 3",
    "studio/table.txt": "from the package",
    "studio/.secret": "",
    "studio/render.py": """
from pathlib import Path
import tapestry
from mine import Flat
from . import lights

def make(scene):
    import late
    table = Path(__file__).with_name("table.txt").read_text()
    return Flat((Path(scene).read_text(), table, lights.LUX, late.VALUE))
""",
    "late.py": "VALUE = 4",
    "unrelated.py": "",
    "rooms/room.txt": "a room",
}


@pytest.mark.parametrize("where", ["studio.render", "studio/render.py"])
def test_a_pickled_factory_needs_none_of_its_files(where, folder, monkeypatch):
    write(PACKAGE)
    factory = Factory(f"{where}:make", "rooms/room.txt")
    sources = {name for name in PACKAGE if name.endswith(".py")} - {"unrelated.py"}
    assert factory.files.keys() == sources | {"mine.py", "room.txt"}
    pickled = pickle.dumps(factory)
    assert b"unrelated" not in pickled and b".secret" not in pickled
    monkeypatch.chdir(folder.parent)
    shutil.rmtree(folder)

    copy = pickle.loads(pickle.dumps(pickle.loads(pickled)))
    assert copy().scene == ("a room", "from the package", 3, 4)
    unpacked = copy.files["mine.py"].parent
    del copy
    gc.collect()
    assert not unpacked.exists() and str(unpacked) not in sys.path


def test_edited_code_is_read_again_here_and_on_a_worker():
    write({"lamp.py": "import mine, watts\nlamp = mine.Flat(watts.WATTS)"})
    for watts in 40, 100:
        write({"watts.py": f"WATTS = {watts}"})
        factory = Factory("lamp:lamp")
        assert factory().scene == pickle.loads(pickle.dumps(factory))().scene == watts


def test_the_example_shows_its_spheres():
    example = Path(__file__).parents[2] / "examples" / "spheres.py"
    sampler = Factory(f"{example}:Spheres", "1")()
    origins = sampler.centres[0] + np.array([[0.0, 5, 0], [0, 5, 0]])
    found = sampler.trace(origins, np.array([[0.0, -1, 0], [0, 1, 0]]))
    assert found.distance == pytest.approx([5 - sampler.radii[0], np.inf])
    assert (found.color > 0).all()
