"""The flipper: C. L. Lawson, "Software for C1 Surface Interpolation", 1977."""

from raytracer.compiled import inline, subroutine
from tapestry.geometry.halfedges import (
    ALL_EDGES,
    BORDER,
    Triangulation,
    apex,
    following,
    is_vacant,
    link,
    preceding,
    set_apex,
    triangle_of,
    twin,
    vertices_of,
)
from tapestry.geometry.predicates import in_circle, site
from tapestry.geometry.preload import preload_upcoming
from tapestry.geometry.worklist import enlist, pop


@inline
def flip_edge(surface: Triangulation, edge: int) -> None:
    """Swap the diagonal of a convex quad, and list its four sides as unchecked.

         c                 c
       /   \\             / | \\
      a-edge-b    =>    a  |  b
       \\   /             \\ | /
         d                 d
    """
    other = twin(surface, edge)
    bc, ad = following(edge), following(other)
    beyond_bc, beyond_ad = twin(surface, bc), twin(surface, ad)
    surface.corner[apex(surface, bc)] = bc
    surface.corner[apex(surface, ad)] = ad
    set_apex(surface, preceding(edge), apex(surface, other))
    set_apex(surface, preceding(other), apex(surface, edge))
    link(surface, edge, beyond_ad)
    link(surface, other, beyond_bc)
    link(surface, bc, ad)
    for diagonal in (bc, ad):
        triangle = triangle_of(diagonal)
        enlist(surface.changed, triangle, 0)
        enlist(surface.unchecked, triangle, ALL_EDGES ^ (1 << (diagonal - 3 * triangle)))


@subroutine
def flip_to_delaunay(surface: Triangulation) -> int:
    """Flip unchecked edges, and those that this disturbs, until none is left. Count the flips.

    An edge that fails the in-circle test always has a convex quad, so every flip is legal.
    """
    unchecked = surface.unchecked
    flips, loaded = 0, unchecked.size
    while unchecked.size:
        loaded = preload_upcoming(surface, unchecked, loaded, 2)
        bits = unchecked.flags[unchecked.items[unchecked.size - 1]]
        triangle = pop(unchecked)
        if is_vacant(surface, triangle):
            continue
        first, second, third = vertices_of(surface, triangle)
        c, a, b = site(surface, first), site(surface, second), site(surface, third)
        for side in range(3):
            other = twin(surface, 3 * triangle + side)
            tested = bits >> side & 1 and other != BORDER
            if tested and in_circle(surface, a, b, c, site(surface, apex(surface, other))):
                flip_edge(surface, 3 * triangle + side)
                flips += 1
                break
            c, a, b = a, b, c
    return flips
