"""Close the cracks and holes of a model with the core that retriangulates the sphere mesh."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tapestry.repair.faces import triangulate_faces
    from tapestry.repair.polygons import triangulate_polygon

__all__ = ["triangulate_faces", "triangulate_polygon"]

# Each name is imported when first used: reading a file of triangles needs no compiler or SciPy.
_HOMES = {"triangulate_faces": "faces", "triangulate_polygon": "polygons"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"tapestry.repair.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
