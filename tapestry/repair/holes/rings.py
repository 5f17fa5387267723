"""Find the loops that bound one flat face together, like the two rims of a pipe's missing end."""

import numpy as np
from scipy.spatial import KDTree

from tapestry.geometry.arrays import Bools, Floats, Ints
from tapestry.repair.holes.borders import Loops, Shapes
from tapestry.repair.stitch.sheets import Sheets
from tapestry.repair.stitch.soup import lengths

_FLAT = 0.02  # of the outer loop's size: how far either loop may leave its plane
_OPPOSITE = -0.95  # a cosine: the inner loop of a face runs against the outer
_FOLDED = -0.7  # a mean cosine, below which the patch would lie back on the faces beside it
_SAMPLES = 16  # edges of a loop that say whether it lies in another; the triangulation checks all


def outer_loops(sheets: Sheets, loops: Loops, shapes: Shapes) -> Ints:
    """For each loop, the one round it that shares its patch, or else itself.

    A hole in a sheet does not pair with the sheet's rim: the face between them is there already.
    """
    outers, loop = np.arange(len(loops)), loops.loop_of_edges()
    spans = lengths(shapes.points[loops.onward()] - shapes.points)
    cosines = np.einsum("ij,ij->i", shapes.beside, shapes.axes[loop])
    bend = np.bincount(loop, spans * cosines) / np.bincount(loop, spans).clip(1e-300)
    # As an inner loop, one gets a patch that faces against its own axis.
    can_hold = (bend > _FOLDED) & (shapes.warps <= _FLAT * shapes.sizes) & (shapes.areas > 0)
    holders, inners = np.flatnonzero(can_hold), np.flatnonzero(-bend > _FOLDED)
    if not len(holders) or not len(inners):
        return outers
    firsts = shapes.points[loops.starts[:-1]]
    near = KDTree(firsts[inners]).query_ball_point(firsts[holders], shapes.sizes[holders])
    outer = np.repeat(holders, [len(found) for found in near])
    inner = inners[np.concatenate(near).astype(np.int64)]
    axes = shapes.axes[outer]
    heights = np.abs(np.einsum("ij,ij->i", firsts[inner] - firsts[outer], axes))
    fits = np.einsum("ij,ij->i", shapes.axes[inner], axes) < _OPPOSITE
    fits &= heights + shapes.warps[inner] <= _FLAT * shapes.sizes[outer]
    fits &= shapes.areas[inner] < (1 - 1e-6) * shapes.areas[outer]
    outer, inner = outer[fits], inner[fits]

    def outline(number: int) -> Floats:
        return shapes.points[loops.starts[number] : loops.starts[number + 1]]

    def lying_in(number: int, other: int) -> Bools:
        points = outline(number)
        middles = ((points + np.roll(points, 1, axis=0)) / 2)[:: len(points) // _SAMPLES + 1]
        return _are_inside(middles, outline(other), shapes.axes[other])

    # From the outside in, so that an island in a bore starts a face of its own. A loop prefers
    # its own part, and then the tightest fit.
    part = sheets.parts[loops.rim[loops.starts[:-1]] // 3]
    order = np.lexsort((shapes.areas[outer], part[outer] != part[inner], -shapes.areas[inner]))
    for big, small in zip(outer[order], inner[order], strict=True):
        if outers[big] != big or outers[small] != small or not lying_in(small, big).all():
            continue
        taken = np.flatnonzero(outers == big)
        is_near = lengths(firsts[taken] - firsts[small]) <= shapes.sizes[taken]
        if not any(
            _covers(shapes, other, small) or lying_in(small, other).any()
            for other in taken[is_near & (taken != big)]
        ):
            outers[small] = big
    return outers


def _covers(shapes: Shapes, a: int, b: int) -> bool:
    """Whether two loops have one middle, as the bores of a doubled part have."""
    return bool(lengths(shapes.middles[a] - shapes.middles[b]) < 1e-6 * shapes.sizes[a])


def _are_inside(points: Floats, outline: Floats, axis: Floats) -> Bools:
    """By the angle that the outline sweeps round each point, as seen along `axis`."""
    rays = outline - points[:, None]
    rays -= (rays @ axis)[..., None] * axis
    ahead = np.roll(rays, -1, axis=1)
    return np.arctan2(np.cross(rays, ahead) @ axis, (rays * ahead).sum(axis=2)).sum(axis=1) > np.pi
