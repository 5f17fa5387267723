"""Sew patches into sheets, so that no edge gets a third face."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from tapestry.geometry.arrays import Ints
from tapestry.repair.holes.borders import Loops, find_loops, measured, parts_across
from tapestry.repair.holes.choice import are_damage
from tapestry.repair.holes.patches import make_patches
from tapestry.repair.holes.rings import outer_loops
from tapestry.repair.stitch.graphs import first_alike, paired, same_edge
from tapestry.repair.stitch.sheets import NO_TWIN, Sheets, at_heads, following

Filling = Literal["auto", "all", "none"]


def checked_filling(filling: Filling, name: str) -> Filling:
    if not isinstance(filling, str) or filling not in get_args(Filling):
        raise ValueError(f"{name} must be 'auto', 'all' or 'none', not {filling!r}")
    return filling


def filled(sheets: Sheets, filling: Filling) -> tuple[Sheets, int, int]:
    """Return the sheets with their patches last, and the numbers of loops closed and left open."""
    loops = find_loops(sheets)
    is_border = loops.having(sheets.is_lone[loops.rim])
    if not len(loops) or filling == "none":
        return sheets, 0, int(is_border.sum())
    shapes = measured(sheets.soup, loops)
    outers = outer_loops(sheets, loops, shapes)
    if filling == "all":
        is_open = sheets.in_part_with(sheets.twins == NO_TWIN)  # a Klein bottle is not
        chosen = is_open[loops.rim[loops.starts[:-1]] // 3][outers]
    else:
        chosen = are_damage(sheets, loops, shapes, outers)
    if chosen.any():
        sheets = _patched(sheets, loops.chosen(chosen), (np.cumsum(chosen) - 1)[outers[chosen]])
    return sheets, int(chosen.sum()), int((is_border & ~chosen).sum())


def _patched(sheets: Sheets, loops: Loops, outers: Ints) -> Sheets:
    soup, old = sheets.soup, len(sheets.twins)
    triangles, outers = make_patches(soup, loops, outers)
    patch, tails = outers[loops.loop_of_edges()], triangles.ravel()
    # The loops of one patch may touch, so its edges are matched by place. A loop of two edges has
    # no triangle, and they become twins of each other.
    names, own = first_alike(patch, soup.places[following(loops.rim)]), np.arange(len(patch))
    ends = np.append(loops.onward(), tails), np.append(own, at_heads(tails))
    edges = np.append(loops.rim, old + np.arange(len(tails)))
    twins = np.append(sheets.twins, tails)
    twins[edges] = edges[paired(same_edge(names[ends[0]], names[ends[1]]))]

    # A whole patch takes after one neighbour, so that it has one material.
    neighbours = loops.rim[loops.starts[patch[triangles[:, 0]]]] // 3
    corners = following(loops.rim)[tails]
    soup = replace(
        soup,
        places=np.append(soup.places, soup.places[corners]),
        vertices=np.append(soup.vertices, soup.vertices[corners]),
        records=np.append(soup.records, soup.records[corners]),
        starts=np.arange(0, len(twins) + 1, 3),
        sources=np.append(soup.sources, soup.sources[neighbours]),
        is_flipped=np.append(soup.is_flipped, soup.is_flipped[neighbours]),
        is_patch=np.append(soup.is_patch, np.ones(len(triangles), bool)),
    )
    crowds = np.append(sheets.crowds, np.zeros(len(tails), np.int64))
    parts = parts_across(sheets, loops, outers)
    return Sheets(soup, twins, crowds, np.append(parts, parts[neighbours]))
