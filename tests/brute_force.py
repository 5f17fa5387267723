"""The constraints written out plainly, with none of the engine's code or formulas."""

import numpy as np

from tapestry.geometry.halfedges import APEX, TWIN
from tapestry.mesh.tapestry import engine_of


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def dot(a, b):
    return (a * b).sum(axis=-1)


def patches(mesh):
    """Return each live triangle's slot, its corners (t, 3, 3) and the points beyond its edges."""
    state = engine_of(mesh).state
    edges = state.surface.edges[: 6 * state.slots].astype(np.int64)
    corners, beyond = edges[:, APEX].reshape(-1, 3), edges[edges[:, TWIN], APEX].reshape(-1, 3)
    slots = np.flatnonzero(corners[:, 0] != corners[:, 1])
    return slots, state.surface.points[corners[slots]], state.surface.points[beyond[slots]]


def shape_margins(corners, eyes, limits):
    """Radians to spare, (t, 9): three edges too short, three too long, three vertices too near."""
    c = unit(corners - np.reshape(eyes, (-1, 1, 3)))
    a, b = np.roll(c, -1, axis=1), np.roll(c, -2, axis=1)
    length = 2 * np.arcsin(np.linalg.norm(a - b, axis=-1).clip(max=2) / 2)
    separation = np.arcsin(dot(unit(np.cross(a, b - a)), c - a).clip(-1, 1))
    spare = length - limits.min_edge, limits.max_edge - length, separation - limits.min_separation
    return np.hstack(spare)


def _angle(at, start, end):
    """The signed spherical angle at a vertex."""
    one, other = np.cross(at, start - at), np.cross(at, end - at)
    return np.arctan2(dot(at, np.cross(one, other)), dot(one, other))


def delaunay_margins(corners, beyond, eyes):
    """σ of each edge, (t, 3). It is inf where one of its triangles has turned its back."""
    c, d = (unit(points - np.reshape(eyes, (-1, 1, 3))) for points in (corners, beyond))
    a, b = np.roll(c, -1, axis=1), np.roll(c, -2, axis=1)
    at_ends = _angle(a, b, c) + _angle(a, d, b) + _angle(b, c, a) + _angle(b, a, d)
    at_c, at_d = _angle(c, a, b), _angle(d, b, a)
    return np.where((at_c > 0) & (at_d > 0), (at_ends - at_c - at_d) / 2, np.inf)


def assert_valid(mesh):
    """Check all guarantees, by the project's validator and by the formulas above."""
    assert [str(violation) for violation in mesh.validate()] == []
    _, corners, beyond = patches(mesh)
    assert len(corners) == 2 * len(mesh) - 4
    assert shape_margins(corners, mesh.eye, mesh.limits).min() > -1e-14
    if mesh.delaunay == "exact":
        assert delaunay_margins(corners, beyond, mesh.eye).min() > -1e-6


def as_rows(points):
    return {row.tobytes() for row in np.ascontiguousarray(points, dtype=float)}


def lumpy_room(random, count, eye=(0, 0, 0), spread=None):
    """Points on a wall 3 to 4 away with steps in it, all round or in a cone about +z."""
    rays = random.normal(size=(count, 3))
    rays = unit(rays if spread is None else rays * spread + (0, 0, 1))
    return eye + rays * (3 + (np.sin(7 * rays[:, :1]) > 0) + 0.2 * np.sin(5 * rays[:, 1:2]))
