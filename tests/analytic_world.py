"""A sampler simple enough to trust: a ball inside a room, by formulas."""

import numpy as np
from brute_force import dot, unit

from tapestry import Camera, Samples

BALL, RADIUS = np.array([0.0, 0.0, -2.0]), 0.5
RED = (0.9, 0.05, 0.05)


class World:
    """The room is the cube ±5, with a hole to the sky above. Its light may be changed."""

    def __init__(self, scale=1.0, offset=0.0, mirror=False, noise=0.0, tells=()):
        self.scale, self.offset, self.mirror, self.noise, self.tells = (
            scale,
            offset,
            mirror,
            noise,
            tells,
        )
        self.brightness, self.ball, self.rays = 1.0, BALL, []
        self.random = np.random.default_rng(0)

    def camera(self, x=0.0, z=1.0, gaze=(0, 0, -1), size=(160, 90), **options):
        eye = np.array([x, 0.1, z]) * self.scale + self.offset
        return Camera(eye, eye + np.multiply(gaze, self.scale), size=size, **options)

    def walls(self, origins, directions):
        with np.errstate(divide="ignore"):
            distance = ((np.copysign(5, directions) - origins) / directions).min(axis=1)
        points = origins + directions * distance[:, None]
        stripes = np.sin(2 * points[:, :1] + points[:, 2:]) > 0
        color = np.where(stripes, (0.1, 0.5, 0.2), (0.2, 0.3, 0.8)) * (0.7 + 0.05 * points[:, 1:2])
        sky = points[:, 1] > 4.999
        return np.where(sky, np.inf, distance), np.where(sky[:, None], 1.0, color)

    def shade(self, origins, directions):
        origins = (origins - self.offset) / self.scale
        distance, color = self.walls(origins, directions)
        along = dot(self.ball - origins, directions)
        inside = RADIUS**2 + along**2 - dot(self.ball - origins, self.ball - origins)
        hit = (inside > 0) & (along > 0)
        distance[hit], color[hit] = along[hit] - np.sqrt(inside[hit]), RED
        if self.mirror:
            points = origins[hit] + directions[hit] * distance[hit, None]
            normals = unit(points - self.ball)
            bounce = directions[hit] - 2 * dot(directions[hit], normals)[:, None] * normals
            color[hit] = self.walls(points, bounce)[1]
        return distance * self.scale, color * self.brightness, hit

    def trace(self, origins, directions):
        self.rays.append(directions)
        distance, color, hit = self.shade(origins, directions)
        variance = np.zeros(len(color))
        if self.noise:
            # Skewed, like a path tracer's: mostly too dark, now and then far too bright.
            paths = self.random.gamma(1 / self.noise**2 / 8, 8 * self.noise**2, (len(color), 8))
            variance = paths.var(axis=1, ddof=1) / 8 * (color @ [0.2126, 0.7152, 0.0722]) ** 2
            color = color * paths.mean(axis=1, keepdims=True)
        hints = {"variance": variance, "gloss": hit * float(self.mirror)}
        return Samples(distance, color, **{name: hints[name] for name in self.tells})

    def truth(self, camera):
        """Return the picture from 16 rays a pixel, and the share of each pixel on the ball."""
        width, height = camera.size
        grid = np.meshgrid((np.arange(4 * width) + 0.5) / 4, (np.arange(4 * height) + 0.5) / 4)
        rays = camera.directions(*grid).reshape(-1, 3)
        _, color, hit = self.shade(np.tile(camera.eye, (len(rays), 1)), rays)
        both = np.column_stack([color, hit]).reshape(height, 4, width, 4, 4).mean(axis=(1, 3))
        return both[..., :3], both[..., 3]

    def error(self, walk, where=...):
        return np.abs(walk.render() - self.truth(walk.camera)[0])[where].mean()
