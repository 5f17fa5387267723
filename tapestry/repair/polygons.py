"""Triangulate a polygon with holes.

E. Lengyel, "T-Junction Elimination and Retriangulation", Game Programming Gems 3, 2002. We depart
from it in using exact signs for its ε, in taking holes, and in flipping the result to Delaunay,
which has the largest smallest angle of all triangulations.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from raytracer.compiled import kernel
from tapestry.geometry.arrays import MAX_COORDINATE, Floats, Ints, finite_rows, real_array
from tapestry.geometry.boxtree import BoxTree, points_on_segments, tree_of
from tapestry.geometry.bridges import NONE, Outline, bridge_and_chain
from tapestry.geometry.halfedges import APEX, BORDER, Triangulation, link, twin
from tapestry.geometry.planar_ears import PlanarRing, cut_polygon, improve_shapes
from tapestry.geometry.vectors import cross, row, subtract

# Rings this near touch, as a share of the largest coordinate. A rotation there and back moves a
# point by about three roundoffs.
_TOUCHING = 8 * 2.0**-53


def triangulate_polygon(rings: Iterable[ArrayLike]) -> Ints:
    """Return triangles (t, 3) as indices into the joined rings, wound like the outline.

    `rings` are the outline and then the holes, all (n, 2) or all (n, 3), in either winding, closed
    or not. They may touch at points. Of the points in one place, the first stands for all.

    A valid polygon gets its constrained Delaunay triangulation: every distinct point is used and
    no triangle is flat. An invalid one gets a best effort, which is empty if it has no area.
    """
    points, sizes = _join(rings)
    ring_of = np.repeat(np.arange(len(sizes)), sizes)
    following, ends = np.arange(1, len(points) + 1), np.cumsum(sizes)
    following[ends[sizes > 0] - 1] = (ends - sizes)[sizes > 0]
    if sizes[0] < 3:
        return np.empty((0, 3), np.int64)
    flat = points if points.shape[1] == 2 else _flatten(points, sizes[0])
    areas = _ring_areas(flat, following, ring_of, ends - sizes)

    first, vertex_of = _distinct(flat)
    surface = Triangulation()
    surface.points = np.zeros((len(first), 3))
    surface.points[:, :2] = flat.take(first, axis=0)
    is_backward = areas > 0
    is_backward[0] = areas[0] < 0
    is_reversed, heads = is_backward[ring_of], vertex_of[following]
    edges = np.column_stack(
        [np.where(is_reversed, heads, vertex_of), np.where(is_reversed, vertex_of, heads)]
    )
    tree = tree_of(surface.points)
    tolerance = _TOUCHING * np.abs(points).max()
    edges = _split_where_touched(tree, surface.points, edges, ring_of, first, tolerance)
    triangles = first[_triangulate(surface, tree, _cancel_opposites(edges, len(first)))]
    return np.ascontiguousarray(triangles[:, ::-1]) if is_backward[0] else triangles


def _join(rings: Iterable[ArrayLike]) -> tuple[Floats, Ints]:
    """Return all points, and the size of each ring."""
    if not isinstance(rings, Iterable) or not (given := list(rings)):
        raise ValueError("rings must be a list of rings: the outline, then the holes")
    try:
        arrays = [np.asarray(ring) for ring in given]
        filled = [ring for ring in arrays if len(ring)] or [np.empty((0, 2))]
        points = real_array(np.concatenate(filled), "rings")
        if points.ndim == 2 and points.shape[1] in (2, 3) and (abs(points) <= MAX_COORDINATE).all():
            return points, np.array([len(ring) for ring in arrays])
    except (ValueError, TypeError):
        pass
    # Checking ring by ring costs as much as triangulating, so it is only done to name the fault.
    for number, ring in enumerate(given):
        array = real_array(ring, f"rings[{number}]")
        if array.shape != (0,) and (array.ndim != 2 or array.shape[1] not in (2, 3)):
            raise ValueError(f"rings[{number}] must have shape (n, 2) or (n, 3), not {array.shape}")
        if array.size:
            finite_rows(np.pad(array, [(0, 0), (0, 3 - array.shape[1])]), f"rings[{number}]")
    raise ValueError("rings must be all 2D or all 3D")


def _flatten(points: Floats, outline_size: int) -> Floats:
    """Project onto the outline's plane; exactly so if that is a plane of two axes."""
    offsets = points[:outline_size] - points[0]
    normal = np.cross(offsets[:-1], offsets[1:]).sum(axis=0)
    if not normal.any():
        normal = np.linalg.svd(offsets, full_matrices=False)[2][2]
    normal /= np.abs(normal).max()
    across = np.cross(normal, np.eye(3)[np.abs(normal).argmin()])
    axes = [axis / np.linalg.norm(axis) for axis in (across, np.cross(normal, across))]
    # Not a matrix product: that may round equal rows differently.
    return np.column_stack([(points * axis).sum(axis=1) for axis in axes])


