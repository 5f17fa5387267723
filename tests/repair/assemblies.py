"""Random assemblies of touching, nested and doubled parts, as building and print models have."""

import numpy as np
from repair import repair_models as models
from scipy.spatial.transform import Rotation


def assembly(seed, damaged):
    """Points and triangles. Unless `damaged`, every shell is closed and rightly wound."""
    random = np.random.default_rng(seed)
    shells = [shell for _ in range(random.integers(2, 6)) for shell in _part(random)]
    for _ in range(random.integers(1, 3) if damaged else 0):
        shells = [_damaged(random, shell) for shell in shells]
    points, triangles = models.joined(*(shells[i] for i in random.permutation(len(shells))))
    if random.random() < 0.5:
        triangles = random.permutation(triangles)
    # As OBJ files keep shells apart, as some exporters merge them, and as STL has no vertices.
    points, triangles = [lambda *model: model, models.merged, models.unwelded][seed % 3](
        points, triangles
    )
    if random.random() < 0.5:
        points = Rotation.random(random_state=seed).apply(points)
    if damaged and random.random() < 0.2:
        points = points + random.uniform(-1e-7, 1e-7, points.shape)
    return points, triangles


def _part(random):
    """Shells on a lattice so coarse that parts share corners, edges and faces."""
    low = random.integers(0, 3, 3)
    size = random.integers(1, 3, 3)

    def block(inset=0.0):
        pitches = (random.choice([1, 1, 2]),) * 6
        points, triangles = models.box(low + inset * size, low + (1 - inset) * size, pitches)
        if random.random() < 0.5:  # mirrored, so that the diagonals run the other way
            points[:, 0] = 2 * low[0] + size[0] - points[:, 0]
            return points, triangles[:, ::-1]
        return points, triangles

    kind, first = random.integers(8), block()
    if kind == 0:
        return [first, first]
    if kind == 1:
        return [first, models.turned(first)]
    if kind == 2:
        nested = [first, models.turned(block(1 / 8)), block(1 / 4), models.turned(block(3 / 8))]
        return nested[: random.integers(2, 5)]
    if kind == 3:
        return [first, block(1 / 4)]
    if kind == 4:
        points, triangles = models.sphere(0)
        return [(points / np.abs(points).max() + low, triangles)]
    return [first]


def _damaged(random, shell):
    points, triangles = shell
    kind, some = random.integers(10), random.choice(len(triangles), random.integers(1, 4), False)
    if kind == 0:
        return points, np.delete(triangles, some, axis=0)
    if kind == 1:  # a whole side is missing
        side = points[triangles][..., random.integers(3)]
        return points, triangles[(side != side.min()).any(axis=1)]
    if kind == 2:
        triangles = triangles.copy()
        triangles[some] = triangles[some, ::-1]
    if kind == 3:
        return models.turned(shell)
    if kind == 4:
        return points, np.vstack([triangles, triangles[some]])
    if kind in (5, 6):  # a T-junction, open or plugged with a flat triangle
        (a, b, c), middle = triangles[some[0]], len(points)
        added = [(a, middle, c), (middle, b, c), (a, b, middle)][: kind - 3]
        points = np.vstack([points, (points[a] + points[b]) / 2])
        return points, np.vstack([np.delete(triangles, some[0], axis=0), added])
    return points, triangles
