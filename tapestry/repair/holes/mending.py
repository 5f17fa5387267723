"""Keep patches from adding defects of their own: doubled edges, and flat or repeated triangles."""

from dataclasses import replace

import numpy as np

from tapestry.geometry.arrays import Floats, Ints
from tapestry.repair.stitch.graphs import paired, same_edge, same_triangle
from tapestry.repair.stitch.junctions import flat_triangles
from tapestry.repair.stitch.sheets import NO_TWIN, Sheets, at_heads, fans, following
from tapestry.repair.stitch.soup import NO_VERTEX, Soup, marked


def unpinched(sheets: Sheets) -> Sheets:
    """Where two pairs of twins have both fans in common, exchange partners. That parts the fans."""
    while True:
        fan, places = fans(sheets), sheets.soup.places
        rising = np.flatnonzero((places < at_heads(places)) & (sheets.twins != NO_TWIN))
        rising = rising[np.maximum(sheets.crowds[rising], sheets.crowds[sheets.twins[rising]]) > 2]
        rising = rising[~sheets.in_part_with(sheets.twisted())[rising // 3]]
        first = rising[same_edge(fan[rising], fan[following(rising)])]
        twins, busy = sheets.twins.copy(), set[int]()
        for a, b in zip(first[first != rising], rising[first != rising], strict=True):
            ends = {fan[a], fan[a - 2 if a % 3 == 2 else a + 1]}
            if busy.isdisjoint(ends):  # a second exchange in one fan could join it again
                busy |= ends
                twins[[a, b, twins[a], twins[b]]] = twins[b], twins[a], b, a
        if not busy:
            return sheets
        sheets = sheets.relinked(twins)


def without_doubled_edges(sheets: Sheets, soup: Soup, cut_all: bool) -> Soup:
    """Put a vertex into each edge that would otherwise have the same ends as another.

    That is a patch's diagonal that could not avoid an edge or, after `cut_all`, an edge that
    was cut from another which still has both its vertices. `soup` has the final vertices.
    """
    own, twins = np.arange(len(sheets.twins)), sheets.twins
    if not cut_all:
        own = own[_near_patches(soup)]
    edges = own[(twins[own] > own) | (twins[own] == NO_TWIN)]
    heads = following(edges)
    rank = np.arange(len(edges))
    by_place = same_edge(soup.places[edges], soup.places[heads])
    is_doubled = soup.is_patch[edges // 3] & (by_place != rank)
    if cut_all:
        is_doubled |= same_edge(soup.vertices[edges], soup.vertices[heads]) != rank
    doubled = np.flatnonzero(is_doubled & (twins[edges] != NO_TWIN))
    if not len(doubled):
        return soup

    # Several copies of one edge are split at different points, which no weld will join.
    doubled = doubled[np.argsort(by_place[doubled], kind="stable")]
    copy = np.arange(len(doubled)) - np.searchsorted(by_place[doubled], by_place[doubled])
    shares = _off_centre(copy)
    ends = np.sort([soup.places[edges[doubled]], soup.places[heads[doubled]]], axis=0)
    low, high = soup.points[ends]
    added = len(soup.points) + np.arange(len(doubled))
    soup = replace(soup, points=np.vstack([soup.points, low + shares[:, None] * (high - low)]))
    halves = np.concatenate([edges[doubled], twins[edges[doubled]]])
    order = np.argsort(halves)
    soup = soup.split(halves[order], np.tile(added, 2)[order])
    vertices = np.where(soup.vertices == NO_VERTEX, soup.places, soup.vertices)
    return replace(soup, vertices=vertices).triangulated()


def without_poor_patches(soup: Soup) -> Soup:
    """Put a vertex into each patch triangle that repeats another, or has flat ones beside it.

    The flat ones, which a rim that crosses itself leaves, become part of the star round it.
    """
    if not soup.is_patch.any():
        return soup
    near = np.unique(_near_patches(soup) // 3)
    patches = np.flatnonzero(soup.is_patch)
    rows = soup.places.reshape(-1, 3)
    repeats = near[same_triangle(rows[near]) != np.arange(len(near))]
    is_flat = marked(len(patches), flat_triangles(soup.points, rows[patches])[0])
    is_centre = marked(soup.face_count, repeats)[patches] & ~is_flat
    if not (is_flat | is_centre).any():
        return soup

    edges = (3 * patches[:, None] + np.arange(3)).ravel()
    mates = paired(same_edge(soup.vertices[edges], soup.vertices[following(edges)]))
    star, is_inner = np.arange(len(patches)), np.zeros(len(edges), bool)
    while len(reached := np.flatnonzero(np.repeat(is_flat, 3) & ~is_flat[mates // 3])):
        reached = reached[np.unique(reached // 3, return_index=True)[1]]
        star[reached // 3], is_flat[reached // 3] = star[mates[reached] // 3], False
        is_inner[reached] = is_inner[mates[reached]] = is_centre[star[reached // 3]] = True
    outline = np.flatnonzero(np.repeat(is_centre[star], 3) & ~is_inner)
    centres = (np.cumsum(is_centre) - 1)[star[outline // 3]]
    shares = _off_centre(np.arange(is_centre.sum()))
    return soup.starred(
        patches[is_centre], shares, patches[is_centre[star]], edges[outline], centres
    )


def _off_centre(copy: Ints) -> Floats:
    """Shares near a half that differ for each copy, and miss the vertices of a regular grid."""
    return 0.25 + 0.5 * ((0.4142 + copy * 0.618034) % 1)


def _near_patches(soup: Soup) -> Ints:
    """The half-edges that start at a place on a patch."""
    on_patch = marked(len(soup.points), soup.places.reshape(-1, 3)[soup.is_patch])
    return np.flatnonzero(on_patch[soup.places])
