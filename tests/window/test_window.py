"""The real window, driven by real key and mouse events, and judged by its screenshots."""

import json

import numpy as np
import pytest
from PIL import Image
from window.desktop import wait_for
from window.subject import BALL, RADIUS, Room

import tapestry
from tapestry.cli import main
from tapestry.color.false_color import STOPS, Ramp
from tapestry.color.photometry import Photometry
from tapestry.formats import read_image, read_path, read_view
from tapestry.interactive.navigation import BODY_RADIUS

LEFT = np.s_[30:210, :240]  # clear of messages, the status line and legends


def hue(picture):
    """Which of red, green and blue stand out in the middle, as a string like 'rg'."""
    middle = picture[100:130, 120:160].mean(axis=(0, 1))
    return "".join(name for name, value in zip("rgb", middle, strict=True) if value > middle.mean())


def rendered(program):
    """What `Walkthrough.render` makes of the program's mesh, which must be idle."""
    program.ask("np.save('mesh.npy', viewer.mesh_thread.walk.render())")
    return np.load(program.folder / "mesh.npy")


def hide_status(program):
    program.do("key", "u")
    program.until("not viewer.shows_status and not app._drawn_panels")


def test_keys_walk_turn_and_stop_at_walls(start):
    program = start("room")
    assert hue(program.screenshot()) == "b"
    program.hold("w", "camera.eye[2] < 1")
    assert program.ask("camera.eye[:2]") == pytest.approx([0, 0], abs=1e-9)
    program.hold("a", "camera.eye[0] < -0.5")
    program.hold("e", "camera.eye[1] > 0.2")

    program.do("key", "ctrl+3", "0")
    program.until("camera.eye.tolist() == [0, 0, 2]")
    program.settle()
    program.hold("s", "camera.eye[2] > 2.1")
    program.do("keydown", "w")  # a wall behind has too few samples to be felt for sure
    program.until("camera.eye[2] < -3.7")
    program.pass_time(0.5)
    assert program.ask("camera.eye[2]") == pytest.approx(BODY_RADIUS - 4, abs=0.06)
    program.do("key", "g")
    program.until("camera.eye[2] < -4")
    program.do("keyup", "w", "key", "3")
    program.until("camera.eye[0] < -0.5 and camera.eye[1] > 0.2")

    program.hold("Left", "camera.axes[2][0] < -0.1")


def test_the_mouse_looks_orbits_pans_dollies_and_glides(start):
    program = start("room")

    def drag(button, *places):
        program.point(*places[0])
        program.do("mousedown", button)
        for place in places[1:]:
            program.point(*place)
            program.until(f"viewer.cursor == ({place[0]} + 0.5, {place[1]} + 0.5)")
        program.do("mouseup", button)
        program.pass_time(0)

    def home():
        program.do("key", "Home")
        program.until("camera == viewer._bookmarks[0]")
        program.settle()

    drag(1, (50, 120), (200, 120), (350, 120))
    assert program.ask("camera.eye") == [0, 0, 2]
    assert program.ask("camera.axes[2]") == pytest.approx([1, 0, 0], abs=0.02)
    program.sees(lambda picture: hue(picture) == "g", "the wall on the right")

    home()
    pivot = np.array(program.ask("walker.point_at(270.5, 148.5)"))
    assert np.linalg.norm(pivot - BALL) == pytest.approx(RADIUS, abs=0.02)
    drag(3, (270, 148), (300, 148))
    assert program.ask("camera.eye[0]") < -0.5
    program.settle()
    assert program.ask("walker.point_at(270.5, 148.5)") == pytest.approx(pivot, abs=0.15)

    home()
    drag(2, (270, 148), (230, 148))
    seen = program.ask("camera.directions(230.5, 148.5)")
    toward = pivot - program.ask("camera.eye")
    assert toward / np.linalg.norm(toward) == pytest.approx(seen, abs=0.01)

    home()
    program.do("click", 4)
    program.until("camera.eye[2] < 1.9")
    program.do("keydown", "a", "click", 4, "keyup", "a")
    program.until("walker.speed > 2")

    home()
    program.point(200, 120)
    # A busy machine may hand over the two clicks too far apart, so they are tried until they count.
    wait_for(
        lambda: (
            program.do("click", "--repeat", 2, "--delay", 20, 1)
            or program.ask("bool(walker._glide_left or camera.eye[2] < 2)")
        ),
        "a double click",
    )
    # It aims for z = -3. How far the ball, which it brushes, deflects it depends on the frames.
    program.until("camera.eye[2] < -1.5 and not walker._glide_left")
    assert program.ask("camera.eye[2]") > BODY_RADIUS - 4


