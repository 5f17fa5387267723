"""Every way in which a scene can ask for a shell. Each command here leaves a line in a log."""

import os
import pickle

import pytest

from tapestry import RadianceSampler

from .rooms import BALL, DOWN, GREY, all_round, look_down, oconv, run

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the commands are for sh")

COMMAND = "echo ran >> log; cat ball.txt"


def text(content):
    def build(folder):
        (folder / "scene.rad").write_text(content)
        return folder / "scene.rad"

    return build


def octree_of_text(folder):
    return oconv(
        folder / "part.oct", text(f"!{COMMAND}\n")(folder).rename(folder / "part.rad").name
    )


def octree_of_command(folder):
    return oconv(folder / "part.oct", f"!{COMMAND}")


def instance(folder):
    octree_of_text(folder)
    return text("void instance part 1 part.oct 0 0")(folder)


def instance_in_frozen_octree(folder):
    return oconv(folder / "frozen.oct", "-f", instance(folder).name)


def instance_of_instance(folder):
    instance_in_frozen_octree(folder)
    return text("void instance outer 1 ./frozen.oct 0 0")(folder)


def through_xform(folder):
    (folder / "part.rad").write_text(f"{GREY[:-1]} !{COMMAND}\n")
    return text("!xform -t 0 0 0 part.rad\n")(folder)


def instance_through_xform(folder):
    instance(folder).rename(folder / "placed.rad")
    return text("!xform pla*.rad\n")(folder)


ROUTES = {
    "line": text(f"!{COMMAND}\n"),
    "indented, with no line end": text(f"# a ball\n \t!{COMMAND}"),
    "after a primitive": text(f"{GREY[:-1]} !{COMMAND}\n"),
    "after an alias": text(f"{GREY}void alias other grey !{COMMAND}\n"),
    "after a # that is a name": text(f"void plastic #1 0 0 5 1 1 1 0 0 !{COMMAND}\n"),
    "continued": text("!echo ran \\\r\n>> log; \\\ncat ball.txt\n"),
    **{
        route.__name__: route
        for route in (
            *(octree_of_text, octree_of_command, instance, instance_in_frozen_octree),
            *(instance_of_instance, through_xform, instance_through_xform),
        )
    },
}


@pytest.fixture
def log(folder):
    (folder / "ball.txt").write_text(BALL)
    return folder / "log"


@pytest.mark.filterwarnings("ignore:.*no light sources")
@pytest.mark.parametrize("route", ROUTES)
def test_a_command_is_shown_first_and_then_runs_once(folder, log, route):
    scene, asked = ROUTES[route](folder), []
    log.unlink(missing_ok=True)
    with pytest.raises(ValueError, match=f"(?s){COMMAND}.*--allow-commands.*allow_commands=True"):
        RadianceSampler(scene)

    def consent(commands):
        asked.append((commands, log.exists()))
        return True

    with RadianceSampler(scene, processes=2, allow_commands=consent) as sampler:
        sampler.trace(*all_round(200))
        with pickle.loads(pickle.dumps(sampler)) as copy:
            assert copy.trace(*DOWN).color[0, 0] == pytest.approx(3)
        assert "ball.txt" in sampler.files and "log" not in sampler.files
    [(commands, ran_before)] = asked
    assert COMMAND in commands and not ran_before and log.read_text() == "ran\n"


def test_a_command_that_another_prints_is_asked_about_too(folder, log):
    scene, asked = text(f"!printf '\\041%s' '{COMMAND}'\n")(folder), []
    with pytest.raises(ValueError, match="allow-commands"):
        RadianceSampler(scene, allow_commands=lambda lines: asked.append(lines) or len(asked) < 2)
    assert asked[1] == [COMMAND] and not log.exists()


