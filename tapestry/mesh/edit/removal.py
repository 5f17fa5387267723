"""Take a vertex out of the mesh, and close its hole with the ear cutter."""

from raytracer.compiled import kernel, subroutine
from tapestry.geometry.arrays import Ints, signed
from tapestry.geometry.ears import cut_ears
from tapestry.geometry.halfedges import origin, swing, triangle_of, twin, vacate
from tapestry.geometry.preload import GROUP, STARS, preload_stars
from tapestry.geometry.simd import on_stack
from tapestry.mesh.core.state import MeshState, note_new_corners, release_slot

_FEWEST_VERTICES = 20  # below this a hole may be most of the sphere, and a rebuild costs nothing


@subroutine
def remove_vertex(state: MeshState, vertex: int) -> bool:
    """Remove a vertex as seen from the surface's eye; the new triangles are listed as changed.

    Return False if the hole cannot be closed. The mesh must then be rebuilt.
    """
    surface, ring = state.surface, state.ring
    edge = first = signed(surface.corner[vertex])
    size = 0
    while size == 0 or edge != first:
        ring.vertex[size] = origin(surface, edge)
        ring.outside[size] = twin(surface, edge)
        ring.slots[size] = triangle_of(edge)
        note_new_corners(state, triangle_of(edge))
        size += 1
        edge = swing(surface, edge)
    ring.size, ring.centre = size, vertex
    state.hint = ring.slots[0]
    for side in range(2):
        state.spare[vertex, side] = ring.slots[size - 1 - side]
        vacate(surface, signed(ring.slots[size - 1 - side]))
    release_slot(state, vertex)
    state.removed += 1
    return state.slots - state.free_count >= _FEWEST_VERTICES and cut_ears(surface, ring)


@kernel
def remove_vertices(state: MeshState, vertices: Ints) -> bool:
    """Remove distinct live vertices. Return False if the mesh must be rebuilt without them."""
    whole, neighbours = True, on_stack(STARS)
    for index in range(len(vertices)):
        if index % GROUP == 0:
            preload_stars(state.surface, vertices[index : index + GROUP], neighbours)
        if whole:
            whole = remove_vertex(state, vertices[index])
        else:
            release_slot(state, vertices[index])
    return whole
