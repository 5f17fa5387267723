"""Tell a shell that is inside out from a cavity, by what lies round it.

Both face inward. A cavity has solid to take away: other parts wind round all of its inside. So has
the inward copy of a two-sided surface.
"""

import numpy as np

from tapestry.geometry.arrays import Bools, Floats, Ints
from tapestry.repair.stitch.graphs import components, first_alike, members
from tapestry.repair.stitch.sheets import NO_TWIN, Sheets, following
from tapestry.repair.stitch.soup import doubled_areas, lengths, marked, units
from tapestry.repair.stitch.windings import winding_numbers

_PROBES = 256  # in one shell, at most
# How far probes lie from a shell, as a share of its volume over its area. That is 1/30 of a cube's
# side: far enough that two copies of a curved surface need not be triangulated alike.
_DEPTH = 0.2
_CLEARANCE = 1e-3  # likewise, between shells that do not touch
_KNIFE = -0.7  # the cosine between the normals at an edge of 45 degrees
_GAP = 0.05  # volume over area, in widths of a triangle. A regular tetrahedron has 0.10
_LARGER = 1 + 1e-5  # copies of a shell differ in volume by less, even in float32


def inside_out(sheets: Sheets, tolerance: float) -> Bools:
    """Which triangles are in a closed part, thicker than `tolerance`, that must be turned."""
    soup, parts = sheets.soup, sheets.parts
    is_rim = (sheets.twins == NO_TWIN) | sheets.twisted()
    is_closed = ~sheets.in_part_with(is_rim)
    if not is_closed.any():
        return is_closed
    normals, first = doubled_areas(soup.points, soup.places), soup.points[soup.places[::3]]
    moments = np.einsum("ij,ij->i", normals, first - first[parts])
    # These are by part, and so zero but at a part's first triangle.
    volumes = np.bincount(parts, moments * is_closed, len(parts)) / 6
    areas = np.bincount(parts, lengths(normals), len(parts)) / 2
    thickness = volumes / areas.clip(1e-300)
    inward = np.flatnonzero(thickness < -tolerance / 2)
    inward = inward[~_are_gaps(sheets, normals, inward, volumes, areas)]
    if not len(inward):
        return np.zeros(len(parts), bool)
    return _turned_parts(sheets, np.flatnonzero(is_rim), inward, volumes, thickness)[parts]


