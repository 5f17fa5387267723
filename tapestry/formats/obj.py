"""Read Wavefront OBJ. Points, lines and free-form surfaces have no faces and are passed over."""

import re
from pathlib import Path

import numpy as np

from raytracer.scene import Material
from tapestry.files.errors import quoted, warn
from tapestry.files.finding import find_file
from tapestry.files.reading import read_text
from tapestry.formats.lines import Integers, Lines, parse_numbers, run_of, runs, starts_of
from tapestry.formats.mtl import Definition, make_material, material_key, read_mtl, without_comment
from tapestry.formats.polygons import (
    Floats,
    PolygonModel,
    find_bad_corner,
    linear_colors,
    plain_material,
)
from tapestry.formats.textures import TextureLoader

_CORNER = re.compile(rb"[-+]?\d+(/([-+]?\d+)?){0,2}")


def read_obj(path: Path) -> PolygonModel:
    lines = Lines(path, read_text(path))
    faces = _Faces(lines)
    point_rows = lines.starting_with("v")
    points, colors = _points(lines, point_rows)
    corners = faces.resolve(0, point_rows, "vertex")
    if bad := find_bad_corner(points, corners):
        raise faces.refusal(*bad)
    uvs = _attribute(faces, 1, "vt", 2, "texture coordinate")
    if uvs is not None:
        uvs[:, 1] = 1 - uvs[:, 1]
    if len(lines.starting_with("surf")):
        warn(path, "free-form surfaces are not supported; left out")
    materials, face_materials = _materials(lines, faces.rows, plain_material(colors is not None))
    return PolygonModel(
        points,
        corners,
        faces.starts,
        normals=_attribute(faces, 2, "vn", 3, "normal"),
        uvs=uvs,
        colors=None if colors is None else colors[corners],
        materials=materials,
        face_materials=face_materials,
    )


class _Faces:
    """The `f` rows. `indices` (c, 3) holds each corner's v/vt/vn as written, and 0 for none."""

    def __init__(self, lines: Lines) -> None:
        self.lines = lines
        rows = lines.starting_with("f")
        counts = lines.word_counts[rows] - 1
        if len(rows) and rows[-1] == len(lines) - 1 and counts[-1] < 3:
            raise lines.refusal(rows[-1], "the file ends in the middle of a face")
        self.rows, counts = rows[counts >= 3], counts[counts >= 3]
        self.starts = starts_of(counts)
        self.indices = self._parse(lines.joined(self.rows, skip=1))

    def _parse(self, written: bytes) -> Integers:
        text = re.sub(rb"/(?=[/\s])", b"/0", written)
        letters = np.frombuffer(text, np.uint8)
        word_ends = np.flatnonzero((letters[:-1] > 32) & (letters[1:] <= 32))
        slashes = np.searchsorted(np.flatnonzero(letters == ord("/")), word_ends, side="right")
        widths = np.diff(slashes, prepend=0) + 1
        values = parse_numbers(text.replace(b"/", b" "), widths.sum(), np.int64)
        if values is None or widths.max(initial=0) > 3:
            words = written.split()
            corner = next((n for n, word in enumerate(words) if not _CORNER.fullmatch(word)), 0)
            shown = quoted(words[corner].decode(errors="replace"))
            raise self.refusal(corner, f"{shown} is not a corner such as 7, 7/2, 7//3 or 7/2/3")
        indices = np.zeros((len(widths), 3), np.int64)
        indices.reshape(-1)[runs(3 * np.arange(len(widths)), widths)] = values
        return indices

    def resolve(self, column: int, defining_rows: Integers, thing: str) -> Integers:
        """Indices from 0 for one column, with −1 where a corner has no such attribute."""
        written = self.indices[:, column]
        defined_so_far = np.repeat(np.searchsorted(defining_rows, self.rows), np.diff(self.starts))
        indices = np.where(written < 0, written + defined_so_far, written - 1)
        wrong = (indices < 0) | (indices >= len(defining_rows))
        if column > 0:
            wrong &= written != 0
        if wrong.any():
            corner = int(wrong.argmax())
            known = defined_so_far[corner] if written[corner] < 0 else len(defining_rows)
            cause = f"a face uses {thing} {written[corner]}, but there are {known}, numbered from 1"
            raise self.refusal(corner, cause)
        return indices

    def refusal(self, corner: int, cause: str) -> ValueError:
        return self.lines.refusal(self.rows[run_of(self.starts, corner)], cause)


