"""Insert a vertex by replacing the triangles in whose circles it lies with a fan.

A. Bowyer and D. F. Watson, both 1981. The cavity is explored before anything is written, so a
point that would make a short edge or a sliver is refused and the mesh is left as it was. Each
step goes through an edge that the point faces, into a wedge of its own, so the cavity is
star-shaped even where the mesh is not Delaunay.
"""

from raytracer.compiled import inline, subroutine
from raytracer.vectors import Vector, cross, dot, row, squared_distance, store, subtract
from tapestry.geometry.arrays import signed, unsigned
from tapestry.geometry.halfedges import (
    apex,
    following,
    link,
    origin,
    preceding,
    set_apex,
    target,
    triangle_of,
    twin,
    vertices_of,
)
from tapestry.geometry.predicates import (
    is_closely_in_circle,
    is_decisive,
    orientation,
    point_of,
    site,
)
from tapestry.geometry.simd import usually
from tapestry.geometry.worklist import enlist
from tapestry.mesh.core.locate import locate
from tapestry.mesh.core.shape import is_flat, is_long, is_short
from tapestry.mesh.core.state import MeshState, note_new_corners, note_new_shape

# Outcomes; any other is the vertex that was too near.
INSERTED = -1
TOO_THIN = -2


@subroutine
def insert_vertex(state: MeshState, vertex: int, allow_slivers: bool) -> int:
    """Link a vertex whose slot is filled in. Triangles that break a limit are listed as changed."""
    surface, ring, angles = state.surface, state.ring, state.angles
    p = site(surface, vertex)
    start = locate(state, point_of(surface, vertex))
    ring.slots[0], ring.slots[1] = state.spare[vertex, 0], state.spare[vertex, 1]
    ring.slots[2] = start

    # The frontier is a stack of the edges still to look beyond, with the offsets from p of the
    # sites where they end.
    corners = vertices_of(surface, start)
    for side in range(3):
        end = subtract(site(surface, corners[side]), p)
        if is_short(angles, dot(end, end)):
            return corners[side]
        state.frontier[2 - side] = twin(surface, 3 * start + (side + 1) % 3)
        store(state.frontier_sites, 2 - side, end)
    a, a_vertex = row(state.frontier_sites, 0), corners[2]
    aa = dot(a, a)

    waiting, slots, size, faulty = 3, 3, 0, False
    while waiting:
        top = unsigned(waiting - 1)
        outer = signed(state.frontier[top])  # runs from b to a
        b, d = row(state.frontier_sites, top), subtract(site(surface, apex(surface, outer)), p)
        normal, bb, dd = cross(a, b), dot(b, b), dot(d, d)
        height = dot(normal, d)
        if height > 0 if is_decisive(height, aa + bb + dd) else _is_in_cavity(state, outer, p):
            if is_short(angles, dd):
                return apex(surface, outer)
            ring.slots[unsigned(slots)] = triangle_of(outer)
            state.frontier[top] = twin(surface, preceding(outer))
            state.frontier[unsigned(waiting)] = twin(surface, following(outer))
            store(state.frontier_sites, unsigned(waiting), d)
            slots, waiting = slots + 1, waiting + 1
            continue
        longest = max(aa, bb, squared_distance(a, b))
        thin = is_flat(angles, dot(p, normal), longest)
        b_vertex = apex(surface, following(outer))
        if not usually(not thin) and not (
            allow_slivers and orientation(surface, vertex, a_vertex, b_vertex) > 0
        ):
            return TOO_THIN
        faulty |= thin | is_long(angles, longest)
        ring.vertex[unsigned(size)], ring.outside[unsigned(size)] = a_vertex, outer
        a, a_vertex, aa = b, b_vertex, bb
        size, waiting = size + 1, waiting - 1
    # While limits are broken elsewhere, an edge of the cavity itself may be short.
    _write_fan(state, vertex, size, faulty or allow_slivers)
    return INSERTED


@subroutine
def _is_in_cavity(state: MeshState, outer: int, p: Vector) -> bool:
    surface = state.surface
    a, b = site(surface, target(surface, outer)), site(surface, origin(surface, outer))
    return is_closely_in_circle(surface, a, b, p, site(surface, apex(surface, outer)))


@inline
def _write_fan(state: MeshState, vertex: int, size: int, doubtful: bool) -> None:
    surface, ring = state.surface, state.ring
    previous = unsigned(size - 1)
    for position in range(size):
        triangle = signed(ring.slots[previous])
        set_apex(surface, 3 * triangle, vertex)
        set_apex(surface, 3 * triangle + 1, ring.vertex[previous])
        set_apex(surface, 3 * triangle + 2, ring.vertex[position])
        link(surface, 3 * triangle, signed(ring.outside[previous]))
        link(surface, 3 * triangle + 1, 3 * signed(ring.slots[position]) + 2)
        note_new_shape(state, triangle)
        note_new_corners(state, triangle)
        if doubtful:
            enlist(surface.changed, triangle, 0)
        previous = unsigned(position)
