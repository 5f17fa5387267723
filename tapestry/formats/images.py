"""Pictures: PNG in sRGB, and OpenEXR and Radiance HDR in linear values."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tapestry.files.errors import FormatError, printable, quoted, refusal
from tapestry.files.reading import PathLike, read_bytes
from tapestry.files.writing import check_writable, replacing
from tapestry.formats import limits
from tapestry.formats.limits import check_limit

# Each library is imported where it is used, so that a command pays only for its own format.


def check_image_path(file: PathLike) -> None:
    """Raise `FormatError` now if `write_image` could not write there after the work is done."""
    path = Path(file)
    if path.suffix.lower() not in (".png", ".exr", ".hdr"):
        raise refusal(path, "a picture's name must end in .png, .exr or .hdr")
    check_writable(path)


def write_image(file: PathLike, image: ArrayLike, header: Mapping[str, str] | None = None) -> None:
    """Write (height, width, 3), top row first: uint8 sRGB as PNG, linear floats as EXR or HDR.

    `header` has texts by name, such as Radiance's `VIEW`, which the file keeps on a line each.
    An earlier file of that name stays whole until the new one is complete.
    """
    path, pixels = Path(file), np.asarray(image)
    check_image_path(path)
    suffix = path.suffix.lower()
    if pixels.ndim != 3 or pixels.shape[2] != 3 or pixels.size == 0:
        raise refusal(path, f"a picture must be (height, width, 3), not {pixels.shape}")
    if suffix == ".png" and pixels.dtype != np.uint8:
        raise refusal(path, f"PNG takes tone-mapped uint8 pixels, not {pixels.dtype}")
    if suffix != ".png" and pixels.dtype.kind != "f":
        raise refusal(path, f"{suffix} takes linear floats, not {pixels.dtype}")
    if not np.isfinite(pixels).all():
        raise refusal(path, "the picture has NaN or infinite pixels")
    texts = {name: printable(" ".join(str(text).split())) for name, text in (header or {}).items()}
    for name in texts:
        if not re.fullmatch("[A-Z][A-Z_]{0,30}", name) or name == "FORMAT":
            raise refusal(path, f"a name in the header is of capital letters, not {quoted(name)}")
    with replacing(path) as scratch:
        write = {".png": _write_png, ".exr": _write_exr, ".hdr": _write_hdr}[suffix]
        write(scratch, pixels, texts)


def read_image(file: PathLike) -> NDArray[np.float32]:
    """Linear RGB (height, width, 3), top row first, from an EXR or a Radiance picture."""
    path = Path(file)
    if path.suffix.lower() == ".exr":
        return _read_exr(path)
    if path.suffix.lower() in (".hdr", ".pic", ".hsr"):
        from tapestry.formats.rgbe import read_hdr

        return read_hdr(path)
    raise refusal(path, "linear pictures are read from .exr, .hdr, .pic and .hsr files only")


def _write_png(path: Path, pixels: NDArray[Any], texts: dict[str, str]) -> None:
    from PIL import Image, PngImagePlugin

    chunks = PngImagePlugin.PngInfo()
    for name, text in texts.items():
        chunks.add_text(name, text)
    Image.fromarray(pixels).save(path, "PNG", pnginfo=chunks)


def _write_hdr(path: Path, pixels: NDArray[Any], texts: dict[str, str]) -> None:
    from tapestry.formats.rgbe import encode_hdr

    path.write_bytes(encode_hdr(pixels, [f"{name}= {text}" for name, text in texts.items()]))


def _write_exr(path: Path, pixels: NDArray[Any], texts: dict[str, str]) -> None:
    import OpenEXR

    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage, **texts}
    try:
        OpenEXR.File(header, {"RGB": np.ascontiguousarray(pixels, np.float32)}).write(str(path))
    except RuntimeError as error:
        raise OSError(str(error)) from None


def _read_exr(path: Path) -> NDArray[np.float32]:
    import OpenEXR

    if read_bytes(path, 4) != b"v/1\x01":
        raise refusal(path, "this is not an OpenEXR picture")
    try:
        for part in OpenEXR.File(str(path), header_only=True).parts:
            low, high = np.array(part.header["dataWindow"], np.int64).tolist()
            size = (high[0] - low[0] + 1) * (high[1] - low[1] + 1)
            check_limit(path, size, limits.MAX_IMAGE_PIXELS, "pixels")
        channels = OpenEXR.File(str(path), separate_channels=True).channels()
        names = "RGB" if channels.keys() >= set("RGB") else "YYY"
        if names[0] not in channels or "RY" in channels:
            raise refusal(path, f"expected the channels R, G and B, not {quoted(sorted(channels))}")
        return np.stack([channels[name].pixels for name in names], axis=2).astype(np.float32)
    except FormatError:
        raise
    except (RuntimeError, ValueError, IndexError):
        raise refusal(path, "the picture is damaged or cut short") from None
