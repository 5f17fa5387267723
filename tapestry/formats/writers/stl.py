"""Write STL: binary, unless float32 would spoil a model that lies far from the origin."""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from raytracer.scene import Scene
from tapestry.formats.writers import parts

_FACET = "facet normal %.7g %.7g %.7g\nouter loop\n" + 3 * "vertex %r %r %r\n" + "endloop\nendfacet"


def write_stl(stream: BinaryIO, scene: Scene, path: Path) -> None:
    corners = scene.vertices[scene.triangles]
    rows = np.column_stack([parts.face_normals(scene), corners.reshape(-1, 9)])
    if parts.fits_float32(corners.reshape(-1, 3)):
        facets = np.zeros(len(rows), [("numbers", "<f4", 12), ("attribute", "<u2")])
        facets["numbers"] = rows
        stream.write(b"Tapestry".ljust(80) + len(rows).to_bytes(4, "little"))
        stream.write(facets.tobytes())
    else:
        stream.write(b"solid mesh\n")
        parts.write_rows(stream, _FACET, rows)
        stream.write(b"endsolid mesh\n")
