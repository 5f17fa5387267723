"""Two linear-time passes that all the connectivity of a model is made from."""

from collections.abc import Callable

import numpy as np

from raytracer.compiled import inline, kernel
from tapestry.geometry.arrays import Bools, Ints


def first_alike(a: Ints, b: Ints) -> Ints:
    """For each pair (a[i], b[i]) of small natural numbers, the first i with the same pair."""
    a, b = np.ascontiguousarray(a, np.int64), np.ascontiguousarray(b, np.int64)
    heads, seen = np.full(a.max(initial=0) + 1, -1), np.full(b.max(initial=0) + 1, -1)
    first = np.empty(len(a), np.int64)
    _first_alike(a, b, heads, seen, first)
    return first


def same_edge(tails: Ints, heads: Ints) -> Ints:
    """For each half-edge, the first that has the same two ends in either order."""
    return first_alike(np.minimum(tails, heads), np.maximum(tails, heads))


def same_triangle(rows: Ints) -> Ints:
    """For each triangle (t, 3), the first that has the same corners in the same winding."""
    a, b, c = np.take_along_axis(rows, (rows.argmin(axis=1)[:, None] + np.arange(3)) % 3, 1).T
    return first_alike(first_alike(a, b), c)


def group_sizes(first: Ints) -> Ints:
    return np.bincount(first, minlength=len(first))[first]


def paired(first: Ints) -> Ints:
    """Turn the first of each group of two into the other one."""
    mates, seconds = first.copy(), np.flatnonzero(first != np.arange(len(first)))
    mates[first[seconds]] = seconds
    return mates


def members(labels: Ints) -> Callable[[int | np.integer], Ints]:
    """A function that lists, in order, the positions that have a label."""
    order = np.argsort(labels, kind="stable")
    ascending = labels[order]
    return lambda label: order[ascending.searchsorted(label) : ascending.searchsorted(label + 1)]


@kernel
def _first_alike(a: Ints, b: Ints, heads: Ints, seen: Ints, first: Ints) -> None:
    for index in range(len(a) - 1, -1, -1):  # `first` starts out as lists of equal a
        first[index], heads[a[index]] = heads[a[index]], index
    for value in range(len(heads)):
        index = heads[value]
        while index >= 0:
            if seen[b[index]] < 0 or a[seen[b[index]]] != value:
                seen[b[index]] = index
            first[index], index = seen[b[index]], first[index]


def components(count: int, a: Ints, b: Ints) -> Ints:
    """Label `count` nodes by the lowest node that the links (a[i], b[i]) connect them to."""
    return two_sided_components(count, a, b, np.zeros(len(a), bool))[0]


def two_sided_components(count: int, a: Ints, b: Ints, differ: Bools) -> tuple[Ints, Bools]:
    """Also say which nodes are opposite to their label, given which links join opposites.

    Where links contradict each other, the earlier ones hold.
    """
    parents = 2 * np.arange(count)
    _unite(np.ascontiguousarray(a, np.int64), np.ascontiguousarray(b, np.int64), differ, parents)
    return parents >> 1, (parents & 1).astype(bool)


@kernel
def _unite(a: Ints, b: Ints, differ: Bools, parents: Ints) -> None:
    """Union-find. An entry is twice the parent, plus one if the node is opposite to it."""
    for link in range(len(a)):
        p, q = _root(parents, a[link]), _root(parents, b[link])
        if p >> 1 != q >> 1:
            parents[max(p, q) >> 1] = (min(p, q) & ~1) | ((p ^ q ^ differ[link]) & 1)
    for node in range(len(parents)):
        parents[node] = parents[parents[node] >> 1] ^ (parents[node] & 1)


@inline
def _root(parents: Ints, node: int) -> int:
    side = 0
    while parents[node] >> 1 != node:
        parents[node] = parents[parents[node] >> 1] ^ (parents[node] & 1)
        side ^= parents[node] & 1
        node = parents[node] >> 1
    return 2 * node + side
