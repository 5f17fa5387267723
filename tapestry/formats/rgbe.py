"""Radiance's picture format: 8 bits for each of red, green and blue, and a shared exponent.

Ward, "Real Pixels", Graphics Gems II, 1991.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raytracer.compiled import kernel
from tapestry.files.errors import refusal
from tapestry.files.reading import read_bytes
from tapestry.formats import limits
from tapestry.formats.limits import check_limit

Bytes = NDArray[np.uint8]

_RESOLUTION = re.compile(rb"\n\r?\n([-+])([XY]) +(\d{1,9}) +([-+])([XY]) +(\d{1,9}) *\r?\n")
_BRIGHTEST = 1.7e38  # just under 2¹²⁷


def encode_hdr(image: NDArray[Any], lines: Sequence[str]) -> bytes:
    """A file with no run-length coding, which every reader takes. `lines` join its header."""
    height, width = image.shape[:2]
    colors = np.clip(image.astype(np.float32), 0, _BRIGHTEST)
    brightest = colors.max(axis=2, keepdims=True)
    exponents = np.frexp(brightest)[1]
    pixels = np.dstack([np.ldexp(colors, 8 - exponents), exponents + 128])
    entries = "#?RADIANCE", "SOFTWARE= Tapestry", *lines, "FORMAT=32-bit_rle_rgbe"
    header = "\n".join(entries) + f"\n\n-Y {height} +X {width}\n"
    return header.encode() + np.where(brightest > 1e-32, pixels, 0).astype(np.uint8).tobytes()


def read_hdr(path: Path) -> NDArray[np.float32]:
    data = read_bytes(path)
    size = _RESOLUTION.search(data)
    if size is None or size[2] == size[5]:  # old pictures lack the "#?RADIANCE"
        raise refusal(path, "this is not a Radiance picture")
    header = data[: size.start()]
    if b"32-bit_rle_xyze" in header:
        raise refusal(path, "XYZE pictures are not supported; convert it with ra_xyze -r")
    rows, columns = int(size[3]), int(size[6])
    check_limit(path, rows * columns, limits.MAX_IMAGE_PIXELS, "pixels")
    body = np.frombuffer(data, np.uint8, offset=size.end())
    damaged = refusal(path, "the picture is damaged or cut short")
    if rows * columns == 0 or len(body) < 4 * rows:  # in any coding, a row has one whole pixel
        raise damaged
    pixels = np.zeros((rows, columns, 4), np.uint8)
    if not _unpack(body, pixels):
        raise damaged
    exponents = pixels[..., 3:].astype(np.int32)
    # Writers round down, so the middle of each step is the unbiased value.
    image = np.ldexp(pixels[..., :3] + np.float32(0.5), exponents - 136) * (exponents > 0)
    for exposure in re.findall(rb"(?m)^EXPOSURE=\s*(\d*\.?\d+(?:[eE][-+]?\d+)?)", header):
        if not 1e-30 < float(exposure) < 1e30:
            raise refusal(path, f"EXPOSURE={float(exposure):g} is out of range")
        image /= float(exposure)
    signs = {size[2]: size[1], size[5]: size[4]}
    if size[2] == b"X":
        image = image.swapaxes(0, 1)
    return image[:: 1 if signs[b"Y"] == b"-" else -1, :: 1 if signs[b"X"] == b"+" else -1].copy()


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
