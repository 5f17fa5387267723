"""The triangles, moved to where float32 serves them best.

Embree works in float32, so the scene is centred and scaled in float64 first. All kernels work in
these local coordinates, in which the detailed part of the scene has a size of about 1. Embree
only says which triangle a ray meets; the point is found again in float64.
"""

import math

import numpy as np

from raytracer.compiled import Struct, array, inline, scalar
from raytracer.sampling import spread_picks, spread_points
from raytracer.scene import Scene
from raytracer.vectors import (
    Array,
    Vector,
    add_scaled,
    cross,
    dot,
    load,
    normalize,
    saturate,
    scale,
    subtract,
)

_LARGEST_COORDINATE = 1e60  # the square of an area must not overflow
_LARGEST_RADIUS = 1e9  # local; Embree multiplies three lengths in float32


class Attribute(Struct):
    """Values to interpolate over triangles: none, one per vertex or one per corner."""

    values: Array = array(np.float32, 3)
    per_corner: bool = scalar(np.bool_)


class Geometry(Struct):
    vertices: Array = array(np.float64, 3)  # (scene − centre) / unit
    triangles: Array = array(np.int32, 3)
    areas: Array = array(np.float64)
    centre: Array = array(np.float64, 3)  # one row
    unit: float = scalar(np.float64)
    radius: float = scalar(np.float64)  # of a ball about the local origin that holds everything

    def to_local(self, points: Array) -> Array:
        return (points - self.centre) / self.unit

    def grow_unit(self, factor: float) -> None:
        self.vertices, self.areas = self.vertices / factor, self.areas / factor**2
        self.unit, self.radius = self.unit * factor, self.radius / factor

    def points_on(self, chosen: Array) -> tuple[Array, Array]:
        """Return a point and the normal for each of these triangles, which may repeat."""
        triangles = self.triangles[chosen]
        normals = _area_vectors(self.vertices, triangles) / self.areas[chosen, None]
        return spread_points(self.vertices[triangles]), normals

    def typical_points(self, count: int) -> tuple[Array, Array]:
        """Return twice `count` points where people look, with normals to either side."""
        points, normals = self.points_on(_typical_triangles(self.areas, count))
        return np.concatenate([points, points]), np.concatenate([normals, -normals])


def build_geometry(scene: Scene) -> Geometry:
    bounds = scene.bounds
    if np.abs(bounds).max() > _LARGEST_COORDINATE:
        raise ValueError(f"the scene has coordinates beyond {_LARGEST_COORDINATE:g}")
    vertices = np.clip(scene.vertices, *bounds)  # unused vertices may lie anywhere
    areas = np.linalg.norm(_area_vectors(vertices, scene.triangles), axis=1)
    if not areas.any():
        raise ValueError("the scene has no triangle with an area")
    points = spread_points(vertices[scene.triangles[_typical_triangles(areas, 2048)]])
    low, centre, high = np.percentile(points, [25, 50, 75], axis=0)
    unit = 2 * float(np.median(high - low)) or math.sqrt(areas.max())
    local = (vertices - centre) / unit
    radius = float(np.linalg.norm(np.abs(bounds - centre).max(axis=0))) / unit
    if radius > _LARGEST_RADIUS:
        raise ValueError("parts of the scene lie over a billion times its size from the rest")
    return Geometry(
        vertices=local,
        triangles=scene.triangles.copy(),  # kernels trust these indices, so nobody may change them
        areas=areas / unit**2,
        centre=centre[None].copy(),
        unit=unit,
        radius=radius,
    )


def build_attribute(values: Array | None) -> Attribute:
    if values is None:
        return Attribute()
    rows = values.reshape(-1, values.shape[-1])
    if rows.shape[1] < 3:
        rows = np.pad(rows, ((0, 0), (0, 3 - rows.shape[1])))
    return Attribute(values=np.ascontiguousarray(rows), per_corner=values.ndim == 3)


def _area_vectors(vertices: Array, triangles: Array) -> Array:
    """Return each triangle's normal times its area."""
    first = vertices[triangles[:, 0]]
    return np.cross(vertices[triangles[:, 1]] - first, vertices[triangles[:, 2]] - first) / 2


def _typical_triangles(areas: Array, count: int) -> Array:
    """Pick triangles where people look: neither a huge ground nor a fine ornament takes over."""
    sides = np.sqrt(areas)
    return spread_picks(np.minimum(sides, 20 * np.median(sides[sides > 0])), count)


@inline
def corners_of(geometry: Geometry, triangle: int) -> tuple[Vector, Vector, Vector]:
    vertices, triangles = geometry.vertices, geometry.triangles
    return (
        load(vertices, triangles[triangle, 0]),
        load(vertices, triangles[triangle, 1]),
        load(vertices, triangles[triangle, 2]),
    )


@inline
def locate(
    geometry: Geometry, triangle: int, origin: Vector, direction: Vector
) -> tuple[float, float]:
    """Return the weights of the second and third corner where a ray meets a triangle."""
    a, b, c = corners_of(geometry, triangle)
    ab, ac = subtract(b, a), subtract(c, a)
    moment = cross(subtract(origin, a), direction)
    inverse = 1 / dot(cross(ac, ab), direction)
    # Embree saw rounded corners, so a ray along an edge or the plane may land just outside.
    u = saturate(dot(moment, ac) * inverse)
    return u, min(saturate(-dot(moment, ab) * inverse), 1 - u)


@inline
def point_on(geometry: Geometry, triangle: int, u: float, v: float) -> tuple[Vector, Vector, float]:
    """Return a point, the triangle's normal, and how far off it a ray must start to be clear.

    Rounding a coordinate to float32 moves the plane by 2⁻²⁴ of it times the normal's share in
    that axis. Summing by axis keeps the clearance small above a huge level ground. The factor
    allows for sixteen such roundings, in the corners, the ray and Embree's arithmetic.
    """
    a, b, c = corners_of(geometry, triangle)
    ab, ac = subtract(b, a), subtract(c, a)
    normal = normalize(cross(ab, ac))
    point = add_scaled(add_scaled(a, ab, u), ac, v)
    rounding = 0.25 * math.sqrt(dot(point, point)) + 0.01
    for axis in range(3):
        rounding += abs(normal[axis]) * max(abs(a[axis]), max(abs(b[axis]), abs(c[axis])))
    return point, normal, rounding * 2.0**-20


@inline
def corner_value(geometry: Geometry, attribute: Attribute, triangle: int, corner: int) -> Vector:
    row = 3 * triangle + corner if attribute.per_corner else geometry.triangles[triangle, corner]
    return load(attribute.values, row)


@inline
def interpolate(
    geometry: Geometry, attribute: Attribute, triangle: int, u: float, v: float
) -> Vector:
    """Return the attribute at a point, or zero if the scene has none."""
    if len(attribute.values) == 0:
        return 0.0, 0.0, 0.0
    value = scale(corner_value(geometry, attribute, triangle, 0), 1 - u - v)
    value = add_scaled(value, corner_value(geometry, attribute, triangle, 1), u)
    return add_scaled(value, corner_value(geometry, attribute, triangle, 2), v)
