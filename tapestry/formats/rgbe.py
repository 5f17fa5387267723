"""Radiance's picture format: 8 bits for each of red, green and blue, and a shared exponent.

Radiance also writes XYZ and spectra in this way, and any of them as plain numbers.

Ward, "Real Pixels", Graphics Gems II, 1991.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raytracer.compiled import kernel
from tapestry.files.errors import FormatError, quoted, refusal
from tapestry.files.reading import read_bytes
from tapestry.formats import limits
from tapestry.formats.limits import check_limit
from tapestry.formats.radiance_colors import XYZ, from_primaries, from_spectra
from tapestry.formats.radiance_header import Header

Bytes = NDArray[np.uint8]

_RGBE, _XYZE, _SPECTRA = "32-bit_rle_rgbe", "32-bit_rle_xyze", "Radiance_spectra"
_PLAIN = ("float", "double", "ascii")
_BRIGHTEST = 1.7e38  # just under 2¹²⁷


def encode_hdr(image: NDArray[Any], lines: Sequence[str]) -> bytes:
    """A file with no run-length coding, which every reader takes. `lines` join its header."""
    height, width = image.shape[:2]
    colors = np.clip(image.astype(np.float32), 0, _BRIGHTEST)
    brightest = colors.max(axis=2, keepdims=True)
    exponents = np.frexp(brightest)[1]
    pixels = np.dstack([np.ldexp(colors, 8 - exponents), exponents + 128])
    entries = "#?RADIANCE", "SOFTWARE= Tapestry", *lines, f"FORMAT={_RGBE}"
    header = "\n".join(entries) + f"\n\n-Y {height} +X {width}\n"
    return header.encode() + np.where(brightest > 1e-32, pixels, 0).astype(np.uint8).tobytes()


def read_hdr(path: Path) -> NDArray[np.float32]:
    """Return Radiance's standard RGB, as it was before any change of exposure."""
    data = read_bytes(path)
    header = Header(data, path)
    format, channels = header.text("FORMAT", _RGBE), header.count("NCOMP", 3)
    if format not in (known := (_RGBE, _XYZE, _SPECTRA, *_PLAIN)):
        raise refusal(path, f"the format {quoted(format)} is none of {', '.join(known)}")
    splits = header.numbers("WAVELENGTH_SPLITS", 4)
    if format in (_RGBE, _XYZE):
        channels = 3
    elif not (channels in (1, 3) or (channels > 3 and (len(splits) or format == _SPECTRA))):
        raise refusal(path, f"its {channels} numbers a pixel are neither a colour nor a spectrum")
    check_limit(path, header.shape[0] * header.shape[1], limits.MAX_IMAGE_PIXELS, "pixels")
    body, shape = np.frombuffer(data, np.uint8, offset=header.length), (*header.shape, channels)
    if 0 in shape:
        raise _damaged(path)
    if format in _PLAIN:
        image = _plain_numbers(body, shape, format, header.text("BigEndian", "0"), path)
    else:
        image = _with_exponents(body, shape, path)
    if channels > 3:
        image = from_spectra(image, *(splits[-1, ::3] if len(splits) else (780, 380)))
    gains = header.factor("EXPOSURE", 1) * header.factor("COLORCORR", 3)
    image = np.divide(image, gains, dtype=np.float32)  # grey gets its three channels here
    primaries = header.numbers("PRIMARIES", 8)
    if format == _XYZE:
        image = from_primaries(image, XYZ)
    elif channels == 3 and len(primaries):
        image = from_primaries(image, primaries[-1].reshape(4, 2))
    if header.axes[0].endswith(b"X"):
        image = image.swapaxes(0, 1)
    return image[:: 1 if b"-Y" in header.axes else -1, :: 1 if b"+X" in header.axes else -1].copy()


def _damaged(path: Path) -> FormatError:
    return refusal(path, "the picture is damaged or cut short")


def _plain_numbers(
    body: Bytes, shape: tuple[int, int, int], format: str, big_endian: str, path: Path
) -> NDArray[np.float32]:
    order = ">" if big_endian.startswith(tuple("1+yYtT")) else "<"
    try:
        if format == "ascii":
            values = np.array(body.tobytes().split(), float)
        else:
            values = np.frombuffer(body, order + format[0])
    except ValueError:
        raise _damaged(path) from None
    if len(values) != math.prod(shape):
        size = " × ".join(map(str, shape))
        raise refusal(path, f"its header promises {size} numbers, but {len(values):,} follow")
    if not (np.abs(values) <= _BRIGHTEST).all():
        raise refusal(path, "the picture has NaN or infinite pixels")
    return values.reshape(shape).astype(np.float32)


def _with_exponents(body: Bytes, shape: tuple[int, int, int], path: Path) -> NDArray[np.float32]:
    rows, columns, channels = shape
    size = rows * columns * (channels + 1)
    # Only three channels are ever packed, and then a row still has one whole pixel.
    if len(body) < (4 * rows if channels == 3 else size):
        raise _damaged(path)
    if channels != 3:
        pixels = body[:size].reshape(rows, columns, -1)
    elif not _unpack(body, pixels := np.zeros((rows, columns, 4), np.uint8)):
        raise _damaged(path)
    exponents = pixels[..., -1:].astype(np.int32)
    # Writers round down, so the middle of each step is the unbiased value.
    return np.ldexp(pixels[..., :-1] + np.float32(0.5), exponents - 136) * (exponents > 0)


@kernel
def _unpack(data: Bytes, pixels: Bytes) -> bool:
    """Fill `pixels` from scanlines in any of the three codings; False if they do not fit."""
    width = pixels.shape[1]
    at = 0
    for row in range(len(pixels)):
        if at + 4 > len(data):
            return False
        by_channel = data[at] == 2 and data[at + 1] == 2 and data[at + 2] < 128
        if by_channel and 8 <= width < 32768:
            at += 4
            for channel in range(4):
                x = 0
                while x < width:
                    code = int(data[at]) if at < len(data) else 0
                    count, step = (code - 128, 0) if code > 128 else (code, 1)
                    stored = count if step else 1
                    if count == 0 or x + count > width or at + 1 + stored > len(data):
                        return False
                    for n in range(count):
                        pixels[row, x + n, channel] = data[at + 1 + n * step]
                    x += count
                    at += 1 + stored
            continue
        x, shift = 0, 0
        while x < width:
            if at + 4 > len(data) or shift > 24:
                return False
            repeats = x > 0 and data[at] == 1 and data[at + 1] == 1 and data[at + 2] == 1
            count = int(data[at + 3]) * (1 << shift) if repeats else 1
            if x + count > width:
                return False
            for n in range(x, x + count):
                for channel in range(4):
                    value = pixels[row, x - 1, channel] if repeats else data[at + channel]
                    pixels[row, n, channel] = value
            shift = shift + 8 if repeats else 0
            x += count
            at += 4
    return True