@pytest.mark.parametrize("drawn_by", ["cpu", "gpu"])
def test_the_picture_is_that_of_render_at_any_size_and_in_false_color(start, drawn_by):
    program = start("room", drawn_by)
    assert program.ask("frame.packed is not None") == (drawn_by == "gpu")
    hide_status(program)

    def matches(expected, region=np.s_[:]):
        def close(picture):
            if picture.shape != expected.shape:
                return False
            error = np.abs(picture - expected)[region]
            return error.mean() < 0.3 and (error > 4).mean() < 0.002

        return close

    def toned():
        program.settle()
        return tapestry.tone_map(rendered(program), program.ask("viewer.exposure.value"))

    expected = toned()
    program.sees(matches(expected), "the picture")
    assert np.abs(tapestry.tone_map(rendered(program)) - expected.astype(int)).mean() < 3

    program.hold("d", "camera.eye[0] > 0.4")  # so that the buffers are patched
    program.do("windowsize", "WINDOW", 501, 303)
    program.until("camera.size == (501, 303)")
    program.sees(matches(toned()), "the resized picture")

    for log in True, False:
        program.do("key", "c")
        program.until(f"viewer.exposure.ramp and viewer.exposure.ramp.log == {log}")
        ramp = Ramp(**program.ask("vars(viewer.exposure.ramp)"))
        assert 50 < ramp.high <= 1000  # in cd/m², as the room is calibrated
        colors = ramp.colors(Photometry.of(Room).measure(rendered(program)))
        picture = program.sees(matches(colors, LEFT), "false colour")
        assert np.abs(picture[:, 330:] - STOPS[0]).max(axis=2).min() < 6  # the legend's foot

    program.do("key", "c", "plus", "plus")
    program.until("app.notice and not viewer.exposure.ramp and not viewer.exposure.automatic")
    brighter = tapestry.tone_map(rendered(program), 2 * program.ask("viewer.exposure._wanted"))
    program.sees(matches(brighter, LEFT), "a stop more")


@pytest.mark.parametrize("drawn_by", ["cpu", "gpu"])
def test_each_overlay_shows_what_it_says(start, drawn_by):
    program = start("room", drawn_by)
    plain = program.screenshot()[LEFT]

    def share_near(picture, color, within=50):
        return (np.abs(picture - color).max(axis=-1) < within).mean()

    def toggled(key, condition, what):
        program.do("key", key)
        program.sees(condition, what)
        program.do("key", key)
        program.sees(lambda picture: np.abs(picture[LEFT] - plain).mean() < 1, "the plain picture")

    def darkened_along_lines(picture):
        change = (picture[LEFT] - plain).sum(axis=2)
        return change.max() < 40 and 0.2 < (change < -30).mean() < 0.9

    def silhouette_is_urgent(picture):
        rim = max(share_near(picture[140:160, x], STOPS[1], 70) for x in range(222, 234))
        return share_near(picture[60:100, 60:180], STOPS[5], 90) > 0.5 and rim > 0.2

    toggled("t", darkened_along_lines, "the wireframe")
    toggled("b", silhouette_is_urgent, "long bounds on the wall, and short ones round the ball")
    toggled("o", lambda p: share_near(p[:20], 0, 1) > 0.9 > share_near(p, 0, 1), "outside")
    toggled("h", lambda p: p[60:180, 100:300].mean() < 0.7 * plain.mean(), "the help")

    program.do("key", "n")
    program.until("frame.request.overlay == 'age'")
    usual = program.ask("np.median(frame.tints[:, :3], axis=0)")
    assert sum(usual) > STOPS[0].sum()  # they are no longer new
    program.sees(lambda p: share_near(p[LEFT], usual) > 0.3 > share_near(plain, usual, 9), "ages")

    program.do("key", "l", "m")
    program.until("frame.request.delaunay == 'lazy' and 'lazy' in session.hud.status")
    assert program.ask("viewer.mesh_thread.walk.mesh.delaunay") == "lazy"
    program.hold("d", "camera.eye[0] > 0.1")

    def shows_work(picture):
        program.do("key", "d" if program.ask("camera.eye[0]") < 0.2 else "a")
        program.settle()
        return share_near(program.screenshot()[30:210, :280], (255, 30, 30), 12) > 0

    program.sees(shows_work, "removed samples")
    program.until("'examined' in session.hud.status and 'reused' in session.hud.status")
    assert program.ask("(frame.tints[:, 1] == 210).sum()") > 0


