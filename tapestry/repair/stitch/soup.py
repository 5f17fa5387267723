"""Faces under repair, each corner remembering where it came from.

A corner has a place, which it shares with all corners welded to it, and a vertex, which it shares
only with those that the model connects it to. Half-edge h runs from corner h to the next.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from raytracer.compiled import kernel
from raytracer.vectors import cross, row, store, subtract
from tapestry.geometry.arrays import Bools, Floats, Ints, finite_rows
from tapestry.repair.faces import checks
from tapestry.repair.faces.triangulation import triangulate_faces

NO_VERTEX = -1
Blend = tuple[Ints, Ints, Floats]  # new records, each a share of the way between two earlier ones


@dataclass(frozen=True)
class Soup:
    points: Floats
    places: Ints  # per corner: a row of `points`
    vertices: Ints  # per corner: the row that it was given, or NO_VERTEX
    records: Ints  # per corner: a given corner or, past those, one of the blends
    starts: Ints  # per face, and one more
    sources: Ints  # per face: the given face
    is_flipped: Bools  # per face
    is_patch: Bools
    record_count: int
    blends: tuple[Blend, ...] = ()

    @classmethod
    def checked(cls, points: ArrayLike, faces: ArrayLike, starts: ArrayLike | None) -> "Soup":
        positions = finite_rows(points, "points")
        corners = checks.indices(faces, "faces", len(positions))
        if starts is not None:
            bounds = checks.face_starts(starts, corners)
        elif corners.shape == (0,) or (corners.ndim == 2 and corners.shape[1] >= 3):
            bounds = np.arange(len(corners) + 1) * corners.shape[-1]
        else:
            raise ValueError(
                f"faces must have shape (f, 3 or more), or come with starts, not {corners.shape}"
            )
        corners, sources = corners.ravel(), np.arange(len(bounds) - 1)
        records, no = np.arange(len(corners)), np.zeros(len(sources), bool)
        return cls(positions, corners, corners, records, bounds, sources, no, no, len(corners))

    @property
    def face_count(self) -> int:
        return len(self.sources)

    def following(self) -> Ints:
        """The next corner of each corner's face."""
        following, filled = np.arange(1, len(self.places) + 1), np.diff(self.starts) > 0
        following[self.starts[1:][filled] - 1] = self.starts[:-1][filled]
        return following

    def face_of_corners(self) -> Ints:
        return np.repeat(np.arange(self.face_count), np.diff(self.starts))

    def rebuilt(self, corners: Ints, sizes: Ints, faces: Ints) -> "Soup":
        """New faces of the given sizes, made of these corners, each in the stead of an old one."""
        return replace(
            self,
            places=self.places[corners],
            vertices=self.vertices[corners],
            records=self.records[corners],
            starts=np.concatenate([[0], np.cumsum(sizes)]),
            sources=self.sources[faces],
            is_flipped=self.is_flipped[faces],
            is_patch=self.is_patch[faces],
        )

    def keeping(self, kept: Bools) -> "Soup":
        """Only these corners. A face that is left with fewer than three goes altogether."""
        face = self.face_of_corners()
        sizes = np.bincount(face[kept], minlength=self.face_count)
        faces = np.flatnonzero(sizes >= 3)
        return self.rebuilt(np.flatnonzero(kept & (sizes >= 3)[face]), sizes[faces], faces)

    def split(self, edges: Ints, places: Ints) -> "Soup":
        """Insert a corner into each half-edge. These ascend, and repeats are in order along it."""
        heads = self.following()[edges]
        start = self.points[self.places[edges]]
        side, offset = self.points[self.places[heads]] - start, self.points[places] - start
        shares = np.einsum("ij,ij->i", side, offset) / np.einsum("ij,ij->i", side, side).clip(
            1e-300
        )
        added = self.record_count + np.arange(len(edges))
        return replace(
            self,
            places=np.insert(self.places, edges + 1, places),
            vertices=np.insert(self.vertices, edges + 1, NO_VERTEX),
            records=np.insert(self.records, edges + 1, added),
            starts=self.starts + np.searchsorted(edges, self.starts),
            record_count=self.record_count + len(edges),
            blends=(*self.blends, (self.records[edges], self.records[heads], shares)),
        )

    def starred(
        self, triangles: Ints, shares: Floats, removed: Ints, outline: Ints, centres: Ints
    ) -> "Soup":
        """Put a new vertex into each of the `triangles`, at a spot that its share picks.

        The `removed` faces give way to a triangle from each half-edge of `outline` to the new
        vertex that `centres` names for it.
        """
        count, corners = len(triangles), 3 * triangles + np.arange(3)[:, None]
        (a, b, c), (p, q, r) = self.records[corners], self.points[self.places[corners]]
        added, third = np.arange(count), np.full(count, 1 / 3)
        on_side = p + shares[:, None] * (q - p)
        grown = replace(
            self,
            points=np.vstack([self.points, on_side + (r - on_side) / 3]),
            places=np.append(self.places, len(self.points) + added),
            vertices=np.append(self.vertices, len(self.points) + added),
            records=np.append(self.records, self.record_count + count + added),
            record_count=self.record_count + 2 * count,
            blends=(*self.blends, (a, b, shares), (self.record_count + added, c, third)),
        )
        kept = np.flatnonzero(~marked(self.face_count, removed))
        stars = np.column_stack([outline, self.following()[outline], len(self.places) + centres])
        faces = np.append(kept, outline // 3)
        rows = np.append(3 * kept[:, None] + np.arange(3), stars)
        return grown.rebuilt(rows, np.full(len(faces), 3), faces)

    def given_sides(self) -> Ints:
        """For each half-edge along a given face's side, the given corner at which that starts."""
        sides = np.arange(self.record_count - sum(len(blend[0]) for blend in self.blends))
        for tails, _, _ in self.blends:
            sides = np.append(sides, sides[tails])
        return sides[self.records]

    def triangulated(self) -> "Soup":
        """Triangles only, and none with two corners in one place."""
        soup = self
        if (np.diff(self.starts) != 3).any():
            corners, faces = triangulate_faces(self.points, self.places, self.starts)
            soup = self.rebuilt(corners.ravel(), np.full(len(faces), 3), faces)
        a, b, c = soup.places.reshape(-1, 3).T
        is_sound = (a != b) & (b != c) & (c != a)
        return soup if is_sound.all() else soup.keeping(np.repeat(is_sound, 3))

    def carry(self, values: Floats) -> Floats:
        """Turn values at the given corners (..., k) into those at these triangles' (t, 3, k)."""
        table = values.reshape(-1, values.shape[-1])
        for a, b, shares in self.blends:
            table = np.vstack([table, table[a] + shares[:, None] * (table[b] - table[a])])
        return table.take(self.records.reshape(-1, 3), axis=0)

    def flipped(self, triangles: Bools) -> "Soup":
        """Swap the last two corners of these triangles."""
        corners = np.arange(len(self.places)).reshape(-1, 3)
        corners[triangles] += [0, 1, -1]
        soup = self.rebuilt(corners.ravel(), np.diff(self.starts), np.arange(self.face_count))
        return replace(soup, is_flipped=self.is_flipped ^ triangles)


def doubled_areas(points: Floats, triangles: Ints) -> Floats:
    """Each triangle's normal, as long as twice its area."""
    normals = np.empty((triangles.size // 3, 3))
    _fill_normals(points, np.ascontiguousarray(triangles, np.int64).ravel(), normals)
    return normals


@kernel
def _fill_normals(points: Floats, corners: Ints, normals: Floats) -> None:
    for triangle in range(len(normals)):
        a = row(points, corners[3 * triangle])
        b, c = row(points, corners[3 * triangle + 1]), row(points, corners[3 * triangle + 2])
        store(normals, triangle, cross(subtract(b, a), subtract(c, a)))


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def units(vectors: Floats) -> Floats:
    """Zero stays zero."""
    return vectors / lengths(vectors).clip(1e-300)[..., None]


def marked(count: int, indices: Ints) -> Bools:
    marks = np.zeros(count, bool)
    marks[indices] = True
    return marks
