"""The sweep: test every triangle in float32, and list the few that it cannot vouch for.

It is a filter. Each test passes only beyond its rounding error, which docs/bounds.md derives, and
what fails is decided in float64 by the flipper and by `settle`.
"""

import math

import numpy as np

from raytracer.compiled import inline, kernel
from raytracer.threads import in_pieces
from raytracer.vectors import Real, Vector, dot, row, subtract, unit
from tapestry.geometry.arrays import Indices, signed
from tapestry.geometry.halfedges import ALL_EDGES, APEX, TWIN, is_vacant, twin
from tapestry.geometry.predicates import circle_through, power
from tapestry.geometry.simd import ALL_LANES, WIDTH, gather, lowest_lane, on_stack, prefetch
from tapestry.geometry.worklist import enlist
from tapestry.mesh.core.state import BATCH, MeshState

_ROUNDOFF = 2.0**-24
_SHORTEST_TRUSTED = 2e-5  # the error terms assume edges much longer than a roundoff
_PIECE = 1 << 15  # triangles
_LOOKAHEAD = 2048  # triangles
_STAGED = 3 * BATCH
_BAD_SHAPE = 3  # a block's verdict has a mask for each edge, then this one


def sweep_from(state: MeshState, eye: Vector, start: int) -> None:
    """List the suspects among triangle slots from `start`, a multiple of WIDTH, seen from `eye`."""
    stop = 2 * state.slots
    verdicts, counts = np.empty((stop // WIDTH + 1, 2), np.uint32), {}

    def sweep_piece(begin: int, end: int) -> None:
        counts[begin // WIDTH] = sweep(state, begin, end, verdicts[begin // WIDTH :])

    in_pieces(lambda begin, end: project(state, eye, begin, end), 0, state.slots, 2 * _PIECE)
    in_pieces(sweep_piece, start, stop, _PIECE)
    for first in sorted(counts):
        list_suspects(state, verdicts[first : first + counts[first]])


@kernel
def project(state: MeshState, eye: Vector, start: int, stop: int) -> None:
    """Store the direction of each vertex slot, rounded from float64."""
    points, projected = state.surface.points[start:stop], state.projected[start:stop]
    for vertex in range(len(points)):
        x, y, z = unit(subtract(row(points, vertex), eye))
        projected[vertex, 0], projected[vertex, 1], projected[vertex, 2] = x, y, z
        projected[vertex, 3] = 0.0  # whole rows are stored faster


@inline
def _outside(circle: tuple[Real, Vector], sides: Real, offset: Vector) -> int:
    squares = sides + dot(offset, offset)
    error = _ROUNDOFF * squares * (6.0 * math.sqrt(squares) + 16.0 * squares)
    return power(circle, offset) > error


@kernel
def sweep(state: MeshState, start: int, stop: int, verdicts: Indices) -> int:
    """Judge triangle slots in blocks of WIDTH. List (first slot, masks) for each with a suspect.

    Return their number. It only reads the mesh, so threads may sweep side by side.
    """
    surface, projected, angles = state.surface, state.projected, state.angles
    shortest = max(angles.min_chord, _SHORTEST_TRUSTED) + 8 * _ROUNDOFF
    longest = angles.max_chord - 16 * _ROUNDOFF
    thinnest = angles.sin_separation + 24 * _ROUNDOFF
    beyond, count = on_stack(_STAGED), 0
    for begin in range(start, stop, BATCH):
        size = min(BATCH, (stop - begin + WIDTH - 1) // WIDTH * WIDTH)
        # Triangles made since the last sorting may have their neighbours anywhere.
        edges = surface.edges[3 * begin :]
        upcoming = surface.edges[min(3 * begin + _STAGED, len(surface.edges) - _STAGED) :]
        for edge in range(3 * size):
            prefetch(surface.edges, upcoming[edge, TWIN])
            beyond[edge] = vertex = surface.edges[edges[edge, TWIN], APEX]
            prefetch(projected, vertex)
        for first in range(begin, begin + size, WIDTH):
            # Neighbours lie on both sides, in an order that the hardware's prefetcher cannot see.
            for line in range(3):
                prefetch(surface.edges, 3 * (first + 2 * _LOOKAHEAD) + 8 * line)
            prefetch(projected, (first + _LOOKAHEAD) // 2)
            a = gather(projected, surface.edges, 3 * first, 3)
            p = subtract(gather(projected, surface.edges, 3 * first + 1, 3), a)
            q = subtract(gather(projected, surface.edges, 3 * first + 2, 3), a)
            pq = subtract(q, p)
            pp, qq, third = dot(p, p), dot(q, q), dot(pq, pq)
            widest = math.sqrt(max(max(pp, qq), third))
            circle = circle_through(a, p, q)
            sound = (min(min(pp, qq), third) > shortest**2) & (widest < longest)
            sound &= circle[0] > thinnest * widest
            occupied = ALL_LANES ^ (widest < 1e-30)
            masks = (occupied & ~sound) << _BAD_SHAPE * WIDTH
            if state.exact:
                for side in range(3):
                    offset = subtract(gather(projected, beyond, 3 * (first - begin) + side, 3), a)
                    masks |= (occupied & ~_outside(circle, pp + qq, offset)) << side * WIDTH
            verdicts[count, 0], verdicts[count, 1] = first, masks
            count += masks != 0
    return count


@kernel
def list_suspects(state: MeshState, verdicts: Indices) -> None:
    """List doubted shapes as changed, and doubted edges as unchecked."""
    surface = state.surface
    for index in range(len(verdicts)):
        upcoming = signed(verdicts[min(index + 16, len(verdicts) - 1), 0])
        prefetch(surface.unchecked.flags, upcoming)
        for line in range(4):
            prefetch(surface.edges, 3 * upcoming + 8 * line)
        masks = signed(verdicts[index, 1])
        waiting = (masks | masks >> WIDTH | masks >> 2 * WIDTH | masks >> 3 * WIDTH) & ALL_LANES
        while waiting:
            offset = lowest_lane(waiting)
            waiting &= waiting - 1
            triangle = signed(verdicts[index, 0]) + offset
            if triangle >= 2 * state.slots or is_vacant(surface, triangle):
                continue
            edges = 0
            for side in range(3):
                # A later triangle is swept too, and answers for the edge between the two.
                mine = twin(surface, 3 * triangle + side) < 3 * triangle
                edges |= (masks >> side * WIDTH + offset & mine) << side
            if masks >> _BAD_SHAPE * WIDTH + offset & 1:
                enlist(surface.changed, triangle, 0)
                edges = ALL_EDGES if state.exact else 0
            if edges:
                enlist(surface.unchecked, triangle, edges)
