"""Say what is wrong with a model, and where."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from tapestry.geometry.arrays import Bools, Floats
from tapestry.repair.holes.borders import find_loops
from tapestry.repair.pipeline import duplicates, settled
from tapestry.repair.stitch.graphs import components, group_sizes, same_edge
from tapestry.repair.stitch.junctions import find_t_junctions, sealed, without_flats, without_spikes
from tapestry.repair.stitch.nesting import inside_out
from tapestry.repair.stitch.sheets import (
    NO_TWIN,
    Sheets,
    at_heads,
    connected_vertices,
    fans,
    following,
    link,
)
from tapestry.repair.stitch.soup import Soup, doubled_areas, lengths, marked
from tapestry.repair.stitch.welding import checked_tolerance, welded


@dataclass(frozen=True, eq=False)
class Defects:
    """Counts, and the positions of faults: edges are (k, 2, 3), and the rest (k, 3).

    Vertices in exactly the same place count as one, unless they belong to separate closed shells.
    Cracks count as border edges and T-junctions. Parts, holes and the faults of edges, vertices and
    windings are those that the model has once its cracks are closed.
    """

    vertices: int
    triangles: int
    parts: int
    holes: int  # loops of border edges, rims included
    border_edges: Floats
    t_junctions: Floats
    non_manifold_edges: Floats  # with more than two faces
    non_manifold_vertices: Floats  # where surfaces meet in a point, and not along an edge
    miswound_edges: Floats  # their two faces disagree
    inside_out_parts: int  # a cavity is not one
    non_orientable_parts: int
    degenerate_triangles: int  # of no area
    duplicate_triangles: int  # as given, or once wound rightly if that makes more
    euler_characteristic: int
    area: float
    watertight: bool  # every edge has exactly two faces

    def counts(self) -> dict[str, int | float | bool]:
        """All fields as plain numbers."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {k: len(v) if isinstance(v, np.ndarray) else v for k, v in values.items()}


def find_defects(
    points: ArrayLike,
    faces: ArrayLike,
    starts: ArrayLike | None = None,
    *,
    tolerance: float | None = None,
) -> Defects:
    """Examine a model, given as for `repair`. `tolerance` is how near a T-junction must be."""
    given = Soup.checked(points, faces, starts)
    reach = checked_tolerance(tolerance, given.points[marked(len(given.points), given.places)])
    polygons = without_spikes(welded(given, 0)[0])
    triangles = polygons.triangulated()
    areas = lengths(doubled_areas(triangles.points, triangles.places)) / 2
    count = int(np.maximum(np.diff(given.starts) - 2, 0).sum())
    cracked = _Edges(link(without_flats(triangles), rewind=False))
    vertices = int((cracked.vertex == np.arange(len(cracked.vertex))).sum())

    # A crack hides the faults along it, which closing it would otherwise seem to cause.
    soup = sealed(welded(given, reach)[0], reach)[0]
    wound = settled(soup)
    is_inside_out = inside_out(wound, reach)
    edges, loops = _Edges(wound.flipped(wound.soup.is_flipped)), find_loops(wound)
    is_miswound = edges.sheets.twisted() & (edges.sheets.twins > np.arange(len(soup.places)))
    stays_open = marked(len(given.places), soup.given_sides()[edges.is_border])
    is_crack = cracked.is_border & ~stays_open[cracked.sheets.soup.given_sides()]

    def part_count(triangles: Bools) -> int:
        return int(marked(len(wound.parts), wound.parts[triangles]).sum())

    return Defects(
        vertices=vertices,
        triangles=count,
        parts=part_count(np.ones(soup.face_count, bool)),
        holes=int(loops.having(wound.is_lone[loops.rim]).sum()),
        border_edges=np.vstack([cracked.segments(is_crack), edges.segments(edges.is_border)]),
        t_junctions=soup.points[np.unique(find_t_junctions(polygons, reach)[1])],
        non_manifold_edges=edges.segments(edges.is_first & (edges.sizes > 2)),
        non_manifold_vertices=edges.pinches(),
        miswound_edges=edges.segments(is_miswound),
        inside_out_parts=part_count(is_inside_out),
        non_orientable_parts=part_count(wound.in_part_with(wound.twisted())),
        degenerate_triangles=count - int(np.count_nonzero(areas)),
        duplicate_triangles=max(
            int(duplicates(one).sum()) for one in (soup, wound.soup.flipped(is_inside_out))
        ),
        euler_characteristic=vertices - int(cracked.is_first.sum()) + len(cracked.vertex) // 3,
        area=float(areas.sum()),
        watertight=bool(len(cracked.sizes) and not (cracked.is_border | (cracked.sizes > 2)).any()),
    )


class _Edges:
    """The edges between the vertices that the sheets would be written with, by half-edge."""

    def __init__(self, sheets: Sheets) -> None:
        self.sheets, self.fan = sheets, fans(sheets)
        self.vertex = connected_vertices(sheets, self.fan)
        self.edge = same_edge(self.vertex, at_heads(self.vertex))
        self.sizes, self.is_first = group_sizes(self.edge), self.edge == np.arange(len(self.edge))
        self.is_border = (sheets.twins == NO_TWIN) & (self.sizes <= 2)

    def segments(self, half_edges: Bools) -> Floats:
        soup, tails = self.sheets.soup, np.flatnonzero(half_edges)
        return soup.points[soup.places[np.column_stack([tails, following(tails)])]]

    def pinches(self) -> Floats:
        """The vertices at which fans meet that share no edge."""
        soup, fan, vertex, edge = self.sheets.soup, self.fan, self.vertex, self.edge
        crowded = np.flatnonzero((self.sizes > 2) | (self.sheets.twins == NO_TWIN))
        is_reversed = vertex[crowded] != vertex[edge[crowded]]
        tails = np.concatenate([crowded, following(crowded)])
        mates = np.concatenate([edge[crowded], following(edge[crowded])])
        mates = np.where(np.tile(is_reversed, 2), np.roll(mates, len(crowded)), mates)
        group = components(len(fan), fan[tails], fan[mates])[fan]
        pinched = np.bincount(vertex[group == np.arange(len(fan))]) > 1
        return soup.points[soup.places[np.flatnonzero(pinched)]]
