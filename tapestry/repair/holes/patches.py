"""Make the triangles that close a loop.

I. Romanick, "Generating Shadow Volume Geometry", VGP353, 2008, walks the ring and cuts off one
corner after another. We let the ear cutter choose the corners, twice: as seen from the side that
the loop faces, with Delaunay flips, and in space. The patch that is smaller and less folded wins.
Loops that lie in one another get one patch, which is their polygon's.
"""

import numpy as np

from raytracer.compiled import kernel
from raytracer.vectors import add, cross, row, store, subtract
from tapestry.geometry.arrays import Floats, Ints
from tapestry.geometry.boxtree import build_tree, set_mark
from tapestry.geometry.halfedges import BORDER, Triangulation, apex
from tapestry.geometry.spatial_ears import SpatialRing, cut_spatial_ears, direction
from tapestry.repair.faces.polygons import triangulate_polygon
from tapestry.repair.faces.triangulation import triangulate_faces
from tapestry.repair.holes.borders import Loops
from tapestry.repair.stitch.graphs import first_alike, group_sizes, members, paired, same_edge
from tapestry.repair.stitch.sheets import at_heads, following
from tapestry.repair.stitch.soup import Soup, doubled_areas, lengths, marked, units

# In a plane the two patches have the same area, and the Delaunay one has the better shapes.
_PLANAR_FAVOUR = 0.98
_DOUBLING_COST = 1.05  # a doubled edge can be mended with one more vertex; a fold cannot
_RIM_FOLD_COST = 0.1  # the back of a sheet has to fold all round its rim


def make_patches(soup: Soup, loops: Loops, outers: Ints) -> tuple[Ints, Ints]:
    """Return triangles as positions in `loops.rim`, and for each loop the one whose patch it has.

    That is its outer loop, unless the two do not bound a valid polygon.
    """
    places, loop, outers = soup.places[following(loops.rim)], loops.loop_of_edges(), outers.copy()
    is_disc, patches, loops_of = np.ones(len(loops), bool), [], members(outers)
    for outer in np.flatnonzero(np.bincount(outers) > 1):
        ring = loops_of(outer)
        ring = ring[np.argsort(ring != outer, kind="stable")]
        outlines = [np.arange(loops.starts[one], loops.starts[one + 1]) for one in ring]
        triangles = _between(soup.points, [places[outline] for outline in outlines])
        if triangles is None:
            outers[ring] = ring
        else:
            is_disc[ring] = False
            patches.append(np.concatenate(outlines)[triangles])
    if is_disc.any():
        patches.append(np.flatnonzero(is_disc[loop])[_discs(soup, loops.chosen(is_disc))])
    return np.vstack(patches), outers


def _between(points: Floats, outlines: list[Ints]) -> Ints | None:
    """Triangulate a face with holes, if that gives each edge of its outlines one triangle."""
    places = np.concatenate(outlines)
    triangles = triangulate_polygon([points[outline] for outline in outlines])
    tails = np.concatenate([places[triangles].ravel(), *(np.roll(one, -1) for one in outlines)])
    heads = np.append(at_heads(places[triangles]), places)
    is_once = group_sizes(first_alike(tails, heads)) == 1
    return triangles if (is_once & (group_sizes(same_edge(tails, heads)) == 2)).all() else None


def _discs(soup: Soup, loops: Loops) -> Ints:
    places = soup.places[following(loops.rim)]
    beside = units(doubled_areas(soup.points, soup.places.reshape(-1, 3)[loops.rim // 3]))
    taken = _edges_among(soup, places)
    planar, loop = triangulate_faces(soup.points, places, loops.starts)

    largest = int(np.diff(loops.starts).max())
    surface, ring = Triangulation(), SpatialRing(largest, len(soup.points), taken)
    surface.reserve(largest, largest)
    spatial = np.empty_like(planar)
    _cut_in_space(soup.points, places, loops.starts, beside, surface, ring, spatial)

    def cost(triangles: Ints) -> Floats:
        tails, heads = triangles.ravel(), at_heads(triangles)
        mates, is_rim = paired(same_edge(tails, heads)), loops.onward()[tails] == heads
        doubled = doubled_areas(soup.points, places[triangles])
        areas, normals = lengths(doubled), np.repeat(units(doubled), 3, axis=0)
        across = np.where(is_rim[:, None], beside[tails], normals[mates])
        # A fold counts as much as a square on its edge. So does a triangle with no area.
        squares = lengths(soup.points[places[tails]] - soup.points[places[heads]]) ** 2
        folds = np.maximum(-np.einsum("ij,ij->i", normals, across), 0) ** 2
        folds[is_rim] *= _RIM_FOLD_COST
        folds[np.repeat(areas, 3) < 1e-6 * squares] = 1
        total = np.bincount(loop, areas + (folds * squares).reshape(-1, 3).sum(axis=1), len(loops))
        keys = _keys(places[tails], places[heads], len(soup.points))
        doubles = marked(len(loops), np.repeat(loop, 3)[np.isin(keys, taken) & ~is_rim])
        return np.where(doubles, _DOUBLING_COST * total, total)

    is_better = cost(spatial) < _PLANAR_FAVOUR * cost(planar)
    return np.where(is_better[loop, None], spatial, planar)


def _keys(a: Ints, b: Ints, count: int) -> Ints:
    return np.minimum(a, b) * count + np.maximum(a, b)


def _edges_among(soup: Soup, places: Ints) -> Ints:
    is_among = marked(len(soup.points), places)
    edges = np.flatnonzero(is_among[soup.places])
    edges = edges[is_among[soup.places[following(edges)]]]
    return np.sort(_keys(soup.places[edges], soup.places[following(edges)], len(soup.points)))


@kernel
def _cut_in_space(
    points: Floats,
    places: Ints,
    starts: Ints,
    beside: Floats,
    surface: Triangulation,
    ring: SpatialRing,
    triangles: Ints,
) -> None:
    written = 0
    for loop in range(len(starts) - 1):
        start, size = starts[loop], starts[loop + 1] - starts[loop]
        if size < 3:
            continue
        origin, axis, last = row(points, places[start]), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
        for position in range(size):
            offset = subtract(row(points, places[start + position]), origin)
            axis, last = add(axis, cross(last, offset)), offset
            store(surface.points, position, offset)
            store(ring.beside, position, row(beside, start + position))
            ring.vertex[position] = ring.slots[position] = position
            ring.outside[position] = BORDER
            ring.name[position] = places[start + position]
        ring.size = size
        store(ring.axis, 0, direction(axis))
        build_tree(ring.tree, surface.points, size)
        for position in range(size):
            set_mark(ring.tree, position, True)
        cut_spatial_ears(surface, ring)
        for triangle in range(size - 2):
            for side in range(3):
                triangles[written, side] = start + apex(surface, 3 * triangle + side)
            written += 1
