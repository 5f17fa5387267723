"""Quotes in scene text, against oconv; and which file a message blames."""

import pickle
import warnings

import numpy as np
import pytest

from tapestry import RadianceSampler
from tapestry.files.errors import FormatError

from .rooms import DOWN, GREY, LAMP, PATTERNED, floor, look_down, oconv, run

# Two spellings of one word.
SPELLINGS = [
    ('''"architect's"''', """architect"'"s"""),
    ('''"walls'"''', """walls"'\""""),
    ("""'6" tile'""", """6'"'" "tile"""),
    ("""'say "it'"'"'s"'""", """say' "'"it's"'"'"""),
    ('"a b"c', "a' bc'"),
    ('"#1"', "'#'1"),
    ("wow!", '"wow!"'),
    ('"!wow"', "'!wow'"),
    ('"Küche 1"', "Küche' '1"),
]


def materials(one, other):
    return (
        f"void glow {one} 0 0 4 3 3 3 0\nvoid glow dim 0 0 4 1 1 1 0\n"
        f"inherit alias 'the copy' {other}\nvoid mixfunc 'the mix' 4 {other} dim .5 . 0 0\n"
    )


def floors(material, x):
    return "".join(
        f"{name} {ring} {name} 0 0 8 {x} {y} 0 0 0 {one} 0 1\n"
        for name, y, ring, one in (
            (material, 0, "ring", "1"),
            ('"the copy"', 3, "'ring'", "1"),
            ('"the mix"', 6, "ring", '"1"'),
        )
    )


@pytest.mark.parametrize(("one", "other"), SPELLINGS)
@pytest.mark.parametrize("form", ["near", "far", "added to an octree"])
def test_words_mean_what_they_mean_to_oconv(folder, one, other, form):
    x = 1e5 if form == "far" else 0  # xform then moves the scene, and would lose some quotes
    files = [folder / "materials.rad", folder / "floors.rad"]
    files[0].write_text(materials(one, other), "utf-8")
    files[1].write_text(floors(other, x), "utf-8")
    rays = np.array([[x, y, 1, 0, 0, -1.0] for y in (0, 3, 6)])
    whole = oconv(folder / "whole.oct", *files)
    theirs = np.frombuffer(run(folder, "rtrace", "-h", "-fdd", whole, given=rays.tobytes()))
    if form == "added to an octree":
        files[0] = oconv(folder / "materials.oct", "-f", "-b", -9, -9, -9, 18, files[0])
    with RadianceSampler(files, "-w", quality="direct") as sampler:
        samples = sampler.trace(rays[:, :3], rays[:, 3:])
    np.testing.assert_allclose([samples.color[:, 0], theirs[::3]], [[3, 3, 2]] * 2, rtol=1e-6)
    assert samples.gloss[0] == 0  # so the material was known by its name


def test_a_control_character_does_not_become_a_command(folder):
    (folder / "scene.rad").write_text(PATTERNED.format('"\x1ftouch ran"'))
    with pytest.raises(FormatError, match=r'cannot find function file "\?touch ran"'):
        look_down(folder / "scene.rad", "-w")


def test_an_option_finds_a_material_by_its_name(room):
    room.write_text(room.read_text().replace("grey", '''"it's grey!"'''))
    assert look_down(room, "-ab", "1", "-ae", "it's grey!") == pytest.approx(look_down(room))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (floor("oak"), 'undefined modifier "oak"'),
        (floor('''"Bob's oak"'''), '''undefined modifier "Bob's oak"'''),
        ("void plastik p 0 0 0", 'unknown type "plastik"'),
        ("void plastic Bob's 0 0 5 1 1 1 0 0", "a quote is left open"),
        ("grey sphere grey 0 0 3 1 1 1", 'for sphere "grey"'),
        ("void plastic odd 0 0 2 1 1\n" + floor("odd", z=1), 'for plastic "odd"'),
        (PATTERNED.format("bad.cal"), r"model.bad\.cal, line 1"),
        ("!exit 3", "status 3"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_an_error_names_the_file_that_causes_it(folder, text, cause):
    (folder / "bad.cal").write_text("level = 1 +;")
    files = [folder / name for name in ("first.rad", "second.rad", "third.rad")]
    for file, content in zip(files, (GREY + LAMP, text, floor("grey", z=-1)), strict=True):
        file.write_text(content)
    with pytest.raises(FormatError, match=rf"^\S*second\.rad[:,] .*{cause}"):
        look_down(files, allow_commands=True)


def test_warnings_name_their_own_file_or_none(folder):
    files = [folder / "first.rad", folder / "second.rad"]
    files[0].write_text(GREY + floor("grey") + "void brightfunc a 2 a one.cal 0 0")
    files[1].write_text(
        "grey polygon thin 0 0 9 0 0 0 1 0 0 2 0 0 void brightfunc b 2 b two.cal 0 0"
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        RadianceSampler(files).close()
    assert sorted(str(each.message).replace(str(folder), "")[:32] for each in caught) == [
        "/first.rad: cannot find 'one.cal",
        "/second.rad: cannot find 'two.ca",
        "/second.rad: zero area for polyg",
        "no light sources found",
    ]


def test_a_pickled_sampler_still_knows_the_file(folder):
    files = [folder / "first.rad", folder / "second.rad"]
    files[0].write_text(LAMP)
    files[1].write_text(PATTERNED.format("absent.cal"))
    with (
        RadianceSampler(files, "-w") as sampler,
        pickle.loads(pickle.dumps(sampler)) as copy,
        pytest.raises(FormatError, match=r"^\S*second\.rad: .*absent\.cal"),
    ):
        copy.trace(*DOWN)


def test_an_options_missing_file_is_not_blamed_on_the_scene(room):
    with pytest.raises(FormatError, match=r"^the option -aE needs 'list'"):
        RadianceSampler(room, "-aE list")