def _ring_areas(flat: Floats, following: Ints, ring_of: Ints, starts: Ints) -> Floats:
    x, y = (flat[:, axis] - flat[:, axis][starts[ring_of]] for axis in range(2))
    return np.bincount(ring_of, x * y[following] - y * x[following], len(starts)) / 2


def _distinct(flat: Floats) -> tuple[Ints, Ints]:
    """Number the places in order of x, then y. Return each one's first point, and the reverse."""
    # Ranks make one integer key, which sorts several times as fast as `np.lexsort` does.
    x, y = (np.unique(flat[:, axis], return_inverse=True)[1] for axis in range(2))
    places, vertex_of = np.unique(x * len(flat) + y, return_inverse=True)
    first = np.full(len(places), len(flat))
    np.minimum.at(first, vertex_of, np.arange(len(flat)))
    return first, vertex_of


def _split_where_touched(
    tree: BoxTree, points: Floats, edges: Ints, ring_of: Ints, first: Ints, tolerance: float
) -> Ints:
    edge, vertex = points_on_segments(tree, points, edges, tolerance)
    if not len(edge):
        return edges
    # A ring that only comes near itself is valid, and would lose the thin part between.
    a, b = points[edges[edge, 0]], points[edges[edge, 1]]
    is_on = ~np.cross(b - a, points[vertex] - a).any(axis=1)
    touches = is_on | (ring_of[first[vertex]] != ring_of[edge])
    edge, vertex = edge[touches], vertex[touches]
    tails, heads = np.insert(edges[:, 0], edge + 1, vertex), np.insert(edges[:, 1], edge, vertex)
    return np.column_stack([tails, heads])


def _cancel_opposites(edges: Ints, vertices: int) -> Ints:
    """Remove what bounds nothing: edges of no length, and pairs that run there and back."""
    tails, heads = edges.T
    keys = np.minimum(tails, heads) * vertices + np.maximum(tails, heads)
    keys, kind = np.unique(keys, return_inverse=True)
    surplus = np.bincount(kind, np.sign(heads - tails)).astype(np.int64)
    low, high = np.divmod(np.repeat(keys, np.abs(surplus)), vertices)
    rises = np.repeat(surplus > 0, np.abs(surplus))
    return np.column_stack([np.where(rises, low, high), np.where(rises, high, low)])


def _triangulate(surface: Triangulation, tree: BoxTree, edges: Ints) -> Ints:
    outline = Outline(edges, len(surface.points))
    bridge_and_chain(surface, outline)
    count = outline.edge_count
    surface.reserve(len(surface.points), count + count // 3 + 1)
    triangles = _cut_rings(surface, outline, PlanarRing(count, tree), len(edges))
    is_sound = np.empty(triangles, np.uint32)
    improve_shapes(surface, triangles, is_sound)
    return surface.edges[: 3 * triangles, APEX].reshape(-1, 3).compress(is_sound, axis=0)


@kernel
def _cut_rings(surface: Triangulation, outline: Outline, ring: PlanarRing, unbridged: int) -> int:
    """Cut each ring that has an inside, join the bridges' banks, and count the triangles."""
    # Each edge gets a spare half-edge for a twin, from which we learn which triangle took it.
    spare, triangles = 3 * outline.edge_count, 0
    for edge in range(outline.edge_count):
        link(surface, spare + edge, BORDER)
    for start in range(outline.edge_count):
        edge, size, area = start, 0, 0.0
        origin = row(surface.points, outline.vertex[2 * start])
        while outline.successor[edge] != NONE:
            tail, head = outline.vertex[2 * edge], outline.vertex[2 * edge + 1]
            a, b = row(surface.points, tail), row(surface.points, head)
            area += cross(subtract(a, origin), subtract(b, origin))[2]
            ring.vertex[size], ring.outside[size] = tail, spare + edge
            ring.slots[size] = triangles + size
            size += 1
            outline.successor[edge], edge = NONE, outline.successor[edge]
        if size >= 3 and area >= 0.0:
            ring.size = size
            cut_polygon(surface, ring)
            triangles += size - 2
    for edge in range(outline.edge_count):
        mate = unbridged + ((edge - unbridged) ^ 1)
        if twin(surface, spare + edge) != BORDER:
            beyond = BORDER if edge < unbridged else twin(surface, spare + mate)
            link(surface, twin(surface, spare + edge), beyond)
    return triangles
