"""Small models, and checks on meshes. Only the last calls the code under test."""

from collections import Counter

import numpy as np
import trimesh

from tapestry.repair import repair


def grid(columns, rows):
    """Quads over the unit square in z = 0, facing up."""
    x, y = np.meshgrid(np.linspace(0, 1, columns + 1), np.linspace(0, 1, rows + 1))
    first = (np.arange(rows)[:, None] * (columns + 1) + np.arange(columns)).reshape(-1, 1)
    offsets = np.array([0, 1, columns + 2, columns + 1])
    return np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()]), first + offsets


def halved(quads):
    return quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def joined(*models):
    offsets = np.cumsum([0] + [len(points) for points, _ in models])
    faces = [faces + offset for (_, faces), offset in zip(models, offsets, strict=False)]
    return np.vstack([points for points, _ in models]), np.vstack(faces)


def cube_of_grids(pitches=(1,) * 6):
    """The unit cube as six unwelded sheets of quads, facing out."""
    sides = []
    for side, pitch in enumerate(pitches):
        points, quads = grid(pitch, pitch)
        points[:, 2] = side % 2
        sides.append((np.roll(points, side // 2, axis=1), quads if side % 2 else quads[:, ::-1]))
    return joined(*sides)


def merged(points, faces):
    distinct, index = np.unique(points, axis=0, return_inverse=True)
    return distinct, index.ravel()[faces]


def cube(at=(0, 0, 0)):
    points, quads = merged(*cube_of_grids())
    return points + at, halved(quads)


def sphere(subdivisions=3):
    mesh = trimesh.creation.icosphere(subdivisions)
    return np.array(mesh.vertices), np.array(mesh.faces)


def unwelded(points, triangles):
    return points[triangles].reshape(-1, 3), np.arange(triangles.size).reshape(-1, 3)


def moebius(steps=20):
    points, quads = grid(steps, 2)
    turn, across = 2 * np.pi * points[:, 0], points[:, 1] - 0.5
    radius = 2 + across * np.cos(turn / 2)
    band = np.column_stack(
        [radius * np.cos(turn), radius * np.sin(turn), across * np.sin(turn / 2)]
    )
    return merged(band.round(9) + 0.0, halved(quads))


def normals(points, triangles):
    a, b, c = points[triangles].transpose(1, 0, 2)
    return np.cross(b - a, c - a) / 2


def areas(points, triangles):
    return np.linalg.norm(normals(points, triangles), axis=1)


def volume(points, triangles):
    return np.linalg.det((points - points[0])[triangles]).sum() / 6


def directed_edges(triangles):
    tails, heads = triangles.ravel().tolist(), np.roll(triangles, -1, axis=1).ravel().tolist()
    return Counter(zip(tails, heads, strict=True))


def border_count(triangles):
    edges = directed_edges(triangles)
    return sum(count + edges[b, a] == 1 for (a, b), count in edges.items())


def assert_closed(triangles):
    """Each edge has exactly two faces, which agree."""
    edges = directed_edges(triangles)
    assert all(count == 1 and edges[b, a] == 1 for (a, b), count in edges.items())


def euler(triangles):
    return len(np.unique(triangles)) - len(triangles) // 2


def oriented_set(triangles):
    return Counter(
        min((a, b, c), (b, c, a), (c, a, b)) for a, b, c in np.asarray(triangles).tolist()
    )


def box(low, high, pitches=(1,) * 6):
    points, quads = merged(*cube_of_grids(pitches))
    return low + points * np.subtract(high, low), halved(quads)


def turned(model):
    return model[0], model[1][:, ::-1]


def wall(outline, height=1):
    """The sides of a prism. They face out if the outline is counter-clockwise."""
    count, own = len(outline), np.arange(len(outline))
    points = np.column_stack([np.tile(outline, (2, 1)), np.repeat([0.0, height], count)])
    ahead = (own + 1) % count
    return points, halved(np.column_stack([own, ahead, ahead + count, own + count]))


def circle(radius, centre=(0, 0), sides=4):
    angles = 2 * np.pi * np.arange(sides) / sides
    return centre + radius * np.column_stack([np.cos(angles), np.sin(angles)]).round(12)


def repaired_for_good(points, faces, **options):
    once = repair(points, faces, **options)
    twice = repair(once.points, once.triangles, **options)
    assert np.array_equal(once.points, twice.points)
    assert np.array_equal(once.triangles, twice.triangles)
    assert not any(n for change, n in twice.changes.items() if change != "holes_left_open")
    return once
