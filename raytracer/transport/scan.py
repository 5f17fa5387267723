"""Find the first triangle at four points in every pixel by scan conversion.

For the rays of one pinhole view that is many times faster than tracing them. Edges are tested in
homogeneous form (M. Olano and T. Greer, "Triangle Scan Conversion using 2D Homogeneous
Coordinates", 1997), so a triangle that reaches behind the eye needs no clipping.
"""

import math

import numpy as np

from raytracer.compiled import Struct, array, inline, kernel, scalar
from raytracer.surfaces.embree import MISS
from raytracer.surfaces.geometry import corners_of, point_on
from raytracer.surfaces.pairs import GAP
from raytracer.surfaces.surface import Model
from raytracer.vectors import (
    Array,
    Vector,
    add_scaled,
    cross,
    dot,
    load,
    scale,
    store,
    subtract,
    unit,
)

# The usual rotated grid: a pixel has a point in each of four lines, this far from its left edge.
ACROSS = (0.375, 0.875, 0.125, 0.625)
_LINES, _SHIFTS = len(ACROSS), np.array(ACROSS)
_OVERLAP = 1e-7  # of a pixel; a point on an edge goes to both triangles there
_FARTHER = 1 - 2.0**-20  # a change of nearness that float32 is sure to keep
_SAME_DEPTH, _SAME_FACING = 0.02, 0.95  # of neighbouring points that one ray can stand for


class Scan(Struct):
    """A band of a picture. The point (x, y), in pixels, looks along x·right + y·down + corner."""

    axes: Array = array(np.float64, 3)  # right, down, corner
    vertices: Array = array(np.float64, 3)  # in that basis, from the eye
    top: int = scalar(np.int64)  # the band's first row of pixels
    width: int = scalar(np.int64)
    height: int = scalar(np.int64)
    nearness: Array = array(np.float32)  # line after line
    triangles: Array = array(np.int32)


@kernel
def project(model: Model, eye: Array, inverse: Array, vertices: Array) -> None:
    for vertex in range(len(vertices)):
        offset = subtract(load(model.geometry.vertices, vertex), load(eye, 0))
        for axis in range(3):
            vertices[vertex, axis] = dot(load(inverse, axis), offset)


@kernel
def scan_triangles(model: Model, scan: Scan) -> None:
    scan.nearness[:], scan.triangles[:] = 0.0, MISS
    corners, width, top, bottom = model.geometry.triangles, scan.width, scan.top, scan.height
    bottom += top
    for triangle in range(len(corners)):
        a, b = load(scan.vertices, corners[triangle, 0]), load(scan.vertices, corners[triangle, 1])
        c = load(scan.vertices, corners[triangle, 2])
        if _beyond(a, b, c, 1, top, bottom) or _beyond(a, b, c, 0, 0, width):
            continue
        first, last = top * 1.0, bottom * 1.0
        if min(a[2], b[2], c[2]) > 0:
            heights = a[1] / a[2], b[1] / b[2], c[1] / c[2]
            first, last = max(min(heights), first), min(max(heights), last)
        start = math.ceil(_LINES * (first - top) - 0.5 - _OVERLAP)
        stop = math.floor(_LINES * (last - top) - 0.5 + _OVERLAP) + 1
        if start < stop and model.geometry.areas[triangle] > 0:
            _fill(model, scan, triangle, a, b, c, start, stop)


@inline
def _beyond(a: Vector, b: Vector, c: Vector, axis: int, low: int, high: int) -> bool:
    """Whether all three corners are outside one and the same side of the band."""
    over = (a[axis] > high * a[2]) & (b[axis] > high * b[2]) & (c[axis] > high * c[2])
    return bool(over | ((a[axis] < low * a[2]) & (b[axis] < low * b[2]) & (c[axis] < low * c[2])))


