"""All that a Radiance picture's header can say, against Radiance's own programs."""

import numpy as np
import pytest
from samplers.radiance.rooms import oconv, run

from tapestry.extras import is_installed
from tapestry.formats import FormatError, read_image

needs_radiance = pytest.mark.skipif(not is_installed("radiance"), reason="needs pyradiance")
SCENE = """
void colorfunc tint 4 .5+Dx .4+Dz/2 .6-Dx/2-Dz/2 . 0 0
tint glow lit 0 0 4 1 1 1 0
lit source sky 0 0 4 0 1 0 180
"""
SIZE = "-x", 12, "-y", 9
WIDE_GAMUT = 0.708, 0.292, 0.17, 0.797, 0.131, 0.046, 0.3127, 0.329


@pytest.fixture
def traced(tmp_path):
    """Returns a function from rtrace's options to its picture of a sky of many colours."""
    (tmp_path / "sky.rad").write_text(SCENE)
    oconv(tmp_path / "sky.oct", "sky.rad")
    rays = run(tmp_path, "vwrays", "-ff", *SIZE, "-pa", 0)
    return lambda *options: run(tmp_path, "rtrace", "-w", *SIZE, *options, "sky.oct", given=rays)


def by_pvalue(folder, picture):
    """Each pixel before any exposure, put where pvalue says that it lies."""
    rows = np.loadtxt(run(folder, "pvalue", "-o", "-h", "-H", given=picture).splitlines())
    x, y = rows[:, :2].astype(int).T
    image = np.empty((y.max() + 1, x.max() + 1, 3))
    image[y.max() - y, x] = rows[:, 2:]
    return image


@needs_radiance
def test_every_exposure_and_colour_correction_is_undone(tmp_path, write, traced):
    picture = plain = traced("-ffc")
    for options in ("-er", 2, "-eb", 0.5), ("-e", 7, "-eg", 3):
        picture = run(tmp_path, "pfilt", "-1", *options, given=picture)
    assert picture.count(b"\nCOLORCORR=") == 2
    image = read_image(write("a.hdr", picture))
    np.testing.assert_allclose(image, by_pvalue(tmp_path, picture), rtol=2e-3)
    np.testing.assert_allclose(image, by_pvalue(tmp_path, plain), atol=0.06)
    # pcomb applies them, and keeps the old lines indented.
    combined = run(tmp_path, "pcomb", "-o", "a.hdr")
    np.testing.assert_allclose(read_image(write("b.hdr", combined)), image, atol=0.01)


@needs_radiance
@pytest.mark.parametrize(
    "options",
    [
        *("-fff", "-ffd", "-ffa", "-ffc -pXYZ", "-fff -pXYZ"),
        *(f"-ff{kind} -pc {' '.join(map(str, WIDE_GAMUT))}" for kind in "cf"),
        "-fff -pc .64 .33 .3 .6 .15 .06 .4476 .4074",  # the white of a filament lamp
    ],
)
def test_other_formats_and_primaries_give_the_same_colours(tmp_path, write, traced, options):
    image = read_image(write("a.hdr", traced(*options.split())))
    assert image.dtype == np.float32
    np.testing.assert_allclose(image, by_pvalue(tmp_path, traced("-ffc")), atol=0.012)


@needs_radiance
@pytest.mark.parametrize("options", ["-ffc -cs 9", "-fff -cs 24", "-ffc -cs 12 -cw 400 720"])
def test_a_spectrum_gives_the_colour_that_radiance_makes_of_it(write, traced, options):
    image = read_image(write("a.hsr", traced(*options.split(), "-co+")))
    expected = read_image(write("a.hdr", traced("-fff", *options.split()[1:])))
    np.testing.assert_allclose(image, expected, atol=0.012)


@needs_radiance
def test_the_output_of_rmtxop_and_of_pvalue(tmp_path, write, traced):
    expected = read_image(write("a.hdr", picture := traced("-ffc")))
    for format in "-ff", "-fa", "-fc":
        matrix = run(tmp_path, "rmtxop", format, "a.hdr")
        np.testing.assert_allclose(read_image(write("b.hdr", matrix)), expected, atol=0.005)
    for options in "-df", "-dF", "-d":  # -dF swaps the bytes
        values = run(tmp_path, "pvalue", options, given=picture)
        np.testing.assert_allclose(read_image(write("b.hdr", values)), expected, rtol=1e-3)
    grey = read_image(write("b.hdr", run(tmp_path, "pvalue", "-b", "-df", given=picture)))
    np.testing.assert_allclose(grey, np.dstack([expected @ (0.265, 0.67, 0.065)] * 3), rtol=1e-3)


@needs_radiance
@pytest.mark.parametrize("first", ["-Y", "+Y", "-X", "+X"])
@pytest.mark.parametrize("sign", "-+")
def test_every_orientation(tmp_path, write, first, sign):
    size = f"{first} 2 {sign}{'X' if 'Y' in first else 'Y'} 3"
    picture = f"#?RADIANCE\n\n{size}\n".encode()
    picture += b"".join(bytes([128 + 20 * pixel, 9, 9, 129]) for pixel in range(6))
    image = read_image(write("a.hdr", picture))
    np.testing.assert_allclose(image, by_pvalue(tmp_path, picture), rtol=1e-3)


def with_header(*lines, pixel=bytes([64, 32, 128, 129])):
    return "\n".join(["#?RADIANCE", *lines, "", "-Y 1 +X 1", ""]).encode() + pixel


@pytest.mark.parametrize(
    "lines",
    [
        ["PRIMARIES=0 0 0 0 0 0 0 0"],
        ["EXPOSURE=+4e0", "EXPOSURE=\t0,25\r"],
        ["a.hdr:", "\tFORMAT=32-bit_rle_xyze", "\tCOLORCORR= 2 1 1", "FORMAT=32-bit_rle_rgbe  "],
    ],
)
def test_lines_that_change_nothing(write, lines):
    image = read_image(write("a.hdr", with_header(*lines)))
    np.testing.assert_allclose(image, [[[0.5, 0.25, 1]]], atol=0.005)


def test_a_colour_beyond_the_standard_primaries_keeps_its_luminance(write):
    green = np.array([20, 179, 10], "<f4").tobytes()
    lines = "PRIMARIES= 1 0 0 1 0 0 .3333 .3333", "FORMAT=float"
    [[color]] = read_image(write("a.hdr", with_header(*lines, pixel=green)))
    assert color.min() == pytest.approx(0, abs=1e-6)
    assert color @ (0.265, 0.67, 0.065) == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("FORMAT=byte", "the format 'byte' is none of"),
        ("FORMAT=float", "promises 1 × 1 × 3 numbers, but 1 follow"),
        ("FORMAT=float\nNCOMP=4", "4 numbers a pixel are neither"),
        ("FORMAT=Radiance_spectra\nNCOMP=9", "cut short"),
        ("EXPOSURE=0", "EXPOSURE=0 is out of range"),
        ("EXPOSURE=bright", "EXPOSURE must be a number, not 'bright'"),
        ("COLORCORR= 1 2", "COLORCORR must be 3 numbers"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(write, lines, cause):
    with pytest.raises(FormatError, match=cause):
        read_image(write("a.hdr", with_header(lines)))
