"""Small files that Radiance's own programs take, each with the result that those give."""

from pathlib import Path

import numpy as np
import pytest

from tapestry import RadianceSampler
from tapestry.cli import main
from tapestry.formats import read_image

CASES = Path(__file__).with_name("cases")
AHEAD = "-vp", "0", "0", "0", "-vd", "0", "1", "0"


@pytest.fixture
def render(capsys, monkeypatch, tmp_path):
    """Returns the picture, or None if it was refused, and the warnings and errors."""
    monkeypatch.chdir(CASES)

    def render(*words):
        picture = tmp_path / "picture.exr"
        status = main(["render", *words, "-ab", "0", "--size", "24x18", "-o", str(picture)])
        lines = capsys.readouterr().err.splitlines()
        said = [line for line in lines if "warning" in line] + lines[-1:] * status
        return None if status else read_image(picture), said

    return render


@pytest.mark.parametrize(("name", "options"), [("illum", ""), ("cutout", ""), ("back", "-bv-")])
def test_a_sample_lies_on_the_wall_behind_what_is_unseen(name, options):
    ray = np.zeros((1, 3)), np.array([[0.0, 1, 0]])
    with RadianceSampler(CASES / f"unseen_{name}.rad", f"-w {options}") as sampler:
        for method in sampler.trace, sampler.direct, sampler.surfaces:
            assert method(*ray).distance[0] == pytest.approx(5)


def test_a_name_with_an_apostrophe(render):
    np.testing.assert_allclose(render("apostrophe.rad", *AHEAD)[0], 1, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "color"), [("colorcorr", (0.51, 0.26, 2.01)), ("float", (0.5, 0.25, 2))]
)
def test_pictures(name, color):
    np.testing.assert_allclose(
        read_image(CASES / f"{name}.hdr"), np.tile(color, (4, 4, 1)), atol=0.006
    )


def test_a_missing_file_is_blamed_on_the_one_that_names_it(render):
    picture, said = render("office_feet.rad", "missing_file.rad", *AHEAD, "-vp", "0", "0", "1")
    assert picture is None and len(said) == 2
    for line in said:
        assert "missing_file.rad: " in line and "absent.cal" in line and "office" not in line


@pytest.mark.parametrize(
    ("words", "left_out"),
    [
        ("-vf office.vf @rpict.opt", "-ps -pt -pj"),
        ("-vf office.vf -x 64 -y 64 -pa 0", "-x -y -pa"),
        ("-vf view_size.vf", "-x 64 -y 64"),
    ],
)
def test_what_only_places_rpicts_pixels_is_left_out_with_one_line(render, words, left_out):
    picture, [line] = render("office_feet.rad", *words.split())
    assert "left out" in line and left_out in line
    plain, said = render("office_feet.rad", "-vf", "office.vf")
    assert not said and picture.mean() == pytest.approx(plain.mean(), rel=0.05)
