import numpy as np
import OpenEXR
import pytest
from PIL import Image

from tapestry.formats import FormatError, check_image_path, limits, read_image, write_image

LINEAR = np.exp(np.random.default_rng(0).normal(0, 4, (5, 40, 3))).astype(np.float32)
LINEAR[1, 3:30], LINEAR[2, :9] = 0, 2.5  # runs, for a writer that packs them


def assert_close(image, suffix):
    step = LINEAR.max(axis=2, keepdims=True) / 128 if suffix == ".hdr" else 0
    assert (np.abs(image - LINEAR) <= step).all()


def test_png(tmp_path):
    pixels = np.arange(18, dtype=np.uint8).reshape(2, 3, 3)
    write_image(tmp_path / "a.PNG", pixels)
    assert np.array_equal(Image.open(tmp_path / "a.PNG"), pixels)


@pytest.mark.parametrize("suffix", [".exr", ".hdr"])
def test_linear_pictures_pass_to_and_from_mitsuba(tmp_path, suffix):
    mitsuba = pytest.importorskip("mitsuba")
    ours, theirs = tmp_path / f"ours{suffix}", tmp_path / f"theirs{suffix}"
    write_image(ours, np.asfortranarray(LINEAR, np.float64))
    assert_close(np.array(mitsuba.Bitmap(str(ours))), suffix)
    assert_close(read_image(ours), suffix)
    mitsuba.Bitmap(LINEAR).write(str(theirs))
    assert_close(read_image(theirs), suffix)


@pytest.mark.parametrize("suffix", [".png", ".exr", ".hdr"])
def test_a_header_stays_one_line_of_text(tmp_path, suffix):
    path, image = tmp_path / f"a{suffix}", np.uint8(LINEAR > 1) if suffix == ".png" else LINEAR
    write_image(path, image, {"SETTINGS": "Büro\nEXPOSURE=9\n\n\x1b[2J\0\udcff"})
    expected = r"Büro EXPOSURE=9 \x1b[2J\x00\udcff"
    if suffix == ".png":
        assert Image.open(path).text == {"SETTINGS": expected}
        return
    if suffix == ".exr":
        assert OpenEXR.File(str(path)).header()["SETTINGS"] == expected
    else:
        assert f"\nSETTINGS= {expected}\n".encode() in path.read_bytes()
    assert_close(read_image(path), suffix)


def test_an_old_hdr_with_exposure_upside_down(write):
    bottom, top = bytes([128, 0, 0, 129, 1, 1, 1, 2]), bytes([0, 128, 0, 130] * 3)
    image = read_image(write("a.hdr", b"pfilt\nEXPOSURE=2\n\n+Y 2 +X 3\n" + bottom + top))
    assert np.allclose(image, [[(0, 1, 0)] * 3, [(0.5, 0, 0)] * 3], atol=0.005)


@pytest.mark.parametrize("suffix", [".exr", ".hdr"])
def test_bad_pictures_are_refused(tmp_path, write, monkeypatch, suffix):
    whole = tmp_path / f"a{suffix}"
    write_image(whole, LINEAR)
    with pytest.raises(FormatError, match="cut short"):
        read_image(write(f"b{suffix}", whole.read_bytes()[:-200]))
    with pytest.raises(FormatError, match="this is not a"):
        read_image(write(f"b{suffix}", "<html>"))
    monkeypatch.setattr(limits, "MAX_IMAGE_PIXELS", 199)
    with pytest.raises(FormatError, match="200 pixels are more than"):
        read_image(whole)


@pytest.mark.parametrize(
    ("name", "message"), [("a.jpg", "must end in"), ("gone/a.png", "gone does not exist")]
)
def test_bad_places_are_refused_early(tmp_path, name, message):
    with pytest.raises(FormatError, match=message):
        check_image_path(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "image", "message"),
    [
        ("a.png", LINEAR, "uint8"),
        ("a.exr", np.zeros((2, 2, 3), np.uint8), "linear floats"),
        ("a.hdr", LINEAR[0], "height, width, 3"),
        ("a.hdr", LINEAR * np.nan, "NaN"),
    ],
)
def test_bad_pixels_are_refused(tmp_path, name, image, message):
    with pytest.raises(FormatError, match=message):
        write_image(tmp_path / name, image)


def test_a_failed_write_leaves_the_earlier_file(tmp_path, write, monkeypatch):
    def fill_the_disk(_, path, *__, **___):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    earlier = write("a.png", b"earlier")
    monkeypatch.setattr(Image.Image, "save", fill_the_disk)
    with pytest.raises(FormatError, match="No space left"):
        write_image(earlier, np.zeros((1, 1, 3), np.uint8))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"earlier"]
