import re
import subprocess
import sys
from pathlib import Path

import pytest

from tapestry import RadianceSampler
from tapestry.cli.inputs.radiance_flags import split_flags
from tapestry.samplers.radiance.options import PRESETS, arity, expand, parse

from .rooms import look_down, oconv, run


@pytest.mark.parametrize("quality", PRESETS)
def test_rtrace_reads_our_words_as_we_mean_them(folder, quality):
    parsed = parse("-av .1 .2 .3 -ab 3.0 -bv -dv- -u0 -lr -4 -mg -.5 -ad 1e3", quality)
    told = run(folder, "rtrace", *parsed.words(), "-defaults").decode()
    lines = {
        words[0]: words[1:] for line in told.splitlines() if (words := line.split("#")[0].split())
    }
    assert {"-bv-", "-dv-", "-u-", "-i-"} < set(lines) and lines["-ab"] == ["3"]
    for flag, values in parsed.numbers.items():
        assert tuple(map(float, lines[flag])) == pytest.approx(values)


@pytest.mark.parametrize("program", ["rpict", "rtrace"])
def test_the_defaults_that_radiance_prints_are_an_option_file(folder, program):
    lines = run(folder, program, "-defaults").decode().splitlines()
    if program == "rtrace":  # whose input and output are ours to set
        lines = [line for line in lines if not line.startswith(("-n", "-o", "-f", "-ld", "-h"))]
    Path("opts").write_text("\n".join(lines))
    parsed = parse(split_flags(["@opts"], lambda _: None).rtrace, "high")
    assert parsed.number("-ab") == 0 and {"-x", "-y"} <= set(parsed.left_out)


def test_arity():
    flags = "-ab", "-av", "-af", "-i", "-i+", "-bv-", "-o", "-vp", "--size", "-abc", "2"
    assert [arity(flag) for flag in flags] == [1, 3, 1, 0, 0, 0, *[None] * 5]


@pytest.mark.parametrize(
    "options",
    [
        *("-ov", "-faa", "-x wide", "-pj", "-h", "-n 4", "-P file", "-PP file", "-I", "-I+", "-ld"),
        *("-cs 9", "-co+", "-pXYZ", "-e log", "-ti m", "-vp 0 0 0", "-zz", "stray"),
        *("-ab two", "-ab 1.5", "-ab -1", "-ab", "-aa 0,2", "-aa nan", "-aa 1e999", "-av 1 1"),
        *("-dj 2", "-ad 99999999999", "-af", "-af -ab 2", "-lw 0 -lr 0", "$OPTIONS", "!ls"),
    ],
)
def test_an_option_is_refused_by_name(options):
    with pytest.raises(ValueError, match=re.escape(options.split()[0])):
        parse(options, "low")


def test_settings_have_one_spelling_and_leave_out_what_changes_no_colour(room):
    with (
        RadianceSampler(room, "-ab 2 -aa .30 -ab 0 -u- -w -af mine.amb") as one,
        RadianceSampler(room, ["-aa", "0.3"], quality="direct") as other,
    ):
        assert one.settings == other.settings and "-aa 0.3 -ab 0" in one.settings
    with pytest.raises(ValueError, match="direct, low, medium, high"):
        RadianceSampler(room, quality="full")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_option_files_as_people_write_them(folder, encoding, ending):
    text = "Büro - final run\n\n# it's slow\n–ab 2\t-av .1 .1\n.1 # grey\n@inner\n-af 'a b#.amb'"
    (folder / "outer").write_bytes(text.replace("\n", ending).encode(encoding))
    (folder / "inner").write_text("rtrace -ae @home \\\n -aE lists\\walls\n")
    assert expand(["-i", f"@{folder / 'outer'}", "-u"]) == [
        *("-i", "-ab", "2", "-av", ".1", ".1", ".1", "-ae", "@home", "-aE", "lists\\walls"),
        *("-af", "a b#.amb", "-u"),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "RTRACE -AB 2 -AA 0.15 -AV 0.1 0.2 1 -BV- -aE A,b;",
        "-ab 2 // -ab 3\n//coarse\n-aa 0.15#fine\n-av 0.1 0.2 1 -bv- -aE A,b;",
        "-ab 2, -aa 0.15, -av 0.1,0.2,1, -bv-, -aE A,b;",
        "-ab 2; -aa 0,15; -av 0,1;0,2;1; -bv-; -aE A,b;",
    ],
)
def test_any_case_separator_and_decimal_mark_but_names_as_they_are(text):
    Path("opts").write_text(text)
    plain = parse("-ab 2 -aa 0.15 -av 0.1 0.2 1 -bv- -aE A,b;", "low")
    assert parse("@opts", "low") == plain and plain.lists == [("-aE", "A,b;")]


def test_a_command_line_sorts_a_file_and_still_knows_its_lines():
    Path("opts").write_text("-VP 1,2,3.5 -VF @My,view.vf\n-ab two")
    found = split_flags(["@opts"], lambda _: None)
    assert found.view == [["-vp", "1", "2", "3.5"], ["-vf", "@My,view.vf"]]
    with pytest.raises(ValueError, match="opts, line 2: the option -ab takes"):
        parse(found.rtrace, "low")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("-ab 1 @opts", "includes itself"),
        ("@absent", "absent: no such file"),
        ("@!ls", "no such file"),
        ("Nothing but prose", "no options"),
        ("ab 2\n-ad 64", "opts, line 1: ab is not"),
        ("A title\n\n-ad 1,000", "opts, line 3: .* whole number .* not '1,000'"),
        ("-AB 1 -I", "-I cannot be used"),
        ("-AE walls", "write -ae for one material, or -aE"),
    ],
)
def test_a_bad_option_file(text, cause):
    Path("opts").write_text(text)
    with pytest.raises(ValueError, match=cause):
        parse("@opts", "low")


def test_a_list_of_materials_is_read_from_beside_the_scene(room):
    room.with_name("plain surfaces").write_text("grey\n")
    direct = look_down(room)[1]
    assert look_down(room, "-ab", "1", "-aE", "plain surfaces")[1] == pytest.approx(direct)
    assert look_down(room, "-ab", "1")[1] > 1.02 * direct


@pytest.mark.filterwarnings("error")
def test_a_photon_map_lights_the_room(room):
    octree = oconv(room.with_suffix(".oct"), room.name)
    run(room.parent, "mkpmap", "-apg", "room.gpm", "5000", octree)
    assert look_down(room, "-ap", "room.gpm", "50", "-ab", "1")[1] > 1.05 * look_down(room)[1]


def test_opening_a_scene_imports_nothing_heavy_and_leaves_the_environment_alone(room):
    script = (
        "import os, sys; before = dict(os.environ)\n"
        "import tapestry.samplers.radiance.options\n"
        "assert 'numpy' not in sys.modules\n"
        "tapestry.RadianceSampler(sys.argv[1])\n"
        "print({'numba', 'pyradiance'} & set(sys.modules), os.environ == before)"
    )
    done = subprocess.run([sys.executable, "-c", script, room], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("set() True\n", "")
