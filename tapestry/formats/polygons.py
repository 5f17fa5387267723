"""The polygons of an OBJ, PLY, STL or OFF file as written, and the scene that they make."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raytracer.colors import from_srgb
from raytracer.scene import Material, Scene
from tapestry import repair
from tapestry.files.errors import FormatError, refusal
from tapestry.formats.runs import Integers, starts_of

Floats = NDArray[np.floating[Any]]

UNPAINTED = np.float32(0.8)  # the grey of a face that has no colour among those that do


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

    def without_doubled_colors(self) -> "PolygonModel":
        """Scanners write their colours into both vertices and textures, which would multiply."""
        if self.colors is None or self.uvs is None or not self.materials:
            return self
        is_textured = np.array([bool(material.base_color_texture) for material in self.materials])
        if is_textured.all():
            return replace(self, colors=None)
        chosen = is_textured[0 if self.face_materials is None else self.face_materials]
        under = np.repeat(np.broadcast_to(chosen, len(self.starts) - 1), np.diff(self.starts))
        return replace(self, colors=np.where(under[:, None], 1, self.colors))

    def only(self, kept: NDArray[np.bool_] | None) -> "PolygonModel":
        """The same with only some of its faces. None stands for all."""
        if kept is None:
            return self
        counts = np.diff(self.starts)
        under = np.repeat(kept, counts)
        chosen = dict.fromkeys(("corners", "normals", "uvs", "colors"), under)
        parts = {
            name: values[rows]
            for name, rows in (chosen | {"face_materials": kept}).items()
            if (values := getattr(self, name)) is not None
        }
        return replace(self, starts=starts_of(counts[kept]), **parts)

    def to_scene(self) -> Scene:
        # Readers leave out the faces at a NaN, but not the point itself.
        points = finite(self.points, np.float64)
        corners: Any = slice(None)
        faces: Any = slice(None)
        if (np.diff(self.starts) != 3).any():
            corners, faces = repair.triangulate_faces(points, self.corners, self.starts)

        def per_corner(values: Floats | None) -> Floats | None:
            if values is None:
                return None
            return finite(values)[corners].reshape(-1, 3, values.shape[1])

        return Scene(
            vertices=points,
            triangles=self.corners[corners].reshape(-1, 3).astype(np.int32),
            normals=per_corner(self.normals),
            uvs=per_corner(self.uvs),
            colors=per_corner(self.colors),
            materials=self.materials or (plain_material(self.colors is not None),),
            material_indices=(
                None if self.face_materials is None else self.face_materials[faces].astype(np.int32)
            ),
        )


def no_faces(path: Path, point_count: int) -> FormatError:
    only = f", only {point_count:,} points; make a mesh of them first" if point_count else ""
    return refusal(path, f"the file has no faces{only}")


def plain_material(has_colors: bool) -> Material:
    """For faces without a material. Vertex colours multiply it, so under them it is white."""
    return Material(base_color=(1.0, 1.0, 1.0)) if has_colors else Material()


def finite(values: NDArray[Any], dtype: type = np.float32) -> NDArray[Any]:
    """Zero in place of NaN, which exporters write on collapsed faces. No copy if none is needed."""
    with np.errstate(over="ignore", invalid="ignore"):
        converted: Floats = np.asarray(values, dtype)
    is_finite = np.isfinite(converted)
    return converted if is_finite.all() else np.where(is_finite, converted, 0)


def unit(vectors: NDArray[Any]) -> Floats:
    """Unit vectors as float32, and zero where there is no direction."""
    with np.errstate(all="ignore"):
        return finite(vectors / np.sqrt(np.einsum("...x,...x", vectors, vectors))[..., None])


def downward(uvs: NDArray[Any]) -> Floats:
    """UVs whose v runs down the image, as ours does, from those whose v runs up."""
    turned = uvs.astype(np.float32)
    turned[:, 1] = 1 - turned[:, 1]
    return turned


def linear_colors(colors: NDArray[Any], white: float | None = None) -> Floats:
    """Linear RGB from sRGB. Unless given, white is 1, or 255 where the values go beyond that."""
    colors = finite(colors)
    white = white or (255 if colors.max(initial=0) > 1.001 else 1)
    return np.minimum(from_srgb(np.clip(colors / white, 0, 1)), 1)


def unstrip(corners: Integers) -> Integers:
    """The triangles (t, 3) of strips that are parted by −1 or joined by repeated corners."""
    first = np.arange(len(corners) - 2)
    strip_starts = np.maximum.accumulate(np.where(corners[first] < 0, first + 1, 0))
    odd = (first - strip_starts) % 2
    triangles = corners[np.column_stack([first, first + 1 + odd, first + 2 - odd])]
    return triangles[((triangles >= 0) & (triangles != np.roll(triangles, 1, axis=1))).all(axis=1)]
