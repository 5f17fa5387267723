"""Write binary PLY, with UVs and textures in MeshLab's way, which splits no vertex."""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from raytracer.scene import Scene
from tapestry.formats.writers import parts
from tapestry.formats.writers.parts import Array

_TYPES = {"float64": "double", "float32": "float", "int32": "int", "uint8": "uchar"}


def write_ply(stream: BinaryIO, scene: Scene, path: Path) -> None:
    uvs = parts.upward_uvs(scene, [m.base_color_texture for m in scene.materials])
    is_textured = uvs is not None and any(m.base_color_texture for m in scene.materials)
    colors = parts.corner_colors(scene) if is_textured else parts.painted(scene)
    colors = None if colors is None else parts.as_bytes(parts.srgb(colors))
    by_face = colors is not None and parts.is_flat(colors) and _has_seams(scene, colors)
    points, triangles, corners = parts.split_vertices(scene, None if by_face else colors)

    is_exact = np.abs(points).max() < 1e38 and (points.astype(np.float32) == points).all()
    vertex = _named("x y z", points.astype(np.float32) if is_exact else points)
    face = {"vertex_indices": triangles.astype(np.int32)}
    normals = parts.corner_normals(scene)
    if normals is not None and not _has_seams(scene, normals):  # a crease is not worth a crack
        vertex |= _named("nx ny nz", parts.rows_at(normals, corners))
    if colors is not None and by_face:
        face |= _named("red green blue", colors[:, 0])
    elif colors is not None:
        vertex |= _named("red green blue", parts.rows_at(colors, corners))
    if uvs is not None:
        face["texcoord"] = uvs.reshape(-1, 6).astype(np.float32)

    header = ["ply", "format binary_little_endian 1.0"]
    if is_textured:
        header += [f"comment TextureFile {name}" for name in _textures(scene, path)]
        face["texnumber"] = parts.material_indices(scene)
    header += [*_declare("vertex", vertex), *_declare("face", face), "end_header", ""]
    stream.write("\n".join(header).encode())
    stream.write(_packed(vertex))
    stream.write(_packed(face))


def _has_seams(scene: Scene, values: Array) -> bool:
    at_vertex = np.empty((len(scene.vertices), values.shape[2]), values.dtype)
    at_vertex[scene.triangles] = values
    return not np.allclose(at_vertex[scene.triangles], values, rtol=0, atol=1e-5)


def _textures(scene: Scene, path: Path) -> list[str]:
    """An image for each material: one pixel of its colour, if it has no other."""
    images, names = parts.Images(path), []
    for material in scene.materials:
        texture = material.base_color_texture
        names.append(
            images.name_of(texture.pixels if texture else np.array([[material.base_color]]))
        )
    return names


def _named(names: str, rows: Array) -> dict[str, Array]:
    return dict(zip(names.split(), rows.T, strict=True))


def _declare(element: str, columns: dict[str, Array]) -> list[str]:
    lines = [f"element {element} {len(next(iter(columns.values())))}"]
    for name, values in columns.items():
        kind = ("list uchar " if values.ndim == 2 else "") + _TYPES[values.dtype.name]
        lines.append(f"property {kind} {name}")
    return lines


def _packed(columns: dict[str, Array]) -> bytes:
    pieces = []
    for values in columns.values():
        if values.ndim == 2:
            pieces.append(np.full((len(values), 1), values.shape[1], np.uint8))
        little = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
        pieces.append(little.view(np.uint8).reshape(len(values), -1))
    return np.hstack(pieces).tobytes()
