"""Small scenes and bundles of rays for the tracer's tests."""

import numpy as np

from raytracer import GradientSky, Material, Scene

WHITE_SKY = GradientSky(1, 1, 1)
MIRROR = Material(base_color=1, metallic=1, roughness=0)
GLASS = Material(base_color=1, transmission=1, roughness=0)
DOWN = (0.0, -1.0, 0.0)
_QUAD_UVS = np.array([[[0, 0], [0, 1], [1, 1]], [[0, 0], [1, 1], [1, 0]]])


def sheet(height=0.0, half=1.0, x=0.0):
    """A level square that faces up, as corners (2, 3, 3); u runs along x, and v along z."""
    u, v = np.moveaxis(_QUAD_UVS * 2 - 1, 2, 0) * half
    return np.stack([u + x, np.full(u.shape, height), v], axis=2)


def box(low=(-1, -1, -1), high=(1, 1, 1)):
    """A box whose faces look outward."""
    top = sheet(1.0)
    faces = [np.roll(face, turn, axis=2) for turn in range(3) for face in (top, -top[:, ::-1])]
    return (np.concatenate(faces) + 1) / 2 * np.subtract(high, low) + low


def stage(*parts, **options):
    """Make a scene of (corners, material) pairs. Every quad carries the whole texture."""
    corners = np.concatenate([corners for corners, _ in parts])
    options.setdefault("uvs", np.resize(_QUAD_UVS, (len(corners), 3, 2)))
    return Scene(
        corners.reshape(-1, 3),
        np.arange(3 * len(corners)).reshape(-1, 3),
        materials=[material for _, material in parts],
        material_indices=np.repeat(range(len(parts)), [len(corners) for corners, _ in parts]),
        **options,
    )


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def rays(origins, directions, repeat=1):
    origins, directions = np.broadcast_arrays(np.atleast_2d(origins), np.atleast_2d(directions))
    return np.repeat(origins, repeat, axis=0), np.repeat(unit(directions), repeat, axis=0)


def all_round(eye, count):
    return rays(eye, np.random.default_rng(0).normal(size=(count, 3)))


def slanting(degrees, repeat=1):
    """Rays that reach the point (0.1, 0, 0.2) at this angle from the vertical."""
    direction = np.array([np.sin(np.radians(degrees)), -np.cos(np.radians(degrees)), 0])
    return rays((0.1, 0, 0.2) - 0.3 * direction, direction, repeat)


def view(eye, side):
    """The rays of a square 90° picture that looks along −Z, top row first."""
    steps = (np.arange(side) + 0.5) / side * 2 - 1
    x, y = np.meshgrid(steps, -steps)
    return rays(eye, np.stack([x, y, -np.ones_like(x)], axis=2).reshape(-1, 3))


def regions(colors, count):
    """Average a square picture over count × count regions."""
    side = round((colors.size / 3) ** 0.5) // count
    return np.reshape(colors, (count, side, count, side, 3)).mean(axis=(1, 3))
