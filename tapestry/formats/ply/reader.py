"""Make polygons of a PLY file's vertices and faces."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raytracer.scene import Material, Texture
from tapestry.files.errors import FormatError, refusal
from tapestry.files.reading import decode
from tapestry.formats import limits
from tapestry.formats.downloads import read_model
from tapestry.formats.flaws import usable_faces
from tapestry.formats.limits import check_limit
from tapestry.formats.lines import Lines
from tapestry.formats.ply.body import Table, binary_tables, text_tables
from tapestry.formats.ply.header import Header, parse_header
from tapestry.formats.polygons import (
    Floats,
    PolygonModel,
    downward,
    finite,
    linear_colors,
    no_faces,
    plain_material,
    unstrip,
)
from tapestry.formats.runs import Integers, run_of, starts_of
from tapestry.formats.textures import load_textures, named_source

_END = re.compile(rb"(?<=[\r\n])[ \t]*end_header[ \t]*", re.IGNORECASE)
_UV_NAMES = "s t", "u v", "texture_u texture_v", "texture_s texture_t"
_COLOR_NAMES = "red green blue", "r g b", "diffuse_red diffuse_green diffuse_blue"


def read_ply(path: Path) -> PolygonModel:
    header, tables = _read_tables(path)
    vertices = tables.get("vertex")
    points = _columns(vertices, "x y z") if vertices else None
    if vertices is None or points is None:
        raise refusal(path, "the header declares no vertices with x, y and z")
    faces = tables.get("face") or tables.get("tristrips")
    if faces is None:
        raise no_faces(path, len(points))
    corners, counts = _corners(faces)

    def blame(corner: int, cause: str) -> FormatError:
        if "face" not in tables:  # a strip's triangles are not its rows
            return refusal(path, cause)
        return faces.refusal(run_of(starts_of(counts), corner), cause)

    usable = usable_faces(points, corners, starts_of(counts), blame)
    corners, kept = corners.astype(np.int64), (counts >= 3) & (True if usable is None else usable)
    kept_corners = slice(None) if kept.all() else np.repeat(kept, counts)

    def of_vertices(values: Floats | None) -> Floats | None:
        return None if values is None else finite(values)[corners[kept_corners]]

    colors = of_vertices(_colors(vertices))
    if colors is None and (face_colors := _colors(faces)) is not None:
        colors = np.repeat(face_colors[kept], counts[kept], axis=0)
    uvs = of_vertices(_columns(vertices, *_UV_NAMES))
    if "texcoord" in faces.lists:
        values, uv_counts = faces.lists["texcoord"]
        mapped = uv_counts == 2 * counts
        uvs = np.zeros((len(corners), 2), np.float32)
        uvs[np.repeat(mapped, counts)] = values[np.repeat(mapped, uv_counts)].reshape(-1, 2)
        uvs = uvs[kept_corners]
    materials = _materials(path, header, colors is not None) if uvs is not None else ()
    face_materials = None
    if materials and "texnumber" in faces.scalars:
        numbers = faces.scalars["texnumber"][kept].astype(np.int64)
        face_materials = np.where((numbers >= 0) & (numbers < len(materials)), numbers, 0)
    return PolygonModel(
        points,
        corners[kept_corners],
        starts_of(counts[kept]),
        normals=of_vertices(_columns(vertices, "nx ny nz")),
        uvs=None if uvs is None else downward(uvs),
        colors=colors,
        materials=materials,
        face_materials=face_materials,
    ).without_doubled_colors()


def _read_tables(path: Path) -> tuple[Header, dict[str, Table]]:
    data = read_model(path)
    if not decode(data[:256]).lstrip().lower().startswith("ply"):
        raise refusal(path, "this is not PLY: it does not begin with 'ply'")
    if b"\0" in data[:4]:  # text that was saved again as UTF-16
        data = decode(data).encode()
    end = _END.search(data)
    if end is None:
        raise refusal(path, "the header has no 'end_header' line")
    text = decode(data[: end.end()])
    header = parse_header(path, text)
    _check_claims(path, header)
    if header.encoding == "ascii":
        tables = text_tables(Lines(path, data[end.end() :], text.count("\n") + 1), header)
    else:
        # After a header whose lines end in CR alone, a line feed is already data.
        two_bytes = data[end.end() : end.end() + 2] == b"\r\n" and data[end.start() - 1] == 10
        tables = binary_tables(path, memoryview(data)[end.end() + 1 + two_bytes :], header)
    return header, {table.element.name: table for table in tables if table.element.count}


def _check_claims(path: Path, header: Header) -> None:
    counts = {element.name: element.count for element in header.elements}
    check_limit(path, counts.get("face", 0), limits.MAX_TRIANGLES, "faces")
    check_limit(path, counts.get("vertex", 0), limits.MAX_VERTICES, "vertices")
    if not (counts.get("face") or counts.get("tristrips")):
        raise no_faces(path, counts.get("vertex", 0))


def _corners(faces: Table) -> tuple[NDArray[Any], Integers]:
    """The point at every corner, and the number of corners of each face."""
    indices = faces.lists.get("vertex_indices") or faces.lists.get("vertex_index")
    if indices is None:
        raise faces.refusal(0, "faces need a list named 'vertex_indices'")
    corners, counts = indices
    if faces.element.name != "tristrips":
        return corners, counts
    faces.scalars.clear()  # what is given per strip fits no triangle
    faces.lists.clear()
    triangles = unstrip(np.insert(corners, np.cumsum(counts), -1))
    return triangles.ravel(), np.full(len(triangles), 3)


def _columns(table: Table, *spellings: str) -> NDArray[Any] | None:
    for names in map(str.split, spellings):
        if all(name in table.scalars for name in names):
            return np.stack([table.scalars[name] for name in names], axis=1, dtype=np.float64)
    return None


def _colors(table: Table) -> Floats | None:
    colors = _columns(table, *_COLOR_NAMES)
    if colors is None:
        return None
    reds = [names.split()[0] for names in _COLOR_NAMES]
    dtype = next(column.dtype for column in table.element.properties if column.name in reds)
    white = None if dtype.kind == "f" else 65535 if np.nanmax(colors) > 255 else 255
    return linear_colors(colors, white)


def _materials(path: Path, header: Header, has_colors: bool) -> tuple[Material, ...]:
    sources = {name: named_source(name, path.parent) for name in header.textures}
    materials = {
        name: Material(name, (1, 1, 1), Texture(pixels))
        for name, pixels in load_textures(path, sources).items()
        if pixels is not None
    }
    return tuple(materials.get(name, plain_material(has_colors)) for name in header.textures)
