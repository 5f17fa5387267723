"""Weld, stitch, orient and fill a model, or only report what is wrong with it."""

from __future__ import annotations

import argparse
import json
import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from raytracer.scene import Scene
    from tapestry.formats.polygons import PolygonModel
    from tapestry.repair import Defects, Repaired

_LABELS = {"euler_characteristic": "Euler characteristic"}
_SPELLINGS = {"non ": "non-", "t junctions": "T-junctions", "inside out": "inside-out"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="IN", type=Path, help="an OBJ, PLY, STL, OFF, glTF or GLB file")
    add("output", metavar="OUT", type=Path, nargs="?", help="an OBJ, PLY, STL, OFF or GLB file")
    add(
        "--fill-holes",
        choices=["auto", "all", "none"],
        default="auto",
        help="auto, the default, fills small holes and missing triangles",
    )
    add(
        "--tolerance",
        type=_distance,
        metavar="DISTANCE",
        help="weld and stitch within this, in the model's units (default: 1e-6 of its diagonal)",
    )
    add("--drop-duplicates", action="store_true", help="remove repeats of a triangle")
    add("--check", action="store_true", help="only report the defects; write no model")
    add("--picture", type=Path, metavar="FILE.png", help="draw where the defects of IN are")
    add("--json", action="store_true", help="print the report as JSON")


def run(options: argparse.Namespace) -> int:
    _check_paths(options)
    from tapestry.formats import write_mesh

    model, scene = _read(options.input)
    from tapestry.repair import find_defects, repair

    faces = scene.vertices, model.corners, model.starts
    before = find_defects(*faces, tolerance=options.tolerance)
    report: dict[str, Any] = {"input": str(options.input), "before": before.counts()}
    if options.picture:
        _draw(options.picture, scene, before)
    if not options.check:
        result = repair(
            *faces,
            fill_holes=options.fill_holes,
            tolerance=options.tolerance,
            drop_duplicates=options.drop_duplicates,
        )
        if len(result.triangles) == 0:
            raise ValueError(f"{options.input}: every face collapses; try a smaller --tolerance")
        after = find_defects(result.points, result.triangles, tolerance=options.tolerance)
        write_mesh(options.output, _shaded(result, model, scene))
        report |= {"output": str(options.output), "after": after.counts()}
        report["changes"] = result.changes
    print(json.dumps(report, indent=2) if options.json else _table(report))
    return 0


def _distance(text: str) -> float:
    try:
        if 0 <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a distance of 0 or more, not {text!r}")


def _check_paths(options: argparse.Namespace) -> None:
    from tapestry.files.writing import check_writable
    from tapestry.formats.writers import check_mesh_path

    if not options.check:
        if options.output is None:
            raise ValueError("name a file OUT to write, or give --check to only report")
        check_mesh_path(options.output)
    if options.picture:
        if options.picture.suffix.lower() != ".png":
            raise ValueError(f"{options.picture}: --picture writes a .png file")
        check_writable(options.picture)


def _read(path: Path) -> tuple[PolygonModel, Scene]:
    """The faces as the file has them, and the scene for everything else in it."""
    import numpy as np

    from tapestry.formats import load_scene
    from tapestry.formats.polygons import PolygonModel
    from tapestry.formats.scenes import read_polygons
    from tapestry.formats.writers.parts import at_corners

    if path.suffix.lower() in (".obj", ".ply", ".stl", ".off"):
        model = read_polygons(path)
        return model, model.to_scene()
    scene = load_scene(path)
    corners = scene.triangles.ravel().astype(np.int64)
    shading: dict[str, Any] = {"face_materials": scene.material_indices}
    for name in "normals", "uvs", "colors":
        values = at_corners(scene, getattr(scene, name))
        shading[name] = None if values is None else values.reshape(len(corners), -1)
    starts = np.arange(0, len(corners) + 1, 3)
    return PolygonModel(scene.vertices, corners, starts, **shading), scene


def _shaded(result: Repaired, model: PolygonModel, scene: Scene) -> Scene:
    from tapestry.formats.polygons import finite

    materials = model.face_materials
    return replace(
        scene,
        vertices=result.points,
        triangles=result.triangles.astype("int32"),
        normals=None if model.normals is None else result.carry_normals(finite(model.normals)),
        uvs=None if model.uvs is None else result.carry(finite(model.uvs)),
        colors=None if model.colors is None else result.carry(finite(model.colors)).clip(0, 1),
        material_indices=None if materials is None else materials[result.sources].astype("int32"),
    )


def _draw(path: Path, scene: Scene, defects: Defects) -> None:
    from PIL import Image

    from tapestry.files.writing import replacing
    from tapestry.repair.picture import draw_defects

    with replacing(path) as scratch:
        Image.fromarray(draw_defects(scene, defects)).save(scratch)


def _table(report: dict[str, Any]) -> str:
    columns = [name for name in ("before", "after") if name in report]
    lines = [_line("", *columns)] if "after" in report else []
    lines += [_line(key, *(report[name][key] for name in columns)) for key in report["before"]]
    if "after" in report:
        changes = [_line(key, count) for key, count in report["changes"].items() if count]
        lines += ["", *(changes or ["nothing to repair"]), "", f"wrote {report['output']}"]
        if report["changes"]["holes_left_open"]:
            lines[-1] += "; --fill-holes all would close what is left open"
    return "\n".join(lines)


def _line(key: str, *values: object) -> str:
    label = _LABELS.get(key, key.replace("_", " "))
    for plain, spelt in _SPELLINGS.items():
        label = label.replace(plain, spelt)
    return f"{label:<28}" + "".join(f"{_shown(value):>13}" for value in values)


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.7g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