def _turned_parts(
    sheets: Sheets, rim: Ints, inward: Ints, volumes: Floats, thickness: Floats
) -> Bools:
    """Probe the inside of each `inward` shell, and judge them from the largest down."""
    soup, parts = sheets.soup, sheets.parts
    corners, triangles_of = soup.points[soup.places].reshape(-1, 3, 3), members(parts)
    inward = inward[np.argsort(volumes[inward], kind="stable")]
    probed = [own[:: len(own) // _PROBES + 1] for own in map(triangles_of, inward)]
    ends, probed_all = np.cumsum([len(own) for own in probed]), np.concatenate(probed)
    depths = -_DEPTH * thickness[parts[probed_all], None]
    probes = corners[probed_all].mean(axis=1) + depths * _normals(corners[probed_all])
    # One more on every part says which shells it lies in. It is drawn in, off any floor.
    every = np.flatnonzero(parts == np.arange(len(parts)))
    sums = np.column_stack([np.bincount(parts, axis)[every] for axis in corners[:, 0].T])
    middles = sums / np.bincount(parts)[every, None]
    marks = (1 - _CLEARANCE) * corners[every].mean(axis=1) + _CLEARANCE * middles
    lids, lid_parts = _lids(sheets, rim)
    probe, around, winding = winding_numbers(
        np.vstack([corners, lids]),
        np.append(parts, lid_parts),
        np.vstack([probes, marks]),
    )
    probe_owners = np.append(parts[probed_all], every)
    is_depth = probe < len(probes)
    hits_of = members(np.where(is_depth, probe_owners[probe], len(parts)))
    hits_in = members(np.where(is_depth, len(parts), around))

    is_open = marked(len(parts), lid_parts)
    is_turned, is_settled = np.zeros((2, len(parts)), bool)
    for shell, own, end in zip(inward, probed, ends, strict=True):
        if is_settled[shell]:
            continue
        hits = hits_of(shell)
        spot, other = probe[hits] - (end - len(own)), around[hits]
        is_larger = np.abs(volumes[other]) > -_LARGER * volumes[shell]
        turns = np.where(is_turned[other] & is_larger, -winding[hits], winding[hits])
        is_inside = np.bincount(spot, (other == shell) & (turns < 0), len(own)) > 0
        solids = np.bincount(spot, turns * (turns > 0) * (other != shell), len(own))[is_inside]
        voids = np.bincount(spot, turns * (turns < 0) * is_larger, len(own))[is_inside]
        # It sticks out of the solid, or it is an island in a larger cavity.
        if is_inside.any() and (not solids.all() or (solids + voids <= 0).all()):
            is_turned[shell] = True
            held = np.setdiff1d(probe_owners[probe[hits_in(shell)]], shell)
            if (thickness[held] > 0).any() and not is_open[held].any():
                nest = np.concatenate([triangles_of(part) for part in (shell, *held)])
                gap = -_CLEARANCE * thickness[shell]
                if _is_hollow_solid(corners[nest], parts[nest] != shell, gap):
                    is_turned[held] = is_settled[held] = True
    return is_turned


def _are_gaps(
    sheets: Sheets, normals: Floats, shells: Ints, volumes: Floats, areas: Floats
) -> Bools:
    """Which shells are only what lies between two sides of a surface, cut along other diagonals.

    Those are far thinner than their triangles are wide, and end in knife edges on more surface.
    """
    shared = np.flatnonzero((sheets.crowds > 2) & (sheets.twins != NO_TWIN))
    cosines = (units(normals[shared // 3]) * units(normals[sheets.twins[shared] // 3])).sum(axis=1)
    is_sharp = marked(len(volumes), sheets.parts[shared[cosines < _KNIFE] // 3])[shells]
    widths = np.sqrt(areas[shells] / np.bincount(sheets.parts)[shells])
    is_patched = marked(len(volumes), sheets.parts[sheets.soup.is_patch])[shells]
    return is_sharp & ~is_patched & (-volumes[shells] < _GAP * widths * areas[shells])


def _lids(sheets: Sheets, rim: Ints) -> tuple[Floats, Ints]:
    """Triangles (t, 3, 3) that close each border from its middle, and the part of each.

    With them, a solid that has holes still holds its cavities.
    """
    soup, parts = sheets.soup, sheets.parts[rim // 3]
    places = np.append(soup.places[rim], soup.places[following(rim)])
    tail, head = first_alike(np.tile(parts, 2), places).reshape(2, -1)
    border = components(len(places), tail, head)[tail]
    tails, heads = soup.points[places].reshape(2, -1, 3)
    sums = np.zeros((len(places), 3))
    np.add.at(sums, border, tails)
    middles = sums[border] / np.bincount(border)[border, None]
    return np.stack([heads, tails, middles], axis=1), parts


def _is_hollow_solid(corners: Floats, is_held: Bools, gap: float) -> bool:
    """Whether an inward shell and those in it are one solid that is inside out as a whole.

    A room and its furniture are wound the same way, but furniture touches the floor.
    """
    held = corners[is_held]
    for tried in held[:: len(held) // _PROBES + 1], held:  # a few say no to most rooms
        step = gap * _normals(tried)
        probes = np.vstack([tried.mean(axis=1) + step, (tried + step[:, None]).reshape(-1, 3)])
        probe, is_other, winding = winding_numbers(corners, is_held.astype(np.int64), probes)
        totals = np.bincount(probe, winding, len(probes))[: len(tried)]
        if (is_other == 0).sum() < len(probes) or (totals != -1).any():
            return False
    return True


def _normals(corners: Floats) -> Floats:
    return units(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
