from .convex import strip_and_fan
from .defects import Defects, find_defects
from .editable import HalfEdgeMesh
from .faces import triangulate_faces
from .junctions import split_t_junctions
from .pipeline import Repaired, fill_holes, orient, repair
from .polygons import triangulate_polygon
from .scenes import close_cracks
from .shadows import ShadowCaster
from .strips import convert_topology, flip_winding, transform
from .welding import weld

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
