"""Decode the images that a scene refers to, each once and within the limits."""

import io
import os
import threading
import warnings
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from tapestry.files.errors import quoted, warn
from tapestry.files.finding import find_file
from tapestry.formats import limits
from tapestry.formats.limits import check_limit

Pixels = NDArray[np.uint8]
Key = TypeVar("Key", bound=Hashable)

# Not all that Pillow knows: for some, such as EPS, it would run another program.
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "DDS", "PPM", "PSD", "SGI", "TGA", "AVIF")
_USUAL_SUFFIXES = (".png", ".jpg", ".jpeg")
_PILLOW_SETTINGS = threading.Lock()


class Source(NamedTuple):
    label: str  # completes "the texture ..."
    data: Path | bytes | memoryview | None  # None if it was not found


def named_source(name: str, *folders: Path) -> Source:
    """The image that a scene names. Libraries of models convert images and leave the names."""
    stem = os.path.splitext(name.strip('"'))[0]
    names = name, *(stem + suffix for suffix in _USUAL_SUFFIXES)
    found = (find_file(one, folder) for one in names for folder in dict.fromkeys(folders))
    return Source(quoted(name), next(filter(None, found), None))


def load_textures(scene: Path, sources: Mapping[Key, Source]) -> dict[Key, Pixels | None]:
    """Pixels (height, width, 3), with a fourth channel only if some are not opaque.

    An image that is missing or damaged gives None, and one warning. All sizes are checked
    before the first image is decoded.
    """
    distinct = {source.data or source.label: source for source in sources.values()}
    sizes = {key: _pixel_count(source) for key, source in distinct.items()}
    for key, source in distinct.items():
        check_limit(scene, sizes[key], limits.MAX_IMAGE_PIXELS, f"pixels in texture {source.label}")
    check_limit(scene, sum(sizes.values()), limits.MAX_TEXTURE_PIXELS, "texture pixels")
    images = {key: _decode(source) if sizes[key] else None for key, source in distinct.items()}
    for key, (label, data) in distinct.items():
        if images[key] is None:
            cause = "not on this disk" if data is None else "damaged or of an unknown kind"
            warn(scene, f"the texture {label} is {cause}; left out")
    return {key: images[source.data or source.label] for key, source in sources.items()}


@contextmanager
def _opened(data: Path | bytes | memoryview) -> Iterator[Image.Image]:
    # Pillow's own limit, which it takes only from this global, is below what scanners write.
    with _PILLOW_SETTINGS, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of metadata
        usual, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            file = data if isinstance(data, Path) else io.BytesIO(data)
            with Image.open(file, formats=_FORMATS) as image:
                yield image
        finally:
            Image.MAX_IMAGE_PIXELS = usual


def _pixel_count(source: Source) -> int:
    """What the header claims, or 0 if there is none to read."""
    data = source.data
    with suppress(Exception):  # Pillow's decoders raise all sorts on damaged data
        # Files of the system that would block a reader have no size.
        if data and (not isinstance(data, Path) or data.stat().st_size):
            with _opened(data) as image:
                return image.width * image.height
    return 0


def _decode(source: Source) -> Pixels | None:
    assert source.data is not None
    try:
        with _opened(source.data) as image:
            return _to_pixels(image)
    except MemoryError:
        raise
    except Exception:
        return None


def _to_pixels(image: Image.Image) -> Pixels:
    if image.mode.startswith("I"):  # 16-bit grey, which `convert` would clip and not scale
        image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
    if image.has_transparency_data:
        pixels = np.asarray(image if image.mode == "RGBA" else image.convert("RGBA"))
        if pixels[..., 3].min() < 255:
            return pixels
    return np.asarray(image if image.mode == "RGB" else image.convert("RGB"))