def test_the_probe_traces_rays_of_its_own_in_an_idle_window_whose_text_follows_the_dpi(start):
    program = start("room")
    rays, pictures = program.ask("[room.rays, session.hud.pictures]")
    program.pass_time(0.5)
    program.until("app._dozing")
    assert program.ask("room.rays") == rays
    assert program.ask("session.hud.pictures") <= pictures + 1

    program.point(100, 90)
    program.do("key", "i")
    program.until("viewer.reading and viewer.aim == (100.5, 90.5)")
    camera = tapestry.Camera((0, 0, 2), (0, 0, -4), size=(400, 240))
    truth = Room().trace(camera.eye[None], camera.directions([100.5], [90.5]))
    reading = program.ask("vars(viewer.reading)")
    assert reading["luminance"] == pytest.approx(
        179 * truth.color[0] @ (0.2126, 0.7152, 0.0722), rel=1e-9
    )
    assert reading["distance"] == pytest.approx(truth.distance[0], rel=1e-9)
    assert program.ask("room.rays") > rays
    assert program.ask("viewer.reading.lines(viewer.exposure.photometry)")[0].endswith("cd/m²")
    program.sees(lambda picture: picture[106:110, 116:150].mean() < 60, "the probe's label")

    def status_height(picture):
        return (picture[:, 1].max(axis=1) < 70)[150:].sum()

    plain = status_height(program.screenshot())
    program.ask("setattr(app.window, '_dpi', 192)")
    program.do("windowsize", "WINDOW", 1100, 240)
    program.sees(lambda picture: status_height(picture) > 1.7 * plain, "larger text at high DPI")


def test_snapshots_views_and_recordings_are_kept_and_replayed(start, tmp_path, capsys):
    (tmp_path / "box-001.png").write_text("earlier")
    program = start("cli", "walk", "box", "--size", "400x240", "--max-samples", 3000)
    hide_status(program)
    shown, first = program.screenshot(), program.ask("camera.eye")
    program.do("key", "p", "shift+p", "v")
    wait_for(lambda: program.stderr.count("saved") == 3, "three files")
    assert (tmp_path / "box-001.png").read_text() == "earlier"
    assert np.abs(np.asarray(Image.open(tmp_path / "box-002.png")) - shown).max() <= 1
    assert np.array_equal(read_image(tmp_path / "box-001.exr"), rendered(program))
    assert list(read_view(tmp_path / "box-001.vf").eye) == first

    program.do("key", "r")
    program.hold("w", f"np.linalg.norm(camera.eye - {first}) > 0.4")
    last = program.ask("camera.eye")
    program.do("key", "Escape")  # which must not lose the recording
    assert program.process.wait(60) == 0
    poses = read_path(tmp_path / "box-001.path")
    assert [list(poses[0].eye), list(poses[-1].eye)] == [first, last]

    flags = ["--path", str(tmp_path / "box-001.path"), "--rays", "50", "--check", "--json"]
    assert main(["replay", "box", *flags]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["frames"] == len(poses)
    assert report["moves"] > 5


@pytest.mark.parametrize("drawn_by", ["cpu", "gpu"])
def test_a_picture_from_surfaces_is_that_of_render_and_follows_a_walk(start, drawn_by):
    program = start("room", drawn_by, "surfaces")
    hide_status(program)
    for _ in range(2):
        program.settle()
        expected = tapestry.tone_map(rendered(program), program.ask("viewer.exposure.value"))
        program.sees(lambda shown, e=expected: np.abs(shown - e).max() <= 2, "the composed picture")
        program.hold("d", f"camera.eye[0] > {program.ask('camera.eye[0]') + 0.3}")
    program.settle()
    mesh = program.ask("np.abs(frame.mesh.render(camera, 'full') - frame.render(camera)).max()")
    assert mesh > 0.2  # the mesh alone has no such edges

    program.ask("setattr(room, 'mood', 'stuck')")
    program.hold("a", "room.stuck and not session._shot.picture")  # the mesh takes over
    program.ask("setattr(room, 'mood', 'failing')")
    program.until("'licence' in app.trouble")
    program.do("key", "p")
    wait_for(lambda: "saved" in program.stderr, "a picture of the mesh")
