"""Pair up the half-edges of welded triangles, so that they form consistently wound sheets.

Two faces alone at an edge are twins. Where more meet, twins are, in this order: the two that the
model itself connects, the two that lie in one sheet anyway, and the two with solid between them.
So shells that touch stay apart. A half-edge that is left over has no twin.

Two faces that lie on each other and face the same way are no twins, though alone at an edge. They
belong to parts that overlap, and winding them to agree would turn one of those inside out.
"""

from dataclasses import dataclass, replace

import numpy as np

from tapestry.geometry.arrays import Bools, Floats, Ints
from tapestry.repair.stitch.graphs import (
    components,
    first_alike,
    group_sizes,
    same_edge,
    two_sided_components,
)
from tapestry.repair.stitch.soup import NO_VERTEX, Soup, doubled_areas, lengths, marked, units

NO_TWIN = -1
_COINCIDENT = 1e-5  # radians between two faces; above what float32 rounding turns a face by


@dataclass(frozen=True)
class Sheets:
    soup: Soup  # of triangles
    twins: Ints  # per half-edge
    crowds: Ints  # per half-edge: how many have the same two places, not counting patches
    parts: Ints  # per triangle: the first triangle that twins connect it to

    @property
    def is_lone(self) -> Bools:
        return self.crowds == 1

    def twisted(self) -> Bools:
        """Which half-edges run the same way as their twins."""
        places = self.soup.places
        return (self.twins != NO_TWIN) & (places == places[self.twins])

    def in_part_with(self, half_edges: Bools) -> Bools:
        """Which triangles are in a part that has one of these half-edges."""
        return marked(len(self.parts), self.parts[np.flatnonzero(half_edges) // 3])[self.parts]

    def flipped(self, triangles: Bools) -> "Sheets":
        if not triangles.any():
            return self
        rows = np.arange(len(self.twins)).reshape(-1, 3)
        rows[triangles] += [2, 0, -2]
        moved = np.append(rows, NO_TWIN)  # its own inverse
        twins, crowds = moved[self.twins[moved[:-1]]], self.crowds[moved[:-1]]
        return Sheets(self.soup.flipped(triangles), twins, crowds, self.parts)

    def relinked(self, twins: Ints) -> "Sheets":
        a = np.flatnonzero(twins > np.arange(len(twins)))
        return replace(self, twins=twins, parts=components(len(self.parts), a // 3, twins[a] // 3))


def following(half_edges: Ints) -> Ints:
    return np.where(half_edges % 3 == 2, half_edges - 2, half_edges + 1)


def _ends(half_edges: Ints) -> Ints:
    return np.stack([half_edges, following(half_edges)])


def at_heads(per_corner: Ints) -> Ints:
    """Turn a value at the tail of each half-edge into the one at its head."""
    return per_corner.reshape(-1, 3).take([1, 2, 0], axis=1).ravel()


def link(soup: Soup, *, rewind: bool = True, cut_twists: bool = False) -> Sheets:
    """Find the twins and, if asked to `rewind`, wind each part as most of its area is.

    A non-orientable part stays as it is wound. With `cut_twists`, one that has a border is
    instead wound as well as it can be, for the caller to cut where twins still disagree.
    """
    edge = same_edge(soup.places, at_heads(soup.places))
    sizes, twins = group_sizes(edge), np.full(len(edge), NO_TWIN)
    seconds = np.flatnonzero((sizes == 2) & (edge != np.arange(len(edge))))
    twins[seconds], twins[edge[seconds]] = edge[seconds], seconds
    crowded = np.flatnonzero(sizes > 2)
    _pair_connected(soup, twins, crowded)

    a = np.flatnonzero(twins > np.arange(len(twins)))
    disagree = soup.places[a] == soup.places[twins[a]]
    stacked = a[disagree & (sizes[a] == 2)]
    stacked = stacked[lengths(_across(soup, stacked) - _across(soup, twins[stacked])) < _COINCIDENT]
    twins[np.append(stacked, twins[stacked])] = NO_TWIN
    a, disagree = a[twins[a] != NO_TWIN], disagree[twins[a] != NO_TWIN]
    parts, is_opposite = two_sided_components(soup.face_count, a // 3, twins[a] // 3, disagree)
    sheets = Sheets(soup, twins, sizes, parts)
    if rewind and disagree.any():
        areas = lengths(doubled_areas(soup.points, soup.places))
        outvoted = np.bincount(parts, np.where(is_opposite, areas, -areas)) > 0
        flips = is_opposite ^ outvoted[parts]
        twisted = marked(len(twins), a[disagree ^ flips[a // 3] ^ flips[twins[a] // 3]])
        is_left = sheets.in_part_with(twisted)
        if cut_twists:
            is_left &= ~sheets.in_part_with(twins == NO_TWIN)
        sheets = sheets.flipped(flips & ~is_left)
    return _pair_crowded(sheets) if len(crowded) or len(stacked) else sheets


def _pair_twos(twins: Ints, half_edges: Ints, first: Ints) -> Bools:
    """Make twins of the groups of exactly two, and say which half-edges remain."""
    is_paired = group_sizes(first) == 2
    seconds = np.flatnonzero(is_paired & (first != np.arange(len(first))))
    a, b = half_edges[first[seconds]], half_edges[seconds]
    twins[a], twins[b] = b, a
    return ~is_paired


def _pair_connected(soup: Soup, twins: Ints, crowded: Ints) -> None:
    tails, heads = soup.vertices[crowded], soup.vertices[following(crowded)]
    given = np.flatnonzero((tails != NO_VERTEX) & (heads != NO_VERTEX))
    _pair_twos(twins, crowded[given], same_edge(tails[given], heads[given]))


def _pair_crowded(sheets: Sheets) -> Sheets:
    """Pair what is left at non-manifold edges, now that the windings mean something."""
    soup, twins = sheets.soup, sheets.twins.copy()
    left = np.flatnonzero((twins == NO_TWIN) & ~sheets.is_lone)
    tails, heads = soup.places[left], soup.places[following(left)]
    edge, rises = same_edge(tails, heads), tails < heads
    sheet = first_alike(edge, sheets.parts[left // 3])
    balanced = np.flatnonzero(np.bincount(sheet, np.where(rises, 1, -1))[sheet] == 0)
    _pair_twos(twins, left[balanced], first_alike(sheet[balanced], sheet[balanced]))
    free = twins[left] == NO_TWIN
    _pair_by_angle(soup, twins, left[free], rises[free], first_alike(edge[free], edge[free]))
    linked = left[twins[left] != NO_TWIN]
    joined = components(
        soup.face_count, sheets.parts[linked // 3], sheets.parts[twins[linked] // 3]
    )
    return replace(sheets, twins=twins, parts=joined[sheets.parts])


def _axes(soup: Soup, half_edges: Ints) -> Floats:
    """Unit vectors along edges, from the lower place to the higher."""
    tails, heads = soup.places[half_edges], soup.places[following(half_edges)]
    return units(soup.points[np.maximum(tails, heads)] - soup.points[np.minimum(tails, heads)])


def _across(soup: Soup, half_edges: Ints) -> Floats:
    """Unit vectors that say where round its edge each face stands, whichever way it is wound."""
    tips = soup.points[soup.places[following(following(half_edges))]]
    return units(np.cross(_axes(soup, half_edges), tips - soup.points[soup.places[half_edges]]))


def _pair_by_angle(soup: Soup, twins: Ints, half_edges: Ints, rises: Bools, edge: Ints) -> None:
    """Going round an edge, a falling half-edge enters a solid and the next rising one leaves it."""
    axis, across = _axes(soup, half_edges), _across(soup, half_edges)
    sine = np.einsum("ij,ij->i", np.cross(across[edge], across), axis)
    angle = np.arctan2(sine, np.einsum("ij,ij->i", across[edge], across))
    # Of coincident faces, one solid ends before the next begins, and copies nest in layers.
    angle = np.mod(angle + np.where(rises, -_COINCIDENT, _COINCIDENT), 2 * np.pi)
    order = np.lexsort((np.where(rises, -half_edges, half_edges), angle.round(9), edge))
    half_edges, rises, edge = half_edges[order], rises[order], edge[order]
    while len(edge):  # match the innermost brackets, round after round
        starts = np.flatnonzero(np.diff(edge, prepend=-1))
        neighbour = np.arange(1, len(edge) + 1)
        neighbour[np.append(starts[1:], len(edge)) - 1] = starts
        entering = np.flatnonzero(~rises & rises[neighbour])
        a, b = half_edges[entering], half_edges[neighbour[entering]]
        twins[a], twins[b] = b, a
        remains = (twins[half_edges] == NO_TWIN) & np.isin(edge, edge[entering])
        half_edges, rises, edge = half_edges[remains], rises[remains], edge[remains]


def fans(sheets: Sheets) -> Ints:
    """Label each corner by the first of those that twins connect it to, round their place."""
    a = np.flatnonzero(sheets.twins != NO_TWIN)
    b = sheets.twins[a]
    twisted = sheets.twisted()[a]
    tails = np.concatenate([a, following(a[twisted])])
    mates = np.concatenate([np.where(twisted, b, following(b)), following(b[twisted])])
    return components(len(sheets.twins), tails, mates)


def connected_vertices(sheets: Sheets, fan: Ints) -> Ints:
    """Join the fans that the model joins, and the open ones that share a place.

    A closed fan is welded to no other, since that could only make it non-manifold. Nor is one
    whose border runs the same way as another's, or that the model has paired at a crowded edge.
    A patched fan counts as open if a non-manifold edge would otherwise come apart at that end.
    """
    soup = sheets.soup
    twins, crowded = sheets.twins, np.flatnonzero(sheets.crowds > 2)
    loose = np.flatnonzero(twins == NO_TWIN)
    shared = loose[group_sizes(same_edge(soup.places[loose], soup.places[following(loose)])) > 1]

    held = crowded[twins[crowded] != NO_TWIN]
    ours, theirs = (np.sort(soup.vertices[_ends(h)], axis=0) for h in (held, twins[held]))
    held = held[((ours == theirs) & (ours != NO_VERTEX)).all(axis=0)]

    def at_ends(half_edges: Ints) -> Bools:
        return marked(len(fan), fan[_ends(half_edges)])

    is_open, is_patched = at_ends(loose), marked(len(fan), fan[np.repeat(soup.is_patch, 3)])
    ends = fan[_ends(crowded)]
    is_open[ends[is_patched[ends] & is_open[ends[::-1]]]] = True
    loose = np.flatnonzero(is_open & ~at_ends(np.append(shared, held)))
    given = np.flatnonzero(soup.vertices != NO_VERTEX)
    tails, mates = [], []
    for corners, names in (loose, soup.places[loose]), (given, soup.vertices[given]):
        own, any_fan = fan[corners], np.empty(len(soup.points), np.int64)
        any_fan[names] = own
        differs = any_fan[names] != own
        tails.append(own[differs])
        mates.append(any_fan[names[differs]])
    return components(len(fan), np.concatenate(tails), np.concatenate(mates))[fan]
