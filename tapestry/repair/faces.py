"""Triangulate all the faces of a model at once.

Triangles and convex quads, which are nearly all faces, need only numpy. The compiler is not even
imported until some other face turns up.
"""

import numpy as np
from numpy.typing import ArrayLike

from tapestry.geometry.arrays import Bools, Floats, Ints, real_array
from tapestry.repair import checks

_CLEARLY_CONVEX = 1e-4  # the least share of a quad's area at any corner


def triangulate_faces(
    points: ArrayLike, corners: ArrayLike, starts: ArrayLike
) -> tuple[Ints, Ints]:
    """Return triangles (t, 3) as indices into `corners`, and the face that each belongs to.

    Face f is `corners[starts[f]:starts[f + 1]]`, which index `points` (n, 3). A face of k corners
    gives k − 2 triangles, wound like it, that keep every one of its sides. It may be concave,
    warped, degenerate or crossed; only in the last two cases can a triangle be flat or inverted.
    """
    positions = real_array(points, "points")
    if positions.ndim != 2 or positions.shape[1] != 3:
        raise ValueError(f"points must have shape (n, 3), not {positions.shape}")
    vertices = checks.indices(corners, "corners", len(positions))
    bounds = checks.face_starts(starts, vertices)
    sizes = np.diff(bounds)
    counts = np.maximum(sizes - 2, 0)
    faces, first_triangle = np.repeat(np.arange(len(sizes)), counts), np.cumsum(counts) - counts
    first = bounds[faces]
    second = first + 1 + np.arange(len(faces)) - first_triangle[faces]
    triangles = np.column_stack([first, second, second + 1])

    needs_ears, quads = sizes > 4, np.flatnonzero(sizes == 4)
    needs_ears[quads] = ~_is_convex(positions[vertices[bounds[quads] + np.arange(4)[:, None]]])
    if needs_ears.any():
        from tapestry.repair.concave import cut_faces

        cut_faces(
            positions, vertices, bounds, np.flatnonzero(needs_ears), first_triangle, triangles
        )
    return triangles, faces


def _is_convex(quads: Floats) -> Bools:
    """Whether each of the quads (4, q, 3) turns the same way at every corner."""
    with np.errstate(all="ignore"):
        sides = np.roll(quads, -1, axis=0) - quads
        normal = np.cross(quads[2] - quads[0], quads[3] - quads[1])
        turns = np.einsum("cqi,qi->cq", np.cross(sides, np.roll(sides, -1, axis=0)), normal)
        return (turns > _CLEARLY_CONVEX * np.einsum("qi,qi->q", normal, normal)).all(axis=0)
