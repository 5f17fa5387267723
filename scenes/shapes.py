"""A small modelling kit: boxes, turned profiles, tubes and arches, as loose triangles.

Lengths are in metres, +Y is up, and corners run anticlockwise as seen from outside.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raytracer.scene import Material, Scene

Array = NDArray[Any]

_CREASE = np.cos(np.radians(40))
_SQUARE = np.array([[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]], float)


@dataclass(frozen=True, eq=False)
class Shape:
    corners: Array  # (t, 3, 3)
    normals: Array  # (t, 3, 3), zero on flat faces
    uvs: Array  # (t, 3, 2), in metres along the surface unless said otherwise

    def __add__(self, other: "Shape") -> "Shape":
        return join([self, other])

    def at(self, x: float, y: float, z: float) -> "Shape":
        return Shape(self.corners + np.array([x, y, z]), self.normals, self.uvs)

    def at_each(self, places: Iterable[tuple[float, float, float]]) -> "Shape":
        return join(self.at(*place) for place in places)

    def turned(self, degrees: float, axis: str = "y") -> "Shape":
        """Turned anticlockwise as seen from the positive end of an axis."""
        a, b = {"x": (1, 2), "y": (2, 0), "z": (0, 1)}[axis]
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        matrix = np.eye(3)
        matrix[[a, a, b, b], [a, b, a, b]] = np.round([cos, sin, -sin, cos], 15)
        return Shape(self.corners @ matrix, self.normals @ matrix, self.uvs)


def join(shapes: Iterable[Shape]) -> Shape:
    fields = zip(*((shape.corners, shape.normals, shape.uvs) for shape in shapes), strict=True)
    return Shape(*map(np.concatenate, fields))


def assemble(parts: Iterable[tuple[Material, Shape]], **scene_fields: Any) -> Scene:
    materials, shapes = zip(*parts, strict=True)
    slots = {material: slot for slot, material in enumerate(dict.fromkeys(materials))}
    whole = join(shapes)
    sizes = [len(shape.corners) for shape in shapes]
    return Scene(
        vertices=whole.corners.reshape(-1, 3),
        triangles=np.arange(3 * sum(sizes), dtype=np.int32).reshape(-1, 3),
        normals=whole.normals,
        uvs=whole.uvs,
        materials=list(slots),
        material_indices=np.repeat([slots[material] for material in materials], sizes),
        **scene_fields,
    )


def flat(corners: Array) -> Shape:
    """Flat triangles, each textured along the two axes that it lies nearest to."""
    facing = np.abs(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    axes = np.array([(2, 1), (0, 2), (0, 1)])[facing.argmax(axis=1)]
    return Shape(corners, np.zeros(corners.shape), np.take_along_axis(corners, axes[:, None], 2))


def _unit_cube() -> Array:
    front = np.dstack([_SQUARE, np.ones((2, 3))])
    back = np.dstack([_SQUARE, np.zeros((2, 3))])[:, ::-1]
    return np.concatenate([np.roll(face, n, axis=2) for face in (front, back) for n in range(3)])


_CUBE = _unit_cube()


def box(x: tuple[float, float], y: tuple[float, float], z: tuple[float, float]) -> Shape:
    low, high = np.sort(np.array([x, y, z], float)).T
    return flat(np.asarray(np.where(_CUBE > 0, high, low)))


def block(width: float, bottom: float, top: float) -> Shape:
    """A box of square plan around the Y axis."""
    return box((-width / 2, width / 2), (bottom, top), (-width / 2, width / 2))


def panel(width: float, height: float) -> Shape:
    """A rectangle around the origin that faces +Z and shows its texture once, upright."""
    corners = np.dstack([(_SQUARE - 0.5) * (width, height), np.zeros((2, 3))])
    return Shape(corners, np.zeros(corners.shape), _SQUARE * (1, -1) + (0, 1))


def sheet(points: Array, normals: Array | None = None, uvs: Array | None = None) -> Shape:
    """The surface through a grid of points (m, n, 3); its front is ∂/∂m × ∂/∂n."""

    def triangles(grid: Array) -> Array:
        a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
        return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, grid.shape[2])

    corners = triangles(points)
    # Poles and creases leave triangles with two corners in one place.
    sides = corners - np.roll(corners, 1, axis=1)
    kept = np.einsum("tcx,tcx->tc", sides, sides).min(axis=1) > 1e-16
    corners = corners[kept]
    return Shape(
        corners,
        np.zeros(corners.shape) if normals is None else triangles(unit(normals))[kept],
        flat(corners).uvs if uvs is None else triangles(uvs)[kept],
    )


def unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def vectors(*components: ArrayLike) -> Array:
    return np.stack(np.broadcast_arrays(*components), axis=-1).astype(float)


def _circle(sides: int) -> Array:
    """Angles once round, ending exactly where they began so that the seam closes."""
    return (np.arange(sides + 1) % sides * 2 * np.pi / sides)[:, None]


def lathe(profile: ArrayLike, sides: int = 24) -> Shape:
    """Turn a profile of (radius, height), listed from the bottom, about Y; sharp bends stay so."""
    knots = np.asarray(profile, float)
    outward = unit(np.diff(knots, axis=0))[:, ::-1] * (1, -1)
    smooth = ((outward[1:] * outward[:-1]).sum(axis=1) > _CREASE)[:, None]
    lower, upper = outward.copy(), outward.copy()
    lower[1:] += smooth * outward[:-1]
    upper[:-1] += smooth * outward[1:]
    radius, height = np.repeat(knots, 2, axis=0)[1:-1].T
    out, up = np.stack([lower, upper], axis=1).reshape(-1, 2).T
    sin, cos = np.sin(_circle(sides)), np.cos(_circle(sides))
    around = np.linspace(0, 2 * np.pi * radius.max(), sides + 1)[:, None]
    return sheet(
        vectors(radius * sin, height, radius * cos),
        vectors(out * sin, up, out * cos),
        vectors(around, height),
    )


def arc(x: float, y: float, radius: float, steps: int = 6) -> list[tuple[float, float]]:
    """Half a circle that bulges to the right of (x, y), for a profile."""
    angles = np.linspace(0, np.pi, steps + 1)
    return list(
        zip(x + radius * np.sin(angles).round(15), y - radius * np.cos(angles), strict=True)
    )


def sphere(radius: float, sides: int = 32) -> Shape:
    return lathe(arc(0, 0, radius, sides // 2), sides)


def tube(path: ArrayLike, radius: float, sides: int = 6, across: ArrayLike = (3, 1, 7)) -> Shape:
    """A wire along points (n, 3), which must nowhere run parallel to `across`."""
    points = np.asarray(path, float)
    along = np.gradient(points, axis=0)
    if np.allclose(points[0], points[-1]):
        along[0] = along[-1] = points[1] - points[-2]
    first = unit(np.cross(along, np.asarray(across, float)))
    second = unit(np.cross(along, first))
    angles = _circle(sides)[..., None]
    normals = np.cos(angles) * first + np.sin(angles) * second
    return sheet(points + radius * normals, normals)


def ring(radius: float, thickness: float, steps: int = 24, sides: int = 5) -> Shape:
    """A wire circle around the Z axis."""
    angles = _circle(steps)[:, 0]
    path = radius * vectors(np.cos(angles), np.sin(angles), 0)
    return tube(path, thickness, sides, across=(0, 0, 1))


def arch(radius: float, width: float, height: float, depth: float, steps: int = 24) -> Shape:
    """A wall from y = 0 to `height` across the Z axis, less a half circle around the origin."""
    angles = np.linspace(0, np.pi, steps + 1)[:, None]
    x, y = radius * np.cos(angles), radius * np.sin(angles)
    soffit = sheet(vectors(x, y, [depth / 2, -depth / 2]), -vectors(x, y, [0, 0]))
    face = sheet(vectors(x, np.hstack([y, np.full_like(y, height)]), depth / 2)[:, ::-1])
    pier = box((radius, width / 2), (0, height), (-depth / 2, depth / 2))
    return join([soffit, face, pier, (face + pier).turned(180)])


def leaves(centers: Array, size: float, rng: np.random.Generator) -> Shape:
    """A pointed leaf of two triangles at each centre (n, 3), turned at random."""
    length = unit(rng.normal(size=centers.shape)) * size / 2
    breadth = unit(np.cross(length, rng.normal(size=centers.shape))) * size / 4
    tip, stalk = centers + length, centers - length
    corners = np.stack([stalk, centers + breadth, tip, stalk, tip, centers - breadth], axis=1)
    return flat(corners.reshape(-1, 3, 3))
