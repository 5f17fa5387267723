"""Make polygons of an OBJ file. Points, lines and free-form surfaces are passed over."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from raytracer.scene import Material
from tapestry.files.errors import quoted, warn
from tapestry.formats.downloads import read_model
from tapestry.formats.flaws import tolerate, usable_faces
from tapestry.formats.lines import Lines
from tapestry.formats.obj.faces import NORMAL, UV, VERTEX, Faces
from tapestry.formats.obj.libraries import material_key, read_libraries
from tapestry.formats.obj.materials import make_materials
from tapestry.formats.obj.smoothing import smooth_normals
from tapestry.formats.polygons import (
    Floats,
    PolygonModel,
    downward,
    linear_colors,
    plain_material,
)
from tapestry.formats.runs import Integers

_NO_MATERIAL = ("(null)", "None")  # as Blender writes it


def read_obj(path: Path) -> PolygonModel:
    model, groups = _parse(path)  # apart, so that the text is freed before the smoothing
    if groups is None:
        return model
    normals = smooth_normals(model.points, model.corners, model.starts, groups)
    if model.normals is not None:
        normals = np.where(model.normals.any(axis=1, keepdims=True), model.normals, normals)
    return replace(model, normals=normals)


def _parse(path: Path) -> tuple[PolygonModel, Integers | None]:
    lines = Lines(path, read_model(path))
    faces = Faces(lines)
    point_rows = lines.starting_with("v")
    points, colors = _points(lines, point_rows)
    corners = faces.resolve(VERTEX, point_rows)
    kept = usable_faces(points, corners, faces.starts, faces.refusal, first=1)
    corners = corners if kept is None else corners.clip(0, len(points) - 1)
    if len(surfaces := lines.starting_with("surf")):
        cause = "free-form surfaces are not supported"
        if len(corners) == 0:
            raise lines.refusal(surfaces[0], f"{cause}; export the model as a polygon mesh")
        warn(path, f"{cause}; left out", lines.line_number(surfaces[0]))
    uvs = _attribute(faces, UV, "vt", 2, "texture coordinate")
    materials, face_materials = _materials(faces, plain_material(colors is not None))
    model = PolygonModel(
        points,
        corners,
        faces.starts,
        normals=_attribute(faces, NORMAL, "vn", 3, "normal"),
        uvs=None if uvs is None else downward(uvs),
        colors=None if colors is None else colors[corners],
        materials=materials,
        face_materials=face_materials,
    )
    has_all_normals = model.normals is not None and faces.indices[NORMAL].all()
    groups = None if has_all_normals else _smoothing_groups(faces)
    groups = groups if groups is None or kept is None else groups[kept]
    return model.only(kept).without_doubled_colors(), groups


def _points(lines: Lines, rows: Integers) -> tuple[Floats, Floats | None]:
    values, starts = lines.table(rows, 1, 3, "a vertex needs three coordinates")
    points = values[starts[:-1, None] + np.arange(3)]
    colored = np.diff(starts) >= 6
    if not colored.any():
        return points, None
    colors = np.ones(points.shape, np.float32)
    colors[colored] = linear_colors(values[starts[:-1][colored, None] + np.arange(3, 6)])
    return points, colors


def _attribute(faces: Faces, column: int, keyword: str, width: int, thing: str) -> Floats | None:
    lines = faces.lines
    rows = lines.starting_with(keyword)
    # Some exporters write the indices even when asked to leave the values out.
    if len(rows) == 0 or not faces.indices[column].any():
        return None
    values, starts = lines.table(rows, 1, 1 if column == UV else 3, f"a {thing} needs more numbers")
    table = np.zeros((len(rows) + 1, width), np.float32)  # index −1 finds the zeros at the end
    for axis in range(width):
        given = np.flatnonzero(np.diff(starts) > axis)
        table[given, axis] = values[starts[given] + axis]
    indices, written = faces.resolve(column, rows), faces.indices[column]
    if (wrong := ((indices < 0) | (indices >= len(rows))) & (written != 0)).any():
        corner = int(wrong.argmax())
        cause = f"a face uses {thing} {written[corner]}, but there are {len(rows)}, numbered from 1"
        corners = f"{wrong.sum():,} of {len(wrong):,} corners"
        tolerate(faces.refusal(corner, cause), f"it is left out at {corners}")
        indices[wrong] = -1
    return table[indices]


def _smoothing_groups(faces: Faces) -> Integers | None:
    """Each face's group, where 0 is none; or None if no face has one."""
    rows = faces.lines.starting_with("s")
    numbers = {"": 0, "0": 0, "off": 0}
    names = (faces.lines.text(row, skip=1).partition("#")[0].strip().lower() for row in rows)
    groups = np.array([0, *(numbers.setdefault(name, len(numbers)) for name in names)])
    groups = groups[faces.under(rows)]
    return groups if groups.any() else None


def _materials(faces: Faces, plain: Material) -> tuple[tuple[Material, ...], Integers | None]:
    lines = faces.lines
    switches = lines.starting_with("usemtl")
    statements = [lines.text(row, skip=1) for row in lines.starting_with("mtllib")]
    if len(faces.rows) == 0 or not (statements or len(switches)):
        return (), None
    definitions, complete = read_libraries(lines.path, statements)
    if len(switches) == 0 and len(definitions) != 1:
        return (), None
    # With no `usemtl` at all, a library of one material can only be meant for every face.
    names = [None if len(switches) else next(iter(definitions))]
    names += [material_key(lines.text(row, skip=1)) for row in switches]
    face_switches = faces.under(switches)
    in_force = np.flatnonzero(np.bincount(face_switches))
    slots = {name: slot for slot, name in enumerate(dict.fromkeys(names[n] for n in in_force))}

    any_case = {name.casefold(): definition for name, definition in definitions.items()}
    defined = {
        name: definition
        for name in slots
        if name is not None and (definition := definitions.get(name, any_case.get(name.casefold())))
    }
    made = dict(zip(defined, make_materials(lines.path, list(defined.values())), strict=True))
    unknown = [name for name in slots if name and name not in made and name not in _NO_MATERIAL]
    if unknown and complete:
        more = f" and {len(unknown) - 1} more" if len(unknown) > 1 else ""
        warn(lines.path, f"no MTL file defines the material {quoted(unknown[0])}{more}; shown grey")
    materials = [made[name] if name in made else replace(plain, name=name or "") for name in slots]
    return tuple(materials), np.array([slots.get(name, 0) for name in names])[face_switches]
