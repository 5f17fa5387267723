"""T-junction elimination: E. Lengyel, "T-Junction Elimination and Retriangulation", 2002.

We depart from it in looking only where a crack can be: at edges with an odd number of faces or
only two copies of one, and at their ends. A leg that stands on an edge of a sound floor
splits nothing.
"""

import numpy as np
from numpy.typing import ArrayLike

from tapestry.geometry.arrays import Floats, Ints
from tapestry.geometry.boxtree import points_on_segments, tree_of
from tapestry.repair.stitch.graphs import group_sizes, same_edge
from tapestry.repair.stitch.sheets import at_heads
from tapestry.repair.stitch.soup import Soup, doubled_areas, lengths, marked
from tapestry.repair.stitch.welding import checked_tolerance

_ROUNDS = 8  # a split bends an edge a little, which can bring another vertex within reach
_FLAT = 2.0**-48  # of the largest coordinate: a height that rounding alone can give a triangle


def split_t_junctions(
    points: ArrayLike,
    faces: ArrayLike,
    starts: ArrayLike | None = None,
    *,
    tolerance: float | None = None,
) -> tuple[Ints, Ints]:
    """Give each face of a welded model the vertices that lie on its open edges.

    Return the faces, still polygons, as the `corners` and `starts` of `triangulate_faces`. Those
    that have collapsed to a line are left out. The default tolerance is that of `weld`.
    """
    soup = Soup.checked(points, faces, starts)
    used = soup.points[marked(len(soup.points), soup.places)]
    soup = stitched(soup, checked_tolerance(tolerance, used))[0]
    return soup.places.copy(), soup.starts.copy()


def stitched(soup: Soup, tolerance: float) -> tuple[Soup, int]:
    """Return the soup without T-junctions, and how many it had."""
    soup, count = without_spikes(soup), 0
    for _ in range(_ROUNDS):
        edges, places = find_t_junctions(soup, tolerance)
        if not len(edges):
            break
        soup, count = without_spikes(soup.split(edges, places)), count + len(edges)
    return soup, count


def sealed(soup: Soup, tolerance: float) -> tuple[Soup, int]:
    """Return triangles with no T-junction and none of them flat, and the junctions stitched."""
    count = 0
    for _ in range(_ROUNDS):
        soup, junctions = stitched(soup, tolerance)
        triangles, count = soup.triangulated(), count + junctions
        soup = without_flats(triangles)
        if soup is triangles:
            break
    return soup, count


def without_flats(soup: Soup) -> Soup:
    """A flat triangle plugs a T-junction. Take it out, and split the faces beside it there."""
    for _ in range(_ROUNDS):
        flats, height = flat_triangles(soup.points, soup.places)
        if not len(flats):
            break
        corners = soup.places.reshape(-1, 3)[flats]
        soup = soup.keeping(np.repeat(~marked(soup.face_count, flats), 3))
        tails, heads = (
            np.append(corners, soup.places),
            np.append(at_heads(corners), at_heads(soup.places)),
        )
        beside = np.flatnonzero(same_edge(tails, heads)[corners.size :] < corners.size)
        soup = soup.split(*_ends_on_edges(soup, beside, corners, 2 * height)).triangulated()
    return soup


def flat_triangles(points: Floats, triangles: Ints) -> tuple[Ints, float]:
    """The triangles that have no height to speak of, and how much that is."""
    largest = np.abs(points[marked(len(points), triangles)]).max(initial=0)
    height, doubled = _FLAT * largest, lengths(doubled_areas(points, triangles))
    thin = np.flatnonzero(doubled <= height * 4 * largest)  # no side is longer than that
    corners = points[triangles.reshape(-1, 3)[thin]]
    longest = lengths(corners - np.roll(corners, 1, axis=1)).max(axis=1)
    return thin[doubled[thin] <= height * longest], height


def find_t_junctions(soup: Soup, tolerance: float) -> tuple[Ints, Ints]:
    """Return half-edges and the places that lie on them, in order along each."""
    ahead = soup.following()
    tails, heads = soup.places, soup.places[ahead]
    edge = same_edge(tails, heads)
    sizes = group_sizes(edge)
    alike = np.flatnonzero((sizes == 2) & (tails == tails[edge]) & (edge != np.arange(len(edge))))
    copies = alike[heads[ahead[alike]] == heads[ahead[edge[alike]]]]
    sizes[copies] = sizes[edge[copies]] = 1
    open_edges = np.flatnonzero(sizes & 1)
    ends = np.append(tails[open_edges], heads[open_edges])
    return _ends_on_edges(soup, open_edges, ends, tolerance)


def _ends_on_edges(soup: Soup, edges: Ints, ends: Ints, tolerance: float) -> tuple[Ints, Ints]:
    """Which of these places, that include the half-edges' own, lie on which half-edge."""
    is_end = marked(len(soup.points), ends)
    places, points = np.flatnonzero(is_end), soup.points[is_end]
    corners = np.column_stack([edges, soup.following()[edges]])
    segments = (np.cumsum(is_end) - 1)[soup.places[corners]]
    segment, point = points_on_segments(tree_of(points), points, segments, tolerance)
    return edges[segment], places[point]


def without_spikes(soup: Soup) -> Soup:
    """Remove the corners that enclose nothing: repeats, and the tips of there-and-back sides."""
    while True:
        following = soup.following()
        ahead = soup.places[following]
        is_idle = soup.places == ahead
        if not is_idle.any():
            is_idle[following[soup.places == ahead[following]]] = True
        if not is_idle.any() and (np.diff(soup.starts) >= 3).all():
            return soup
        soup = soup.keeping(~is_idle)
