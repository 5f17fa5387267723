"""Close the cracks and holes of a model with the core that retriangulates the sphere mesh."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tapestry.repair.convex import strip_and_fan
    from tapestry.repair.defects import Defects, find_defects
    from tapestry.repair.editable import HalfEdgeMesh
    from tapestry.repair.faces import triangulate_faces
    from tapestry.repair.junctions import split_t_junctions
    from tapestry.repair.pipeline import Repaired, fill_holes, orient, repair
    from tapestry.repair.polygons import triangulate_polygon
    from tapestry.repair.scenes import close_cracks
    from tapestry.repair.shadows import ShadowCaster
    from tapestry.repair.strips import convert_topology, flip_winding, transform
    from tapestry.repair.welding import weld

__all__ = [
    "Defects",
    "HalfEdgeMesh",
    "Repaired",
    "ShadowCaster",
    "close_cracks",
    "convert_topology",
    "fill_holes",
    "find_defects",
    "flip_winding",
    "orient",
    "repair",
    "split_t_junctions",
    "strip_and_fan",
    "transform",
    "triangulate_faces",
    "triangulate_polygon",
    "weld",
]

# Each name is imported when first used: reading a file of triangles needs no compiler or SciPy.
_MODULES = {
    "convex": ["strip_and_fan"],
    "defects": ["Defects", "find_defects"],
    "editable": ["HalfEdgeMesh"],
    "faces": ["triangulate_faces"],
    "junctions": ["split_t_junctions"],
    "pipeline": ["Repaired", "fill_holes", "orient", "repair"],
    "polygons": ["triangulate_polygon"],
    "scenes": ["close_cracks"],
    "shadows": ["ShadowCaster"],
    "strips": ["convert_topology", "flip_winding", "transform"],
    "welding": ["weld"],
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"tapestry.repair.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
