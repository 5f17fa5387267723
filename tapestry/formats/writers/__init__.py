"""Write the triangles of a scene as OBJ, PLY, STL, OFF or GLB."""

from importlib import import_module
from pathlib import Path

from raytracer.scene import Scene
from tapestry.files.errors import refusal
from tapestry.files.reading import PathLike
from tapestry.files.writing import check_writable, replacing

_SUFFIXES = (".obj", ".ply", ".stl", ".off", ".glb")


def check_mesh_path(file: PathLike) -> None:
    """Raise now the `FormatError` that `write_mesh` would raise for this name after the work."""
    path = Path(file)
    if path.suffix.lower() not in _SUFFIXES:
        raise refusal(path, f"a mesh is written as one of {', '.join(_SUFFIXES)}")
    check_writable(path)


def write_mesh(file: PathLike, scene: Scene) -> None:
    """Write whatever the format can hold. The file appears whole or not at all.

    OBJ and PLY put materials and textures beside it, and for those never replace a file.
    """
    check_mesh_path(file)
    path = Path(file)
    kind = path.suffix.lower()[1:]
    write = getattr(import_module(f"tapestry.formats.writers.{kind}"), f"write_{kind}")
    with replacing(path) as scratch, scratch.open("wb") as stream:
        write(stream, scene, path)
