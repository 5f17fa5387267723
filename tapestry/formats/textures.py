"""Decode the images that a scene refers to, each once and within the limits."""

import io
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from tapestry.files.errors import FormatError, quoted, refusal, warn
from tapestry.files.finding import find_file
from tapestry.formats import limits
from tapestry.formats.limits import check_limit

Pixels = NDArray[np.uint8]

# Not all that Pillow knows: for some, such as EPS, it would run another program.
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "DDS", "PPM", "PSD", "SGI", "TGA")


class TextureLoader:
    """Gives (height, width, 3) pixels, with a fourth channel only if some are not opaque.

    An image that is missing or damaged gives None, and one warning.
    """

    def __init__(self, scene: Path) -> None:
        self._scene = scene
        self._loaded: dict[Path | str, Pixels | None] = {}
        self._pixel_count = 0

    def from_file(self, name: str, folder: Path) -> Pixels | None:
        file = find_file(name, folder) or find_file(name, self._scene.parent)
        key = file or name
        if key not in self._loaded:
            if file is None:
                warn(self._scene, f"the texture {quoted(name)} is not on this disk; left out")
            self._loaded[key] = None if file is None else self._decode(file, quoted(name))
        return self._loaded[key]

    def from_bytes(self, data: bytes | memoryview, label: str) -> Pixels | None:
        return self._decode(io.BytesIO(data), label)

    def _decode(self, source: Path | io.BytesIO, label: str) -> Pixels | None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of size, checked here, and of metadata
                with Image.open(source, formats=_FORMATS) as image:
                    self._count(image.width * image.height, label)
                    return _to_pixels(image)
        except Image.DecompressionBombError:
            limit = f"the limit of {limits.MAX_IMAGE_PIXELS:,} pixels"
            raise refusal(self._scene, f"the texture {label} is larger than {limit}") from None
        except FormatError:
            raise
        except Exception:  # Pillow's decoders raise all sorts on damaged data
            warn(self._scene, f"the texture {label} is damaged or of an unknown kind; left out")
            return None

    def _count(self, pixels: int, label: str) -> None:
        self._pixel_count += pixels
        check_limit(self._scene, pixels, limits.MAX_IMAGE_PIXELS, f"pixels in texture {label}")
        check_limit(self._scene, self._pixel_count, limits.MAX_TEXTURE_PIXELS, "texture pixels")


def _to_pixels(image: Image.Image) -> Pixels:
    if image.mode.startswith("I"):  # 16-bit grey, which `convert` would clip and not scale
        image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
    if image.has_transparency_data:
        pixels = np.asarray(image.convert("RGBA"))
        if pixels[..., 3].min() < 255:
            return pixels
    return np.asarray(image.convert("RGB"))
