"""The one door for scenes: a built-in name, or a file in any format that we read."""

import os
from importlib import import_module
from pathlib import Path

import numpy as np

from raytracer.scene import Scene
from tapestry.files.errors import FormatError, refusal
from tapestry.files.reading import PathLike
from tapestry.formats import limits
from tapestry.formats.builtin import build_scene, builtin_scenes
from tapestry.formats.limits import check_limit
from tapestry.formats.polygons import PolygonModel

_POLYGON_SUFFIXES = (".obj", ".ply", ".stl", ".off")
_GLTF_SUFFIXES = (".gltf", ".glb")


def load_scene(name_or_path: PathLike) -> Scene:
    """Open a built-in scene by its name, or an OBJ, glTF, GLB, PLY, STL or OFF file.

    The scene has the file's own lights and camera, if any; none are added. Raises
    `FormatError`, and gives a `FormatWarning` for each missing texture or material library.
    """
    path = Path(name_or_path)
    if str(path) in builtin_scenes():
        return build_scene(str(path))
    if path.suffix.lower() in _GLTF_SUFFIXES:
        from tapestry.formats.gltf import read_gltf

        return read_gltf(path)
    if path.suffix.lower() not in _POLYGON_SUFFIXES:
        kinds = ", ".join(_POLYGON_SUFFIXES + _GLTF_SUFFIXES)
        cause = "not a kind of scene that can be opened" if os.path.exists(path) else "no such file"
        raise refusal(
            path, f"{cause}; give a file ({kinds}) or one of {', '.join(builtin_scenes())}"
        )
    model = read_polygons(path)
    try:
        return model.to_scene()
    except ValueError as error:
        raise refusal(path, str(error)) from None


def read_polygons(file: PathLike) -> PolygonModel:
    """The faces of an OBJ, PLY, STL or OFF file, not yet cut into triangles."""
    path = Path(file)
    suffix = path.suffix.lower()
    if suffix not in _POLYGON_SUFFIXES:
        raise refusal(path, f"polygons are read from {', '.join(_POLYGON_SUFFIXES)} files only")
    # Imported on demand, so that no format pays for the libraries of another.
    reader = getattr(import_module(f"tapestry.formats{suffix}"), f"read_{suffix[1:]}")
    try:
        with np.errstate(all="ignore"):  # NaN in a file is refused by name, not warned of
            model: PolygonModel = reader(path)
    except FormatError:
        raise
    except ValueError as error:  # from the checks of a material or a texture
        raise refusal(path, str(error)) from None
    faces = len(model.starts) - 1
    if faces == 0:
        only = f", only {len(model.points):,} points" if len(model.points) else ""
        raise refusal(path, f"the file has no faces{only}")
    check_limit(path, len(model.corners) - 2 * faces, limits.MAX_TRIANGLES, "triangles")
    return model
