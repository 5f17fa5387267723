"""What the mesh writers share: shading per corner or per vertex, text, and the files beside."""

import hashlib
import io
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from raytracer.colors import to_srgb
from raytracer.scene import Scene, Texture
from tapestry.files.writing import replacing
from tapestry.formats.polygons import plain_material

Array = NDArray[Any]

_ROWS_AT_ONCE = 50_000
_FLOAT32_SLACK = 1e-7  # of the diagonal: a tenth of what welding forgives


def at_corners(scene: Scene, values: Array | None) -> Array | None:
    return values[scene.triangles] if values is not None and values.ndim == 2 else values


def face_normals(scene: Scene) -> Array:
    a, b, c = scene.vertices[scene.triangles.T]
    return _unit(np.cross(b - a, c - a))


def corner_normals(scene: Scene) -> Array | None:
    """Unit normals (t, 3, 3), since no format takes zero to mean the triangle's own."""
    given = at_corners(scene, scene.normals)
    if given is None or not given.any():
        return None
    normals = np.where(given.any(axis=2, keepdims=True), given, face_normals(scene)[:, None])
    normals[~normals.any(axis=2)] = (0, 0, 1)
    return _unit(normals).astype(np.float32)


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-300)


def material_indices(scene: Scene) -> Array:
    assert scene.material_indices is not None
    return scene.material_indices


def has_materials(scene: Scene) -> bool:
    """Whether there is more to say than that the scene is unpainted. Its sides do not count."""
    plain = plain_material(scene.colors is not None)
    return any(replace(one, double_sided=True, thin=False) != plain for one in scene.materials)


def corner_colors(scene: Scene) -> Array | None:
    """Linear colours (t, 3, 3), without alpha."""
    return None if scene.colors is None else at_corners(scene, scene.colors[..., :3])


def painted(scene: Scene) -> Array | None:
    """Linear colours (t, 3, 3) for a format without materials, if there is any colour to keep."""
    colors = corner_colors(scene)
    if not has_materials(scene):
        return colors
    paints = np.array([material.base_color for material in scene.materials])
    return paints[material_indices(scene), None] * (np.ones((3, 1)) if colors is None else colors)


def is_flat(values: Array) -> bool:
    """Whether each triangle has one value at all its corners."""
    return bool((values == values[:, :1]).all())


def distinct(*columns: Array) -> tuple[Array, Array]:
    """Number the distinct rows of some arrays (t, 3, k). Return a corner of each, and (t, 3)."""
    table = np.column_stack([column.reshape(3 * len(column), -1) for column in columns])
    order = np.lexsort(table.T[::-1])
    is_new = np.append(True, (table[order[1:]] != table[order[:-1]]).any(axis=1))
    numbers = np.empty(len(table), np.int64)
    numbers[order] = np.cumsum(is_new) - 1
    return order[is_new], numbers.reshape(-1, 3)


def rows_at(values: Array, corners: Array) -> Array:
    return values.reshape(-1, values.shape[-1])[corners]


def split_vertices(scene: Scene, colors: Array | None) -> tuple[Array, Array, Array]:
    """Points, triangles and a corner of each point, with a point for each colour at a vertex."""
    corners, triangles = distinct(scene.triangles, *([] if colors is None else [colors]))
    return scene.vertices[scene.triangles.ravel()[corners]], triangles, corners


def fits_float32(points: Array) -> bool:
    with np.errstate(over="ignore"):
        error = np.abs(points.astype(np.float32) - points).max()
    return bool(error <= _FLOAT32_SLACK * np.linalg.norm(np.ptp(points, axis=0)))


def upward_uvs(scene: Scene, baked: list[Texture | None]) -> Array | None:
    """UVs with v running up the image. `baked` has, by material, a transform to apply."""
    given = at_corners(scene, scene.uvs)
    if given is None:
        return None
    uvs = given.astype(np.float64)
    for number, texture in enumerate(baked):
        if texture:
            matrix = np.array(texture.transform)
            chosen = material_indices(scene) == number
            uvs[chosen] = uvs[chosen] @ matrix[:, :2].T + matrix[:, 2]
    return uvs * (1, -1) + (0, 1)


def untransformed(texture: Texture) -> Texture:
    return replace(texture, transform=((1, 0, 0), (0, 1, 0)))


def srgb(linear: Array) -> Array:
    return to_srgb(np.clip(linear, 0, 1).astype(np.float64))


def as_bytes(shares: Array) -> Array:
    return np.round(255 * shares).astype(np.uint8)


def png(pixels: Array, is_color: bool = True) -> bytes:
    if pixels.dtype != np.uint8:
        encoded = np.dstack([srgb(pixels[..., :3]), pixels[..., 3:]]) if is_color else pixels
        pixels = as_bytes(encoded)
    data = io.BytesIO()
    Image.fromarray(pixels).save(data, "PNG", compress_level=3)
    return data.getvalue()


def write_rows(stream: BinaryIO, pattern: str, *columns: Array) -> None:
    """Write one line for each row. `%r` prints a float64 so that it reads back exactly."""
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        rows = np.column_stack([column[start : start + _ROWS_AT_ONCE] for column in columns])
        stream.write(((pattern + "\n") * len(rows) % tuple(rows.ravel().tolist())).encode())


def harmless(name: str) -> str:
    """A name that cannot end, continue or comment out the line of text that it stands in."""
    return "".join(c if c.isprintable() and c not in '#\\"' else "_" for c in name)


def write_beside(path: Path, ending: str, data: bytes) -> str:
    """Write a file for the mesh at `path` to refer to, and return its name.

    A different file of that name may be the original's, so it stays and ours is named apart.
    """
    stem = re.sub(r" |^-", "_", harmless(path.stem))
    other = path.with_name(stem + ending)
    if other.exists() and not (other.is_file() and other.read_bytes() == data):
        other = path.with_name(f"{stem}_{hashlib.sha256(data).hexdigest()[:8]}{ending}")
    with replacing(other) as scratch:
        scratch.write_bytes(data)
    return other.name


class Images:
    """Writes each array of pixels beside a mesh, once."""

    def __init__(self, path: Path) -> None:
        self._path = path
        # Holding the array keeps its id unique.
        self._written: dict[tuple[int, bool], tuple[Array, str]] = {}

    def name_of(self, pixels: Array, is_color: bool = True) -> str:
        key = id(pixels), is_color
        if key not in self._written:
            name = write_beside(self._path, f"_{len(self._written)}.png", png(pixels, is_color))
            self._written[key] = pixels, name
        return self._written[key][1]
