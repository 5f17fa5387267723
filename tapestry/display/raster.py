"""Draw the mesh without OpenGL. It covers each direction once, so there is no depth buffer.

Edges are tested in homogeneous form (M. Olano and T. Greer, "Triangle Scan Conversion using 2D
Homogeneous Coordinates", 1997), so a triangle that reaches behind the eye needs no clipping.
"""

import math

import numpy as np

from raytracer.compiled import inline, kernel
from tapestry.display.camera import Camera, pixel_pitch
from tapestry.display.cliffs import is_cliff
from tapestry.geometry.arrays import Floats, Floats32, unsigned
from tapestry.geometry.halfedges import eye_of, is_vacant, vertices_of
from tapestry.geometry.vectors import (
    Vector,
    add,
    cross,
    dot,
    row,
    scale,
    squared_distance,
    subtract,
)
from tapestry.mesh.state import MeshState

# How a cliff is shaded. viewer/shaders.py follows the same rules.
NEAR_REACH, SHARPNESS = 0.42, 1.2
_OVERLAP = 1e-6  # of a subpixel; a centre on an edge or a vertex goes to every triangle there


def draw(state: MeshState, camera: Camera, subpixels: int) -> Floats32:
    """Return the linear picture, from `subpixels` squared points in each pixel."""
    width, height = camera.size
    seen = np.empty((state.slots, 4))
    _see(state, camera.axes * [[1.0], [-1.0], [1.0]], seen)
    sums = np.zeros((height, width, 4), np.float32)
    _draw(state, seen, pixel_pitch(camera) / subpixels, subpixels, sums)
    return sums[..., :3] / sums[..., 3:]


@kernel
def _see(state: MeshState, axes: Floats, seen: Floats) -> None:
    """Fill in each vertex's direction (right, down, forward) and nearness."""
    for vertex in range(len(seen)):
        offset = subtract(row(state.surface.points, vertex), eye_of(state.surface))
        nearness = 1 / math.sqrt(dot(offset, offset))
        for axis in range(3):
            seen[vertex, axis] = dot(row(axes, axis), offset) * nearness
        seen[vertex, 3] = nearness


@inline
def _lone_corner(seen: Floats, corners: tuple[int, int, int]) -> int:
    """Return which corner a jump in depth parts from the other two, or −1."""
    lone, widest = -1, 0.0
    for side in range(3):
        own, p, q = corners[side], corners[(side + 1) % 3], corners[(side + 2) % 3]
        other = p if abs(seen[p, 3] - seen[own, 3]) < abs(seen[q, 3] - seen[own, 3]) else q
        near, far = max(seen[own, 3], seen[other, 3]), min(seen[own, 3], seen[other, 3])
        if near - far > max(widest, 0.01 * near):
            chord = math.sqrt(squared_distance(row(seen, own), row(seen, other)))
            if is_cliff(near, far, chord):
                lone, widest = side, near - far
    return lone


@inline
def _near_side_reach(lone: Vector, b: Vector, c: Vector) -> float:
    """The share of the way across a cliff that gets the nearer side's colour.

    Parallax stretches such a triangle, and all that it uncovers belongs to the far side. The edge
    along the cliff is not stretched, so it tells how close the samples were.
    """
    across = max(squared_distance(lone, b), squared_distance(lone, c))
    return NEAR_REACH * min(math.sqrt(squared_distance(b, c) / across), 1.0)


@inline
def _narrow(pole: Vector, y: float, left: float, right: float) -> tuple[float, float]:
    """Cut a row's span down to where (x, y, 1)·pole ≥ 0."""
    rest = pole[1] * y + pole[2]
    if pole[0] > 0:
        return max(left, -rest / pole[0]), right
    if pole[0] < 0:
        return left, min(right, -rest / pole[0])
    return left, right if rest >= 0 else -math.inf


@kernel
def _draw(state: MeshState, seen: Floats, pitch: float, subpixels: int, sums: Floats32) -> None:
    # Subpixel (i, j) looks along (pitch·(i − middle_x), pitch·(j − middle_y), 1).
    lines, columns = sums.shape[0] * subpixels, sums.shape[1] * subpixels
    middle_x, middle_y = (columns - 1) / 2, (lines - 1) / 2
    edge_x, edge_y = pitch * columns / 2, pitch * lines / 2
    for triangle in range(2 * state.slots):
        if is_vacant(state.surface, triangle):
            continue
        corners = vertices_of(state.surface, triangle)
        a, b, c = row(seen, corners[0]), row(seen, corners[1]), row(seen, corners[2])
        if _beyond(a, b, c, 0, edge_x) or _beyond(a, b, c, 1, edge_y):
            continue
        top, bottom = -edge_y, edge_y
        if min(a[2], b[2], c[2]) > 0:
            heights = a[1] / a[2], b[1] / b[2], c[1] / c[2]
            top, bottom = max(min(heights), top), min(max(heights), bottom)

        lone, threshold, sharpness = _lone_corner(seen, corners), 0.5, 1.0
        if lone >= 0:
            corners = corners[lone], corners[(lone + 1) % 3], corners[(lone + 2) % 3]
            a, b, c = row(seen, corners[0]), row(seen, corners[1]), row(seen, corners[2])
            reach = _near_side_reach(a, b, c)
            threshold = 1 - reach if seen[corners[0], 3] > seen[corners[1], 3] else reach
            sharpness = SHARPNESS / reach
        poles = cross(b, subtract(c, b)), cross(c, subtract(a, c)), cross(a, subtract(b, a))
        first, second = row(state.colors, corners[0]), row(state.colors, corners[1])
        third = row(state.colors, corners[2])

        for j in range(_ceil(top / pitch + middle_y), _floor(bottom / pitch + middle_y) + 1):
            y, left, right = pitch * (j - middle_y), -edge_x, edge_x
            for pole in poles:
                left, right = _narrow(pole, y, left, right)
            if left > right + pitch:
                continue
            line = sums[j // subpixels]
            for i in range(_ceil(left / pitch + middle_x), _floor(right / pitch + middle_x) + 1):
                ray = pitch * (i - middle_x), y, 1.0
                u, v, w = dot(poles[0], ray), dot(poles[1], ray), dot(poles[2], ray)
                u, v, w = max(u, 0.0), max(v, 1e-100), max(w, 1e-100)
                share = u / (u + v + w)
                share = min(max((share - threshold) * sharpness + 0.5, 0.0), 1.0)
                rest = (1 - share) / (v + w)
                color = add(
                    scale(first, share), add(scale(second, v * rest), scale(third, w * rest))
                )
                pixel = line[unsigned(i) // unsigned(subpixels)]
                pixel[0] += color[0]
                pixel[1] += color[1]
                pixel[2] += color[2]
                pixel[3] += 1.0


@inline
def _beyond(a: Vector, b: Vector, c: Vector, axis: int, edge: float) -> bool:
    """Whether all three corners are outside one and the same side of the view."""
    if a[axis] > edge * a[2] and b[axis] > edge * b[2] and c[axis] > edge * c[2]:
        return True
    return bool(a[axis] < -edge * a[2] and b[axis] < -edge * b[2] and c[axis] < -edge * c[2])


@inline
def _ceil(position: float) -> int:
    return math.ceil(position - _OVERLAP)


@inline
def _floor(position: float) -> int:
    return math.floor(position + _OVERLAP)
