"""Weld, stitch, triangulate, orient and fill, in that order; and the last two on their own."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from tapestry.geometry.arrays import Bools, Floats, Ints, real_array
from tapestry.repair.faces import checks
from tapestry.repair.holes.filling import Filling, checked_filling, filled
from tapestry.repair.holes.mending import unpinched, without_doubled_edges, without_poor_patches
from tapestry.repair.stitch.graphs import first_alike, group_sizes, same_edge, same_triangle
from tapestry.repair.stitch.junctions import flat_triangles, sealed
from tapestry.repair.stitch.nesting import inside_out
from tapestry.repair.stitch.sheets import NO_TWIN, Sheets, at_heads, connected_vertices, fans, link
from tapestry.repair.stitch.soup import NO_VERTEX, Soup, doubled_areas, marked, units
from tapestry.repair.stitch.welding import checked_tolerance, welded

# Where surfaces share an edge, welding some of them can change how the rest pair up. Repair goes
# round again until it does not, which takes a second pass now and then and seldom a third.
_PASSES = 8


@dataclass(frozen=True, eq=False)
class Repaired:
    """A repaired model, where each triangle came from, and a count of each kind of change."""

    points: Floats  # (n, 3), all in use
    triangles: Ints  # (t, 3); patches come last
    sources: Ints  # (t,) the given face; for a patch, one beside it
    is_patch: Bools  # (t,)
    changes: dict[str, int]
    _soup: Soup = field(repr=False)

    def carry(self, values: ArrayLike) -> Floats:
        """Turn a row for each given corner (c, k), such as UVs, into (t, 3, k).

        A corner added on an edge is interpolated, and a patch takes the values at its rim.
        """
        table = real_array(values, "values")
        corners = self._soup.record_count - sum(len(blend[0]) for blend in self._soup.blends)
        if table.ndim < 2 or np.prod(table.shape[:-1]) != corners:
            raise ValueError(f"values need a row for each of {corners} corners, not {table.shape}")
        return self._soup.carry(table)

    def carry_normals(self, normals: ArrayLike) -> Floats:
        """Like `carry`, but they follow a flipped face, and a patch keeps only those that fit."""
        carried = units(self.carry(normals))
        changed = np.flatnonzero(self._soup.is_flipped | self.is_patch)
        own = units(doubled_areas(self.points, self.triangles[changed]))[:, None]
        cosines = (carried[changed] * own).sum(axis=2, keepdims=True)
        turned = carried[changed] * np.where(cosines.sum(axis=1, keepdims=True) < 0, -1, 1)
        misfits = self.is_patch[changed, None, None] & ((turned * own).sum(axis=2)[..., None] < 0.5)
        carried[changed] = np.where(misfits, own, turned)
        return carried


def repair(
    points: ArrayLike,
    faces: ArrayLike,
    starts: ArrayLike | None = None,
    *,
    fill_holes: Filling = "auto",
    tolerance: float | None = None,
    drop_duplicates: bool = False,
) -> Repaired:
    """Weld, stitch, orient and fill a model. Repairing the result changes nothing more.

    `faces` is (f, k), or a flat list of corners with `starts` as in `triangulate_faces`. Only
    faces that have no area are removed, and with `drop_duplicates` the copies of a triangle.
    """
    filling = checked_filling(fill_holes, "fill_holes")
    given = Soup.checked(points, faces, starts)
    joined, reach = welded(given, tolerance)
    tally: Counter[str] = Counter()
    linked = _linked(joined, reach, filling, drop_duplicates, tally)
    for _ in range(_PASSES):
        sheets, closed, left_open = filled(linked, filling)
        tally["closed"] += closed
        sheets = unpinched(sheets) if filling == "all" else sheets
        sheets = sheets.flipped(inside_out(sheets, reach))
        soup = _with_final_vertices(sheets, filling)
        if drop_duplicates and (copies := duplicates(soup)).any():
            soup = soup.keeping(np.repeat(~copies, 3))
            tally["copies"] += copies.sum()
        elif _has_sound_patches(soup, filling):
            if filling == "all" or (again := _linked_anew(sheets, soup)) is None:
                break
            linked = again
            continue
        linked = _linked(soup, reach, filling, drop_duplicates, tally)

    (was_used, old_places), (is_used, places) = _used_vertices(joined), _used_vertices(soup)
    growth = np.bincount(places, minlength=len(soup.points))
    growth -= np.bincount(old_places, minlength=len(soup.points))
    changes = {
        "vertices_welded": -growth[growth < 0].sum(),
        "vertices_added": growth[growth > 0].sum(),
        "unused_vertices_removed": (~was_used).sum(),
        "t_junctions_stitched": tally["junctions"],
        "collapsed_faces_removed": tally["collapsed"],
        "duplicate_triangles_removed": tally["copies"],
        "triangles_flipped": (soup.is_flipped & ~soup.is_patch).sum(),
        "holes_filled": tally["closed"],
        "patch_triangles": soup.is_patch.sum(),
        "holes_left_open": left_open,
    }
    triangles = (np.cumsum(is_used) - 1)[soup.vertices].reshape(-1, 3)
    counts = {name: int(count) for name, count in changes.items()}
    kept = soup.points.take(places, axis=0)
    return Repaired(kept, triangles, soup.sources, soup.is_patch, counts, soup)


def fill_holes(
    points: ArrayLike, triangles: ArrayLike, which: Filling = "auto"
) -> tuple[Floats, Ints]:
    """Close the holes of a welded mesh. Return its points and triangles, with the new ones last.

    "auto" closes the holes that look like damage; docs/repair.md gives the rule.
    "all" closes every border, after cutting the mesh into manifold sheets. A given triangle
    changes only if it is cut free, or wound against its neighbours; one that repeats a vertex
    is left out.
    """
    filling = checked_filling(which, "which")
    soup = Soup.checked(*checks.triangle_mesh(points, triangles), None).triangulated()
    sheets = filled(link(soup, cut_twists=filling == "all"), filling)[0]
    soup = _with_final_vertices(sheets, filling)
    return soup.points, soup.vertices.reshape(-1, 3)


def orient(points: ArrayLike, triangles: ArrayLike) -> Ints:
    """Return the triangles of a welded mesh, with each part wound one way and solids outward.

    An open part goes by most of its area. A cavity, or a non-orientable part, is left as it is.
    """
    positions, rows = checks.triangle_mesh(points, triangles)
    sheets = link(Soup.checked(positions, rows, None).triangulated())
    reach = checked_tolerance(None, positions[marked(len(positions), rows)])
    soup = sheets.flipped(inside_out(sheets, reach)).soup
    oriented = rows.copy()
    oriented[soup.sources] = soup.places.reshape(-1, 3)
    return oriented


def settled(soup: Soup) -> Sheets:
    """Link and wind stitched triangles as `repair` does in the end, but turn and fill nothing."""
    sheets = link(soup)
    for _ in range(_PASSES if (sheets.crowds > 2).any() else 0):
        if (again := _linked_anew(sheets, _with_final_vertices(sheets, "none"))) is None:
            break
        sheets = again
    return sheets


def duplicates(soup: Soup) -> Bools:
    """Which triangles repeat an earlier one in the same winding. Back to back is no repeat."""
    return same_triangle(soup.places.reshape(-1, 3)) != np.arange(soup.face_count)


def _linked(
    soup: Soup, reach: float, filling: Filling, drop_duplicates: bool, tally: Counter[str]
) -> Sheets:
    """Stitch and orient a welded soup, and count in `tally` what that takes."""
    while True:
        faces = np.count_nonzero(np.bincount(soup.sources))
        soup, junctions = sealed(soup, reach)
        collapsed = faces - np.count_nonzero(np.bincount(soup.sources))
        tally.update(junctions=junctions, collapsed=int(collapsed))
        sheets = link(soup, cut_twists=filling == "all")
        if not drop_duplicates:
            return sheets
        # Copies in closed shells wait: two that touch have faces alike if one is inside out.
        first = same_triangle(soup.places.reshape(-1, 3))
        is_open = sheets.in_part_with(sheets.twins == NO_TWIN)
        copies = (first != np.arange(len(first))) & (is_open | is_open[first])
        if not copies.any():
            return sheets
        soup = soup.keeping(np.repeat(~copies, 3))
        tally["copies"] += copies.sum()


def _has_sound_patches(soup: Soup, filling: Filling) -> bool:
    """Not if a loop lay all in one line, or if the new vertices of two patches doubled an edge."""
    if len(flat_triangles(soup.points, soup.places.reshape(-1, 3)[soup.is_patch])[0]):
        return False
    if filling != "all":
        return True
    return bool((group_sizes(same_edge(soup.vertices, at_heads(soup.vertices))) == 2).all())


def _linked_anew(sheets: Sheets, soup: Soup) -> Sheets | None:
    """The sheets that a second repair would find in `soup`, or None if they are these again."""
    crowded = np.flatnonzero(sheets.crowds > 2)
    if not len(crowded):
        return None
    again = link(soup)
    is_wound_alike = np.array_equal(again.soup.places, soup.places)
    is_paired_alike = np.array_equal(again.twins[crowded], sheets.twins[crowded])
    return None if is_wound_alike and is_paired_alike else again


def _used_vertices(soup: Soup) -> tuple[Bools, Ints]:
    """Which rows of `points` are vertices, and the place of each of those."""
    places = np.full(len(soup.points), -1)
    places[soup.vertices] = soup.places
    return places >= 0, places[places >= 0]


def _with_final_vertices(sheets: Sheets, filling: Filling) -> Soup:
    """Give each group of connected corners a row of `points`: its own, or else a new one."""
    soup, group = sheets.soup, fans(sheets)
    if filling != "all":
        group = connected_vertices(sheets, group)
    firsts = np.flatnonzero(group == np.arange(len(group)))
    given = soup.vertices[firsts]
    names = np.where(given == NO_VERTEX, soup.places[firsts], given)
    late = np.flatnonzero(first_alike(names, names) != np.arange(len(names)))
    names[late] = len(soup.points) + np.arange(len(late))
    name_of = np.empty(len(group), np.int64)
    name_of[firsts] = names
    points = np.vstack([soup.points, soup.points[soup.places[firsts[late]]]])
    soup = replace(soup, points=points, vertices=name_of[group])
    if filling != "all" and sheets.crowds.all():  # nothing has just been patched
        return soup
    return without_poor_patches(without_doubled_edges(sheets, soup, cut_all=filling == "all"))
