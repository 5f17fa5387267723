"""The one door for scenes: a built-in name, or a file in any format that we read."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import numpy as np

from raytracer.scene import Scene
from tapestry.files.errors import FormatError, refusal
from tapestry.files.reading import PathLike
from tapestry.formats import limits
from tapestry.formats.builtin import build_scene, builtin_scenes
from tapestry.formats.downloads import unpacked_name
from tapestry.formats.limits import check_limit
from tapestry.formats.polygons import PolygonModel, no_faces

_POLYGON_SUFFIXES = (".obj", ".ply", ".stl", ".off")
GLTF_SUFFIXES = (".gltf", ".glb")
_ARCHIVE_SUFFIXES = (".zip", ".rar", ".7z", ".tar", ".tgz")


def load_scene(name_or_path: PathLike) -> Scene:
    """Open a built-in scene by its name, or an OBJ, glTF, GLB, PLY, STL or OFF file.

    The scene has the file's own lights and camera, if any; none are added. Raises
    `FormatError`, and gives a `FormatWarning` for each part of the file that is left out.
    """
    path = Path(name_or_path)
    if str(path) in builtin_scenes():
        return build_scene(str(path))
    if model_suffix(path) in GLTF_SUFFIXES:
        from tapestry.formats.gltf import read_gltf

        return read_gltf(path)
    if not _holds_polygons(path):
        raise refusal(path, _why_not(path))
    with _blaming(path):
        return read_polygons(path).to_scene()


def _holds_polygons(path: Path) -> bool:
    return model_suffix(path) in _POLYGON_SUFFIXES


def read_polygons(file: PathLike) -> PolygonModel:
    """The faces of an OBJ, PLY, STL or OFF file, not yet cut into triangles."""
    path = Path(file)
    if not _holds_polygons(path):
        raise refusal(path, f"polygons are read from {', '.join(_POLYGON_SUFFIXES)} files only")
    # Imported on demand, so that no format pays for the libraries of another.
    kind = model_suffix(path)[1:]
    reader = getattr(import_module(f"tapestry.formats.{kind}"), f"read_{kind}")
    with _blaming(path):
        model: PolygonModel = reader(path)
    faces = len(model.starts) - 1
    if faces == 0:
        raise no_faces(path, len(model.points))
    check_limit(path, len(model.corners) - 2 * faces, limits.MAX_TRIANGLES, "triangles")
    return model


def model_suffix(path: Path) -> str:
    return unpacked_name(path).suffix.lower()


def _why_not(path: Path) -> str:
    kinds = ", ".join(_POLYGON_SUFFIXES + GLTF_SUFFIXES)
    if not os.path.exists(path):
        return f"no such file; give a file ({kinds}) or one of {', '.join(builtin_scenes())}"
    if os.path.isdir(path):
        return f"this is a folder; name the model inside it ({kinds})"
    if model_suffix(path) in _ARCHIVE_SUFFIXES:
        return f"this is an archive; unpack it, and open the model inside ({kinds})"
    return f"not a kind of scene that can be opened; export it as one of {kinds}"


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):  # NaN in a file is reported by name, not by numpy
            yield
    except FormatError:
        raise
    except ValueError as error:  # from the checks of a scene, a material or a texture
        raise refusal(path, str(error)) from None
