import numpy as np
import pytest

from tapestry.formats import (
    FormatError,
    FormatWarning,
    Pose,
    View,
    read_path,
    read_view,
    write_path,
    write_view,
)

POSES = [Pose((0, 1.5, -2), (3, 4, 5), fov=60), Pose((0.25, 1.5, -2), (3, 4, 5), fov=61.5)]
PLAIN = "0 1.5 -2 3 4 5 60\n0.25 1.5 -2 3 4 5 61.5\n"
HEADER = "eye_x eye_y eye_z target_x target_y target_z fov\n"
SPELLINGS = {
    "plain": PLAIN,
    "UTF-16 and CRLF": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "a Latin-1 title": ("Küche, take 2\r\r" + PLAIN.replace("\n", "\r")).encode("latin-1"),
    "comments": "# 1 2 3 4 5 6\n\n" + PLAIN.replace("\n", " # here\n\n"),
    "commas": (HEADER + PLAIN).replace(" ", ","),
    "commas and spaces": PLAIN.replace(" ", ", "),
    "a spreadsheet": ("Walk\n" + HEADER.upper() + " \n" + PLAIN)
    .replace(" ", ";")
    .replace(".", ","),
    "tabs and decimal commas": PLAIN.replace(" ", "\t").replace(".", ","),
    "quotes": '"0","1,5","-2","3","4","5","60"\n"0,25","1,5","-2","3","4","5","61,5"\n',
    "groups": "(0, 1.5, −2) -> (3, 4, 5) 60°\n0.25,1.5,-2; 3,4,5; 61.5\n",
    "another order": "Frame, FOV (deg), Target, Eye X, Eye Y, Eye Z\n"
    "1, 60, 3 4 5, 0, 1.5, -2\n2, 61.5, 3 4 5, .25, 1.5, -2\n",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_path(write, spelling):
    assert read_path(write("walk.txt", SPELLINGS[spelling])) == POSES


def test_a_column_of_notes_is_left_out_with_a_warning(write):
    text = HEADER.replace("\n", " remarks\n") + PLAIN.replace("\n", " by door 2\n")
    with pytest.warns(FormatWarning, match="'remarks'"):
        assert read_path(write("walk.txt", text)) == POSES


@pytest.mark.parametrize("extras", [[()], [((0, 0, 1),)], [(None, 50), ((0, 1, 0),), ()]])
def test_a_written_path_reads_back_exactly(tmp_path, extras):
    rng = np.random.default_rng(0)
    poses = [Pose(*rng.normal(size=(2, 3)) * [[1e7], [1e-7]], *extra) for extra in extras]
    write_path(tmp_path / "walk.txt", poses)
    assert read_path(tmp_path / "walk.txt") == poses


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A title\n# and no more\n", "no poses"),
        ("0 0 0 1 1\n", "line 1: a pose is 6 numbers"),
        ("0 0 O 1 1 1\n0 0 0 1 1 1\n", "line 1: eye_z must be a number, not 'O'"),
        ("0 0 0 1 1 nan\n", "line 1: target_z must be a number"),
        (PLAIN + "\n0 0 0 1 1 1\n", "line 4: 6 values, but line 1 has 7"),
        ("1 2 3 1 2 3\n", "line 1: the eye and the target must differ"),
        ("0 0 0 1 1 1 180\n", "line 1: the angle of view"),
        ("0 5 5 5 1 1 1\n1 5 5 6 1 1 1\n", "line 1: the first column may be frame numbers"),
        ("1,500 0.5 0 1 1 1\n", "line 1: '1,500' is ambiguous"),
        ("eye_x eye_y eye_z dx dy dz\n0 0 0 1 1 1\n", "line 1: the header must name target_x"),
        ("x y z yaw pitch roll\n0 0 0 1 1 1\n", "line 1: the header must name eye_x"),
        ("0,0,(2.5),1,1,1\n", "line 1: eye_z must be a number"),
        ("#DIV/0!,0,0,1,1,1\n", "line 1: eye_x must be a number"),
        ("roll " + HEADER + "5 0 0 0 1 1 1 60\n", "line 1: 'roll' is none of the columns"),
        (HEADER + "0,0,,1,1,1,60\n", "line 2: eye_z is missing"),
        (HEADER + "0 0 0 1 1 1 60 2\n", "line 2: 8 values for 7 columns"),
    ],
)
def test_bad_paths(write, text, message):
    with pytest.raises(FormatError, match=f"walk.txt.*{message}"):
        read_path(write("walk.txt", text))