@inline
def _fill(
    model: Model, scan: Scan, triangle: int, a: Vector, b: Vector, c: Vector, start: int, stop: int
) -> None:
    normal = cross(subtract(b, a), subtract(c, a))
    volume = dot(normal, a)
    if volume == 0:
        return
    # From the eye up to the triangle's plane, along its normal: positive if its back is seen.
    basis = dot(cross(load(scan.axes, 0), load(scan.axes, 1)), load(scan.axes, 2))
    height, recession = volume * basis / (2 * model.geometry.areas[triangle]), 1.0
    if height > 0 and model.materials.single_sided[model.material_indices[triangle]]:
        return
    if height > 0 and model.paired[triangle]:
        gap = GAP * point_on(model.geometry, triangle, 1 / 3, 1 / 3)[2]
        recession = _FARTHER * height / (height + gap)  # behind the face that is turned to the eye
    one, two, three = _edge(b, c, volume), _edge(c, a, volume), _edge(a, b, volume)
    across, down, constant = scale(normal, recession / volume)
    nearnesses, triangles, width = scan.nearness, scan.triangles, scan.width
    for line in range(start, stop):
        y, shift = scan.top + (line + 0.5) / _LINES, _SHIFTS[line & (_LINES - 1)]
        left = max(max(one[0] * y + one[1], two[0] * y + two[1]), max(three[0] * y + three[1], 0.0))
        right = min(min(one[0] * y + one[2], two[0] * y + two[2]), three[0] * y + three[2])
        first = np.ceil(left - shift - _OVERLAP)
        last = np.floor(min(right, width) - shift + _OVERLAP)
        if not first <= last:
            continue
        nearness, row = across * (first + shift) + down * y + constant, line * width + int(first)
        for step in range(np.uint64(last + 1 - first)):
            index, here = np.uint64(row) + step, np.float32(nearness + across * np.int32(step))
            is_nearer = here > nearnesses[index]
            nearnesses[index] = here if is_nearer else nearnesses[index]
            triangles[index] = np.int32(triangle) if is_nearer else triangles[index]


@inline
def _edge(p: Vector, q: Vector, side: float) -> Vector:
    """Return an edge's slope dx/dy, and its x at y = 0 as a left limit and as a right one."""
    x, y, z = cross(p, q)
    x = x if x != 0 else 1e-30 * (abs(y) + abs(z))
    slope, intercept, _ = scale((y, z, 0.0), -1 / x)
    return (slope, intercept, math.inf) if x * side > 0 else (slope, -math.inf, intercept)


@kernel
def gather_rays(
    model: Model,
    scan: Scan,
    rows: tuple[int, int],
    shared: bool,
    pixels: Array,
    shares: Array,
    directions: Array,
    hits: Array,
) -> int:
    """List the rays of some rows: for each point, or if `shared` for each surface in a pixel."""
    count, width = 0, scan.width
    right, down, corner = load(scan.axes, 0), load(scan.axes, 1), load(scan.axes, 2)
    for row in range(rows[0], rows[1]):
        for column in range(width):
            first, waiting = _LINES * row * width + column, (1 << _LINES) - 1
            if shared and _is_whole(scan, first):
                middle = add_scaled(
                    add_scaled(corner, right, column + 0.5), down, scan.top + row + 0.5
                )
                store(directions, count, unit(middle))
                pixels[count], shares[count] = (scan.top + row) * width + column, 1.0
                hits[count], count = scan.triangles[first], count + 1
                continue
            for line in range(_LINES):
                if not waiting >> line & 1:
                    continue
                x, y, points, leader = 0.0, 0.0, 0, first + line * width
                for other in range(line, _LINES if shared else line + 1):
                    if waiting >> other & 1 and _alike(model, scan, leader, first + other * width):
                        x, y, points = x + ACROSS[other], y + (other + 0.5) / _LINES, points + 1
                        waiting ^= 1 << other
                x, y = column + x / points, scan.top + row + y / points
                store(directions, count, unit(add_scaled(add_scaled(corner, right, x), down, y)))
                pixels[count], shares[count] = (scan.top + row) * width + column, points / _LINES
                hits[count] = scan.triangles[leader]
                count += 1
    return count


@inline
def _is_whole(scan: Scan, first: int) -> bool:
    """Whether one triangle fills a pixel, as in most."""
    differences = 0
    for line in range(1, _LINES):
        differences |= scan.triangles[first] ^ scan.triangles[first + line * scan.width]
    return differences == 0


@inline
def _alike(model: Model, scan: Scan, point: int, other: int) -> bool:
    one, two = scan.triangles[point], scan.triangles[other]
    if one == two:
        return True
    step = abs(scan.nearness[point] - scan.nearness[other])
    if step >= _SAME_DEPTH * min(scan.nearness[point], scan.nearness[other]):
        return False
    if model.material_indices[one] != model.material_indices[two]:
        return False
    return abs(dot(_facing(model, one), _facing(model, two))) > _SAME_FACING


@inline
def _facing(model: Model, triangle: int) -> Vector:
    a, b, c = corners_of(model.geometry, triangle)
    return unit(cross(subtract(b, a), subtract(c, a)))