def _points(lines: Lines, rows: Integers) -> tuple[Floats, Floats | None]:
    lines.require_words(rows, 4, "a vertex needs three coordinates")
    values, starts = lines.numbers(rows, skip=1)
    points = values[starts[:-1, None] + np.arange(3)]
    colored = np.diff(starts) >= 6
    if not colored.any():
        return points, None
    colors = np.ones_like(points)
    colors[colored] = linear_colors(values[starts[:-1][colored, None] + np.arange(3, 6)])
    return points, colors


def _attribute(faces: _Faces, column: int, keyword: str, width: int, thing: str) -> Floats | None:
    lines = faces.lines
    rows = lines.starting_with(keyword)
    # Some exporters write the indices even when asked to leave the values out.
    if len(rows) == 0 or not faces.indices[:, column].any():
        return None
    lines.require_words(rows, 2 if keyword == "vt" else 4, f"a {thing} needs more numbers")
    values, starts = lines.numbers(rows, skip=1)
    table = np.zeros((len(rows) + 1, width))  # index −1 finds the row of zeros at the end
    for axis in range(width):
        given = np.flatnonzero(np.diff(starts) > axis)
        table[given, axis] = values[starts[given] + axis]
    return table[faces.resolve(column, rows, thing)]


def _materials(
    lines: Lines, face_rows: Integers, plain: Material
) -> tuple[tuple[Material, ...], Integers | None]:
    switches = lines.starting_with("usemtl")
    definitions, complete = _libraries(lines)
    if len(switches) == 0 and len(definitions) != 1:
        return (), None
    # With no `usemtl` at all, a library of one material can only be meant for every face.
    names = [None if len(switches) else next(iter(definitions))]
    names += [material_key(lines.text(row, skip=1)) for row in switches]
    in_force, face_switches = np.unique(np.searchsorted(switches, face_rows), return_inverse=True)
    slots = {name: slot for slot, name in enumerate(dict.fromkeys(names[n] for n in in_force))}

    loader = TextureLoader(lines.path)
    any_case = {name.casefold(): definition for name, definition in definitions.items()}
    materials, unknown = [], []
    for name in slots:
        definition = None if name is None else definitions.get(name, any_case.get(name.casefold()))
        if definition:
            materials.append(make_material(definition, loader))
        else:
            materials.append(Material(name or "", plain.base_color))
            unknown += [name] if name and name not in ("(null)", "None") else []
    if unknown and complete:
        more = f" and {len(unknown) - 1} more" if len(unknown) > 1 else ""
        warn(lines.path, f"no MTL file defines the material {quoted(unknown[0])}{more}; shown grey")
    switch_slots = np.array([slots[names[n]] for n in in_force], np.int64)
    return tuple(materials), switch_slots[face_switches]


def _libraries(lines: Lines) -> tuple[dict[str, Definition], bool]:
    """The materials of every `mtllib`, and whether all those files were found."""
    definitions: dict[str, Definition] = {}
    complete = True
    folder = lines.path.parent
    statements = [without_comment(lines.text(row, 1)) for row in lines.starting_with("mtllib")]
    names: list[str] = []
    for statement in filter(None, statements):
        # Spaces may lie within a name or between names.
        whole = find_file(statement, folder)
        names += [statement] if whole else re.split(r'(?i)(?:(?<=\.mtl)|(?<=\.mtl"))\s+', statement)
    for name in dict.fromkeys(names):
        if file := find_file(name, folder):
            definitions = read_mtl(file) | definitions  # the first library to define a name wins
        else:
            warn(lines.path, f"the material library {quoted(name)} is not on this disk; left out")
            complete = False
    return definitions, complete