VIEW = View((1, 2, 3.5), (1, 2, 2.5), (0, 1, 0), 60, 40)
OPTIONS = "-vp 1 2 3.5 -vd 0 0 -1 -vu 0 1 0 -vh 60 -vv 40"


@pytest.mark.parametrize(
    "text",
    [
        OPTIONS,
        f"rvu -vtv {OPTIONS} -vo 0 -va 0 -vs 0 -vl 0\n",
        f"VIEW= {OPTIONS}\r\n".encode("utf-16"),
        f"{OPTIONS} // the door\n// -vp 7 7 7\n",
        f"rview -vta -vp 9 9 9 -vh 180 -vo 2\n/opt/bin/rpict -vtv -vo 0 {OPTIONS}\n",
        "From door 2\n\n# -vp 7 7 7\n" + OPTIONS.replace(" -v", " \\\n\t-v").upper(),
        OPTIONS.replace("1 2 3.5", "1, 2, 3,5").replace("0 0 -1", "0,0,−1"),
        OPTIONS.replace("1 2 3.5", "1,000;2,000;3,500").replace("0 0 -1", "0,000 ,0 ,-1"),
    ],
)
def test_every_spelling_gives_the_same_view(write, text):
    assert read_view(write("a.vf", text)) == VIEW


@pytest.mark.parametrize(
    ("text", "left_out"),
    [
        (f"rvu {OPTIONS} -x 64 -y 64", "-x 64 -y 64"),
        (f"rpict -av .1 .1 .1 -i {OPTIONS} a.oct > a.hdr", r"-av \.1 \.1 \.1 -i a.oct > a.hdr"),
        (f"rpiece -vh 9 -af a.amb -ps 4\nrpict {OPTIONS}", "-af a.amb -ps 4"),
    ],
)
def test_a_whole_command_gives_its_view_and_one_warning(write, text, left_out):
    with pytest.warns(FormatWarning, match=f"a.vf: left out '{left_out}'") as caught:
        assert read_view(write("a.vf", text)) == VIEW
    assert len(caught) == 1


def test_views_have_the_defaults_of_radiance(write):
    assert read_view(write("a.vf", "rvu -vtv")) == View((0, 0, 0), (0, 1, 0), (0, 0, 1), 45, 45)


def test_a_written_view(tmp_path):
    write_view(tmp_path / "a.vf", VIEW)
    assert (tmp_path / "a.vf").read_text() == f"rvu -vtv {OPTIONS}\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-vtl", "'-vtl' is not supported"),
        ("-vo 0.5", "-vo 0.5 .* is not supported"),
        ("-vl -1", "-vl -1 .* is not supported"),
        ("-vf other.vf", "'-vf' is not supported"),
        ("-vp 1 2 -vh 30", "-vp needs three numbers"),
        ("-vh 30 40", "expected a view option, not '40'"),
        ("-vp 1,500 0 0", "'1,500' is ambiguous"),
        ("-vd 0 0 0", "-vd must not be zero"),
        ("-vd 0 2 0", "up is parallel"),
        ("-vv 0", "vertical angle"),
    ],
)
def test_bad_views(write, text, message):
    with pytest.raises(FormatError, match=f"a.vf, line 2: .*{message}"):
        read_view(write("a.vf", f"{OPTIONS}\n{text}\n"))


def test_a_fisheye_is_read_and_written(write):
    view = read_view(path := write("a.vf", f"{OPTIONS} -vta -vh 200 -vv 180"))
    assert view == View((1, 2, 3.5), (1, 2, 2.5), (0, 1, 0), 200, 180, "angular")
    write_view(path, view)
    assert read_view(path) == view


def test_a_pictures_header_gives_its_own_view_and_not_its_sources(write):
    header = f"#?RADIANCE\nrpict -ab 2 a.oct\nVIEW= {OPTIONS}\n\tVIEW= -vh 5\n\n-Y 1 +X 1\n"
    assert read_view(write("a.hdr", header.encode() + bytes(4))) == VIEW
