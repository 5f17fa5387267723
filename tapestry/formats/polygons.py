"""The polygons of an OBJ, PLY, STL or OFF file as written, and the scene that they make."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raytracer.scene import Material, Scene
from tapestry import repair
from tapestry.formats.lines import Integers

Floats = NDArray[np.floating[Any]]


@dataclass(frozen=True, eq=False)
class PolygonModel:
    """Faces of three or more corners. Face f has the corners starts[f] to starts[f + 1] − 1."""

    points: Floats  # (p, 3)
    corners: Integers  # (c,) the point at each corner
    starts: Integers  # (f + 1,)
    normals: Floats | None = None  # (c, 3), zero where the file gives none
    uvs: Floats | None = None  # (c, 2), with v running down the image
    colors: Floats | None = None  # (c, 3) linear RGB
    materials: tuple[Material, ...] = ()  # none if the file names none
    face_materials: Integers | None = None  # (f,)

    def to_scene(self) -> Scene:
        # Readers refuse a NaN in a face; scanners write them for points that no face uses.
        points = np.nan_to_num(self.points.astype(np.float64), posinf=0, neginf=0)
        triangles, faces = repair.triangulate_faces(points, self.corners, self.starts)

        def per_corner(values: Floats | None) -> Floats | None:
            return None if values is None else finite(values)[triangles]

        return Scene(
            vertices=points,
            triangles=self.corners[triangles].astype(np.int32),
            normals=per_corner(self.normals),
            uvs=per_corner(self.uvs),
            colors=per_corner(self.colors),
            materials=self.materials or (plain_material(self.colors is not None),),
            material_indices=(
                None if self.face_materials is None else self.face_materials[faces].astype(np.int32)
            ),
        )


def plain_material(has_colors: bool) -> Material:
    """For faces without a material. Vertex colours multiply it, so under them it is white."""
    return Material(base_color=(1.0, 1.0, 1.0)) if has_colors else Material()


def finite(values: NDArray[Any]) -> NDArray[np.float32]:
    """Shading attributes with zero for NaN, which exporters write on collapsed faces."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.nan_to_num(values.astype(np.float32), copy=False, posinf=0, neginf=0)


def find_bad_corner(points: Floats, corners: NDArray[Any]) -> tuple[int, str] | None:
    """The first corner that names no usable point, counting from 0, and what is wrong."""
    missing = ~((corners >= 0) & (corners < len(points)) & (corners == np.floor(corners)))
    if missing.any():
        corner = int(missing.argmax())
        return corner, (
            f"a face uses vertex {corners[corner]:.12g}, "
            f"but there are {len(points)} vertices, numbered from 0"
        )
    unusable = ~np.take(np.isfinite(points).all(axis=1), corners.astype(np.int64))
    if unusable.any():
        return int(unusable.argmax()), "a face uses a vertex that is NaN or infinite"
    return None


def linear_colors(colors: NDArray[Any], white: float | None = None) -> Floats:
    """Linear RGB from sRGB. Unless given, white is 1, or 255 where the values go beyond that."""
    colors = finite(colors)
    white = white or (255 if colors.max(initial=0) > 1.001 else 1)
    encoded = np.clip(colors / white, 0, 1)
    linear = np.where(encoded <= 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4)
    return np.minimum(linear, 1)


def unstrip(corners: Integers) -> Integers:
    """The triangles (t, 3) of strips that are parted by −1 or joined by repeated corners."""
    first = np.arange(len(corners) - 2)
    strip_starts = np.maximum.accumulate(np.where(corners[first] < 0, first + 1, 0))
    odd = (first - strip_starts) % 2
    triangles = corners[np.column_stack([first, first + 1 + odd, first + 2 - odd])]
    return triangles[((triangles >= 0) & (triangles != np.roll(triangles, 1, axis=1))).all(axis=1)]
