"""Find the borders of sheets as simple loops, and measure them."""

from dataclasses import dataclass

import numpy as np

from raytracer.compiled import kernel
from tapestry.geometry.arrays import Bools, Floats, Ints
from tapestry.repair.stitch.graphs import components
from tapestry.repair.stitch.sheets import NO_TWIN, Sheets, fans, following
from tapestry.repair.stitch.soup import Soup, doubled_areas, lengths, units

_MOST_FANS = 16  # at one point, for all pairs of them to be compared


@dataclass(frozen=True)
class Loops:
    """Loop i is `rim[starts[i]:starts[i + 1]]`: half-edges, each ending where the last began.

    Their heads, in this order, are therefore wound as a patch must be.
    """

    rim: Ints
    starts: Ints

    def __len__(self) -> int:
        return len(self.starts) - 1

    def loop_of_edges(self) -> Ints:
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def onward(self) -> Ints:
        """The next position in `rim`, round each loop."""
        onward = np.arange(1, len(self.rim) + 1)
        onward[self.starts[1:] - 1] = self.starts[:-1]
        return onward

    def having(self, edges: Bools) -> Bools:
        """Which loops have one of these positions."""
        return np.bincount(self.loop_of_edges(), edges, len(self)) > 0

    def chosen(self, loops: Bools) -> "Loops":
        sizes = np.diff(self.starts)
        return Loops(self.rim[np.repeat(loops, sizes)], np.append(0, np.cumsum(sizes[loops])))


@dataclass(frozen=True)
class Shapes:
    points: Floats  # per position in the rim: the head of its half-edge
    beside: Floats  # per position: the unit normal of its face
    middles: Floats  # per loop, like the rest
    axes: Floats  # the unit normal of its patch
    areas: Floats  # as seen along that
    sizes: Floats  # the diagonal of its box
    warps: Floats  # how far it leaves the plane through its first point


def measured(soup: Soup, loops: Loops) -> Shapes:
    loop, firsts = loops.loop_of_edges(), loops.starts[:-1]
    points = soup.points[soup.places[following(loops.rim)]]
    offsets = points - points[firsts[loop]]
    normals = np.add.reduceat(np.cross(offsets, offsets[loops.onward()]), firsts)
    axes = units(normals)
    return Shapes(
        points=points,
        beside=units(doubled_areas(soup.points, soup.places.reshape(-1, 3)[loops.rim // 3])),
        middles=np.add.reduceat(points, firsts) / np.diff(loops.starts)[:, None],
        axes=axes,
        areas=lengths(normals) / 2,
        sizes=diagonals(points, loop, len(loops)),
        warps=np.maximum.reduceat(np.abs(np.einsum("ij,ij->i", offsets, axes[loop])), firsts),
    )


def find_loops(sheets: Sheets) -> Loops:
    """Twins that disagree in winding count as borders, since no loop could pass between them."""
    twins = np.where(sheets.twisted(), NO_TWIN, sheets.twins)
    border, onward = np.flatnonzero(twins == NO_TWIN), np.empty(len(twins), np.int64)
    _turn_round_tails(border, twins, onward)
    _cross_gaps(sheets, border, onward)
    rim, starts, path = np.empty((3, len(border) + 1), np.int64)
    depth_at = np.full(len(sheets.soup.points), -1)
    count = _walk(border, onward, sheets.soup.places, depth_at, path, rim, starts)
    return Loops(rim[:-1], starts[: count + 1])


@kernel
def _turn_round_tails(border: Ints, twins: Ints, onward: Ints) -> None:
    """Find the border half-edge that ends where each begins, at the far side of its fan."""
    for index in range(len(border)):
        edge = beyond = border[index]
        while beyond != NO_TWIN:
            edge = beyond + 2 if beyond % 3 == 0 else beyond - 1
            beyond = twins[edge]
        onward[border[index]] = edge


def _cross_gaps(sheets: Sheets, border: Ints, onward: Ints) -> None:
    """Where open fans meet in a point, go on along whichever border leaves the narrowest gap.

    Pieces of one surface that touch here and there then get slivers between them, not a lid each.
    """
    soup, places = sheets.soup, sheets.soup.places[border]
    visits = np.bincount(places, minlength=len(soup.points))
    visits[places[~sheets.is_lone[border] | ~sheets.is_lone[onward[border]]]] = 0
    is_meeting = (visits > 1) & (visits <= _MOST_FANS)
    if not is_meeting.any():
        return
    leaving = border[is_meeting[places]]
    leaving = leaving[np.argsort(soup.places[leaving], kind="stable")]
    places, arriving = soup.places[leaving], onward[leaving]
    a = np.repeat(np.arange(len(leaving)), visits[places])
    b = np.searchsorted(places, places)[a] + np.arange(len(a)) - np.searchsorted(a, a)
    gaps = _angles(soup, following(leaving[a]), leaving[a], arriving[b])
    corners, fan = np.flatnonzero(is_meeting[soup.places]), fans(sheets)
    ahead = following(corners)
    spans = np.bincount(fan[corners], _angles(soup, ahead, corners, following(ahead)))
    gaps[a == b] = np.maximum(gaps[a == b], 2 * np.pi - spans[fan[leaving]])
    has_left, has_arrived = set(), set()
    for i, j in np.column_stack([a, b])[np.argsort(gaps, kind="stable")].tolist():
        if i not in has_left and j not in has_arrived:
            has_left.add(i)
            has_arrived.add(j)
            onward[leaving[i]] = arriving[j]


def _angles(soup: Soup, a: Ints, tip: Ints, b: Ints) -> Floats:
    u, v = (soup.points[soup.places[end]] - soup.points[soup.places[tip]] for end in (a, b))
    return np.arctan2(lengths(np.cross(u, v)), np.einsum("ij,ij->i", u, v))


@kernel
def _walk(
    border: Ints, onward: Ints, places: Ints, depth_at: Ints, path: Ints, rim: Ints, starts: Ints
) -> int:
    """Follow each border. On coming to a place again, cut off the loop made since: holes touch."""
    loops, written, depth, starts[0] = 0, 0, 0, 0
    for index in range(len(border)):
        edge = border[index]
        while onward[edge] >= 0:
            depth_at[places[edge - 2 if edge % 3 == 2 else edge + 1]] = depth
            path[depth] = edge
            depth += 1
            bottom = depth_at[places[edge]]
            if bottom >= 0:
                for level in range(bottom, depth):
                    rim[written] = path[level]
                    depth_at[places[path[level]]] = -1
                    written += 1
                loops, depth = loops + 1, bottom
                starts[loops] = written
            onward[edge], edge = -1, onward[edge]
    return loops


def parts_across(sheets: Sheets, loops: Loops, outers: Ints) -> Ints:
    """The part of each triangle, once patches have joined those around each loop and its outer."""
    around = sheets.parts[loops.rim // 3]
    leaders = around[loops.starts[outers[loops.loop_of_edges()]]]
    return components(len(sheets.parts), around, leaders)[sheets.parts]


def diagonals(points: Floats, group: Ints, groups: int) -> Floats:
    low, high = np.full((groups, 3), np.inf), np.full((groups, 3), -np.inf)
    _grow_boxes(points, group, low, high)
    return lengths(high - low)


@kernel
def _grow_boxes(points: Floats, group: Ints, low: Floats, high: Floats) -> None:
    for point in range(len(points)):
        for axis in range(3):
            low[group[point], axis] = min(low[group[point], axis], points[point, axis])
            high[group[point], axis] = max(high[group[point], axis], points[point, axis])