@pytest.mark.parametrize(
    "harmless",
    [
        f"# no !{COMMAND}\n",
        f"#{'-' * 2047}!{COMMAND}\n",  # Radiance reads on after 2,047 letters of a comment
        "void plastic wow! 0 0 5 1 1 1 0 0\nwow! sphere !far 0 0 4 9 9 9 1\n",
    ],
    ids=["comment", "long comment", "names"],
)
def test_a_mark_that_starts_no_command(folder, log, harmless):
    assert look_down(text(harmless + BALL)(folder), "-w") == pytest.approx((1, 3))
    assert not log.exists()


def test_a_command_that_xform_would_find_in_a_long_comment_is_shown(folder):
    (folder / "part.rad").write_text(f"#{'-' * 2047}!{COMMAND}\n")
    with pytest.raises(ValueError, match=COMMAND):
        RadianceSampler(text("!xform part.rad\n")(folder))


def test_a_mark_in_lettering_reaches_rtrace(folder):
    font = "33 4 0 0 255 0 255 255 0 255\n"  # the ! fills its cell, and there is no other letter
    (folder / "block.fnt").write_text(font)
    lettering = "void brighttext ink 3 block.fnt . ! 0 11 -1 1 1 2 0 0 0 -2 0 .25 1\n"
    scene = text(lettering + BALL.replace("void", "ink"))(folder)
    assert look_down(scene, "-w")[1] == pytest.approx(0.75)


@pytest.mark.parametrize(
    "primitive",
    [
        "instance i 1 {}",
        "mesh m 1 {}",
        "brightdata d 4 f {} . u",
        "colorpict p 7 r g b {} . u v",
        "brighttext t 2 {} words",
        "brightfunc f 2 f {}",
    ],
)
def test_a_command_in_place_of_a_file_is_refused(folder, log, primitive):
    scene = text(f"void {primitive.format(repr('!' + COMMAND))} 0 0\n{BALL}")(folder)
    with pytest.raises(ValueError, match="!echo ran"):
        RadianceSampler(scene, allow_commands=True)
    assert not log.exists()


def test_the_list_cannot_steer_the_terminal(folder):
    scene, asked = text("!echo \x1b[2K\u202ehidden\n")(folder), []
    with pytest.raises(ValueError) as refusal:
        RadianceSampler(scene, allow_commands=asked.append)
    assert asked == [["echo \\x1b[2K\\u202ehidden"]] and asked[0][0] in str(refusal.value)
    with pytest.raises(TypeError, match="allow_commands"):
        RadianceSampler(scene, allow_commands="no")


@pytest.mark.parametrize(
    ("command", "cause"),
    [("xform absent.rad", "status 1.*absent.rad"), ("cat scene.rad", "without end")],
)
def test_a_command_that_fails(folder, command, cause):
    with pytest.raises(ValueError, match=cause):
        RadianceSampler(text(f"!{command}\n")(folder), allow_commands=True)


def test_commands_written_for_the_working_directory(folder, log, monkeypatch):
    monkeypatch.chdir(folder.parent)
    scene = text("!cat model/ball.txt\n")(folder)
    assert look_down(scene, "-w", allow_commands=True) == pytest.approx((1, 3))


def test_a_generated_sky_is_the_one_that_radiance_gives(folder):
    sky = "!gensky 6 21 12\nskyfunc glow sky 0 0 4 1 1 1 0\nsky source dome 0 0 4 0 0 1 180\n"
    scene = text(sky)(folder)
    octree = oconv(folder / "sky.oct", scene.name)
    expected = float(run(folder, "rtrace", "-h", octree, given=b"0 0 0 0 .6 .8").split()[0])
    with RadianceSampler(scene, allow_commands=True) as sampler:
        assert sampler.trace([[0, 0, 0]], [[0, 0.6, 0.8]]).color[0, 0] == pytest.approx(
            expected, 1e-5
        )


def test_an_instance_that_a_command_makes_is_taken_as_made(folder, log):
    scene = text("!oconv -f ball.txt > ball.oct\nvoid instance ball 1 ball.oct 0 0")(folder)
    for level in (3, 4):
        (folder / "ball.txt").write_text(BALL.replace("3", str(level)))
        assert look_down(scene, "-w", allow_commands=True) == pytest.approx((1, level))
