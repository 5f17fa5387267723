"""The rule of `auto`: tell damage from rims and windows."""

import numpy as np

from tapestry.geometry.arrays import Bools, Floats, Ints
from tapestry.repair.holes.borders import Loops, Shapes, diagonals, parts_across
from tapestry.repair.stitch.sheets import Sheets
from tapestry.repair.stitch.soup import doubled_areas, lengths, marked

# The largest hole that `auto` fills, as the diagonal of its box over that of its part's. The
# bunny's reach 0.18, and the rim of a sheet is near 1.
SMALL_HOLE = 1 / 4
SMALL_OPENING = 1 / 16  # likewise for one that looks built, as a window does
# The largest share of a solid's area that a missing triangle or two can have. A face of a
# tetrahedron has 0.25 to 0.37, and the back of a sheet has 0.5.
_LOST_AREA = 0.4
_SQUARE = 1e-3  # radians from flat or from a right angle; scans are far rougher


def are_damage(sheets: Sheets, loops: Loops, shapes: Shapes, outers: Ints) -> Bools:
    """Which loops to fill. No measure here changes when other holes are filled."""
    soup, parts = sheets.soup, parts_across(sheets, loops, outers)
    part, edges = parts[loops.rim[loops.starts[:-1]] // 3], np.diff(loops.starts)
    corners = soup.points.take(soup.places, axis=0)
    shares = shapes.sizes / diagonals(corners, np.repeat(parts, 3), len(parts))[part].clip(1e-300)

    axes = shapes.axes[loops.loop_of_edges()]
    cosine = np.abs(np.einsum("ij,ij->i", shapes.beside, axes))
    is_slanted = np.minimum(cosine, lengths(np.cross(shapes.beside, axes))) > _SQUARE
    is_flat = shapes.warps <= _SQUARE * shapes.sizes
    looks_built = is_flat & ~loops.having(is_slanted) & (edges > 3)
    is_small = shares <= np.where(looks_built, SMALL_OPENING, SMALL_HOLE)
    is_plain = ~loops.having(~sheets.is_lone[loops.rim])

    # In a coarse solid, even one triangle is large. Nobody builds an opening of that shape.
    is_lost = (edges == 3) | ((edges == 4) & ~is_flat)
    if (is_lost & ~is_small).any():
        areas = np.bincount(parts, lengths(doubled_areas(soup.points, soup.places)) / 2)
        spanned = _spanned_areas(loops, shapes)
        is_lost &= spanned <= _LOST_AREA * (areas[part] + np.bincount(part, spanned)[part])
        stays_open = marked(len(parts), part[~(is_plain & (is_small | is_lost)[outers])])
        is_small |= is_lost & ~stays_open[part]
    return (is_small & ~marked(len(loops), outers[~is_plain]))[outers]


def _spanned_areas(loops: Loops, shapes: Shapes) -> Floats:
    """The area of a fan from each loop's middle, which a fold does not hide."""
    loop = loops.loop_of_edges()
    spokes = shapes.points - shapes.middles[loop]
    return np.bincount(loop, lengths(np.cross(spokes, spokes[loops.onward()]))) / 2
