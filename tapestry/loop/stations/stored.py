"""A walkthrough's stations, as a source of surfaces that needs no scene."""

import threading
from collections.abc import Iterable
from typing import Any

import numpy as np

from raytracer.transport.sights import COLUMNS, DISTANCE, NORMAL
from tapestry.geometry.arrays import Floats, Floats32, Ints
from tapestry.loop.stations.march import march
from tapestry.loop.stations.station import Station
from tapestry.loop.stations.tree import Tree
from tapestry.samplers.protocol import checked_surfaces
from tapestry.samplers.tasks import perform

_ASKED = 12  # the nearest stations; farther ones see little of what a ray passes
_ROUNDS = 3  # one station may take a ray on to where an earlier one sees it again
_GUESSED = 2  # by the nearest so many
_BLIND_ANGLE = 0.05  # radians
_NEARER_COUNTS = 2  # the power of its distance by which a station's share falls
_UNPACKED_BYTES = 1_200_000_000
_RAYS_AT_ONCE = 1 << 16


class _Unpacked:
    """The trees that were last used. Any thread may ask."""

    def __init__(self) -> None:
        self._trees: dict[Station, Tree] = {}
        self._lock, self._unpacking = threading.Lock(), threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Unpacked, ()

    def __contains__(self, station: Station) -> bool:
        return station in self._trees

    def tree_of(self, station: Station) -> Tree:
        if (tree := self._trees.get(station)) is None:
            with self._unpacking:  # a lock of its own, so that no one waits for another's tree
                tree = self._trees.get(station) or _tree_of(station)
                self._use(station, tree)
        self._use(station, tree)
        return tree

    def _use(self, station: Station, tree: Tree) -> None:
        with self._lock:
            self._trees.pop(station, None)
            self._trees[station] = tree
            while sum(kept.unpacked_bytes for kept in self._trees) > _UNPACKED_BYTES:
                del self._trees[next(iter(self._trees))]

    def forget(self, station: Station) -> None:
        with self._lock:
            self._trees.pop(station, None)


def _tree_of(station: Station) -> Tree:
    try:
        return Tree(station.eye, station.cells()).find_planes()
    except ValueError as error:
        raise ValueError(f"the saved walkthrough has a damaged station: {error}") from None


class StoredSurfaces:
    """It does not change, so any thread may use it."""

    def __init__(self, stations: Iterable[Station] = (), unpacked: _Unpacked | None = None) -> None:
        self.stations, self._unpacked = tuple(stations), unpacked or _Unpacked()
        self._eyes = np.reshape([station.eye for station in self.stations], (-1, 3))

    def __len__(self) -> int:
        return len(self.stations)

    def at(self, eye: Floats) -> Station | None:
        found = np.flatnonzero((self._eyes == eye).all(axis=1))
        return self.stations[found[0]] if len(found) else None

    def nearest(self, eye: Floats) -> Station:
        return self.stations[np.linalg.norm(self._eyes - eye, axis=1).argmin()]

    def including(self, station: Station) -> "StoredSurfaces":
        """Return these and one more, which replaces any at its place."""
        if earlier := self.at(station.eye):
            self._unpacked.forget(earlier)
        others = (other for other in self.stations if other is not earlier)
        return StoredSurfaces([*others, station], self._unpacked)

    def layers(
        self,
        origins: Floats,
        directions: Floats,
        guess: bool = True,
        points: int = 1,
        is_urgent: bool = False,
    ) -> Floats32:
        """Return the base and the reflection along rays from about one place, (2, n, COLUMNS).

        The distance is 0 where no station has seen. One origin may stand for all. Where each pixel
        has several `points`, the nearest stations share them, and so their errors average out.
        If it `is_urgent`, only the very nearest are unpacked for it.
        """
        origins, directions = (
            np.require(rays, float, ["C", "W"]) for rays in (origins, directions)
        )
        layers = np.zeros((2, len(directions), COLUMNS), np.float32)
        reached, gaps = np.zeros(len(directions)), np.linalg.norm(self._eyes - origins[:1], axis=1)
        order = np.argsort(gaps)[:_ASKED]
        # More than stay unpacked would be unpacked again for every band of a picture.
        order = order[np.cumsum([self.stations[k].unpacked_bytes for k in order]) < _UNPACKED_BYTES]
        if is_urgent:
            order = order[
                [n < _GUESSED or self.stations[k] in self._unpacked for n, k in enumerate(order)]
            ]

        def ask(index: int, rays: Ints, blind_angle: float = 0.0) -> Ints:
            if not len(rays):
                return rays
            tree = self._unpacked.tree_of(self.stations[index])
            left = march(tree, tree.words, origins, directions, rays, reached, blind_angle, layers)
            return rays[:left]

        rays = np.arange(len(directions))
        if points > 1:
            sharing = enumerate(order[_shared_out(gaps[order[:points]], points)])
            rays = np.concatenate([ask(index, rays[k::points].copy()) for k, index in sharing])
        for index in [*order] * _ROUNDS:
            rays = ask(index, rays)
        for index in order[: _GUESSED * guess]:
            rays = ask(index, rays, _BLIND_ANGLE)
        return layers

    def distances(self, origins: Floats, directions: Floats) -> Floats:
        """What a walker feels for walls with. Where nobody has looked, there are none."""
        found = self.layers(origins, directions, is_urgent=True)[0, :, DISTANCE].astype(float)
        return np.where(found > 0, found, np.inf)


def _shared_out(gaps: Floats, points: int) -> Ints:
    """Which station, of some at rising distances, gets each point."""
    shares = np.cumsum(((gaps[0] + 1e-300) / (gaps + 1e-300)) ** _NEARER_COUNTS)
    return shares.searchsorted((np.arange(points) + 0.5) / points * shares[-1])


def first_layer(source: Any, eye: Floats, directions: Floats) -> tuple[Floats, Floats]:
    """Return the distances and normals that a sampler's surfaces or stored ones give."""
    distances, normals = np.empty(len(directions)), np.empty((len(directions), 3))
    for start in range(0, len(directions), _RAYS_AT_ONCE):
        run = slice(start, start + _RAYS_AT_ONCE)
        if isinstance(source, StoredSurfaces):
            rows = source.layers(eye[None], directions[run])[0]
            distances[run], normals[run] = rows[:, DISTANCE], rows[:, NORMAL : NORMAL + 3]
        else:
            origins = np.tile(eye, (len(directions[run]), 1))
            found = perform(source, "surfaces", origins, directions[run])
            fields = checked_surfaces(found, len(origins))[0]
            distances[run], normals[run] = fields["distance"], fields["normal"]
    return distances, normals
