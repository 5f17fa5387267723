"""A half-edge mesh of polygons, for editing one face at a time.

I. Romanick, "Generating Shadow Volume Geometry", VGP353, 2008, stores the links of the half-edges
on a border, and must splice them at every edit, which fails where a model is not manifold. We
work them out when asked instead. Faces can then come in any order, and no edit is refused.
"""

import operator
from collections.abc import Iterable, Iterator


class HalfEdgeMesh:
    """Vertices, faces and half-edges are integers, which edits elsewhere do not change.

    A half-edge with no face beyond it has a negative twin, on the border. Those are linked into
    loops by `next`. Where faces crowd an edge, the first along it is twin to the first against it
    and so on, and any left over have borders. So do neighbours that disagree in winding.
    """

    def __init__(self, faces: Iterable[Iterable[int]] = ()) -> None:
        self._sides: dict[int, tuple[int, int, int]] = {}  # origin, target and face
        self._faces: dict[int, range] = {}
        self._leaving: dict[int, dict[int, list[int]]] = {}  # by origin, then by target
        self._sides_made = self._faces_made = 0
        for face in faces:
            self.add_face(face)

    def add_face(self, vertices: Iterable[int]) -> int:
        """Add a polygon and return its number."""
        try:
            corners = [operator.index(vertex) for vertex in vertices]
        except TypeError:
            raise ValueError(f"a face must be a list of integers, not {vertices!r}") from None
        sides = list(zip(corners, corners[1:] + corners[:1], strict=True))
        if len(corners) < 3 or min(corners) < 0 or any(a == b for a, b in sides):
            demand = "3 or more vertices, none negative or twice in a row"
            raise ValueError(f"a face needs {demand}, not {corners}")
        face, first = self._faces_made, self._sides_made
        self._faces_made, self._sides_made = face + 1, first + len(sides)
        self._faces[face] = range(first, self._sides_made)
        for half_edge, (a, b) in enumerate(sides, first):
            self._sides[half_edge] = a, b, face
            self._leaving.setdefault(a, {}).setdefault(b, []).append(half_edge)
        return face

    def remove_face(self, face: int) -> None:
        for half_edge in self._half_edges_of(face):
            a, b, _ = self._sides.pop(half_edge)
            self._leaving[a][b].remove(half_edge)
            if not self._leaving[a][b]:
                del self._leaving[a][b]
            if not self._leaving[a]:
                del self._leaving[a]
        del self._faces[face]

    def faces(self) -> list[int]:
        return list(self._faces)

    def vertices_of(self, face: int) -> list[int]:
        return [self._sides[half_edge][0] for half_edge in self._half_edges_of(face)]

    def origin(self, half_edge: int) -> int:
        return self._side(half_edge)[half_edge < 0]

    def target(self, half_edge: int) -> int:
        return self._side(half_edge)[half_edge >= 0]

    def face(self, half_edge: int) -> int | None:
        """The face on its left, or None on a border."""
        face = self._side(half_edge)[2]
        return face if half_edge >= 0 else None

    def twin(self, half_edge: int) -> int:
        a, b, _ = self._side(half_edge)
        if half_edge < 0:
            return ~half_edge
        rank, against = self._along(a, b).index(half_edge), self._along(b, a)
        return against[rank] if rank < len(against) else ~half_edge

    def next(self, half_edge: int) -> int:
        """The next round its face or its border. Where fans meet, a border goes on to another."""
        if half_edge >= 0:
            return self._step(half_edge, 1)
        # Each open fan is known by its first half-edge, which is the twin of an arriving border.
        fans = [h for h in self._leaving_faces(self.target(half_edge)) if self.twin(h) < 0]
        leaving = fans[fans.index(~half_edge) - 1]
        while leaving >= 0:
            leaving = self.twin(self._step(leaving, -1))
        return leaving

    def edges(self) -> Iterator[int]:
        """One half-edge of each pair of twins, never the one on a border."""
        return (half_edge for half_edge in list(self._sides) if self.twin(half_edge) < half_edge)

    def around(self, vertex: int) -> list[int]:
        """Every half-edge that leaves a vertex, borders included: clockwise, fan by fan."""
        return [half_edge for cycle in self._cycles(vertex) for half_edge in cycle]

    def border_loops(self) -> list[list[int]]:
        """The half-edges of each border. Their origins, as a face, would close it."""
        loops, seen = [], set()
        for half_edge in map(self.twin, self._sides):
            loop = []
            while half_edge < 0 and half_edge not in seen:
                seen.add(half_edge)
                loop.append(half_edge)
                half_edge = self.next(half_edge)
            loops += [loop] if loop else []
        return loops

    def non_manifold_edges(self) -> list[tuple[int, int]]:
        """The ends of the edges that have more than two faces."""
        ends = {(min(a, b), max(a, b)) for a, b, _ in self._sides.values()}
        return sorted((a, b) for a, b in ends if len(self._along(a, b) + self._along(b, a)) > 2)

    def non_manifold_vertices(self) -> list[int]:
        """The vertices whose faces form more than one fan."""

        def fans(vertex: int) -> int:
            return sum(max(1, sum(h < 0 for h in cycle)) for cycle in self._cycles(vertex))

        return sorted(vertex for vertex in self._leaving if fans(vertex) > 1)

    def _cycles(self, vertex: int) -> Iterator[list[int]]:
        seen = set()
        for half_edge in self._leaving_faces(vertex):
            cycle = []
            while half_edge not in seen:
                seen.add(half_edge)
                cycle.append(half_edge)
                half_edge = self.next(self.twin(half_edge))
            if cycle:
                yield cycle

    def _leaving_faces(self, vertex: int) -> list[int]:
        return sorted(h for along in self._leaving.get(vertex, {}).values() for h in along)

    def _along(self, a: int, b: int) -> list[int]:
        return self._leaving.get(a, {}).get(b, [])

    def _step(self, half_edge: int, step: int) -> int:
        ring = self._faces[self._side(half_edge)[2]]
        return ring[(half_edge + step - ring.start) % len(ring)]

    def _side(self, half_edge: int) -> tuple[int, int, int]:
        side = self._sides.get(max(half_edge, ~half_edge))
        if side is None:
            raise ValueError(f"the mesh has no half-edge {half_edge}")
        return side

    def _half_edges_of(self, face: int) -> range:
        if face not in self._faces:
            raise ValueError(f"the mesh has no face {face}")
        return self._faces[face]
