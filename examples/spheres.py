"""A renderer of your own, in a page: spheres on a floor, in the sun.

tapestry walk --sampler examples/spheres.py:Spheres
tapestry render 40 --sampler examples/spheres.py:Spheres -o spheres.png
"""

import numpy as np

import tapestry

SUN = np.array([2.0, 3.0, 1.0]) / np.sqrt(14)
SKY = np.array([0.4, 0.55, 0.85])
FLOOR_RADIUS = 1e4  # the floor is one more sphere


class Spheres:
    camera = tapestry.Camera(eye=(0, 1.6, 7), target=(0, 0.5, 0))

    def __init__(self, scene="12"):
        """`scene` is the command's SCENE: here, how many spheres."""
        count, random = int(scene), np.random.default_rng(0)  # the same spheres on every worker
        self.radii = np.append(random.uniform(0.2, 0.6, count), FLOOR_RADIUS)
        self.centres = random.uniform(-4, 4, (count + 1, 3))
        self.centres[:, 1] = self.radii
        self.centres[-1] = 0, -FLOOR_RADIUS, 0
        self.albedos = np.vstack([random.uniform(0.1, 0.9, (count, 3)), [0.5, 0.5, 0.5]])

    def trace(self, origins, directions):
        distance, sphere = self.first_hits(origins, directions)
        hit = np.isfinite(distance)
        points = origins[hit] + directions[hit] * distance[hit, None]
        normals = (points - self.centres[sphere[hit]]) / self.radii[sphere[hit], None]
        sunlit = np.isinf(self.first_hits(points + 1e-6 * normals, SUN[None])[0])
        sunshine = sunlit * (normals @ SUN).clip(0)
        color = np.tile(SKY, (len(origins), 1))
        color[hit] = self.albedos[sphere[hit]] * (0.4 * SKY + sunshine[:, None])
        return tapestry.Samples(distance, color)

    def first_hits(self, origins, directions):
        """Return the distance to the nearest sphere, inf for a miss, and which sphere it is."""
        toward = self.centres - origins[:, None]
        along = (toward * directions[:, None]).sum(axis=2)
        square = along**2 - (toward**2).sum(axis=2) + self.radii**2
        distance = along - np.sqrt(square.clip(0))
        distance[(square < 0) | (distance <= 0)] = np.inf
        return distance.min(axis=1), distance.argmin(axis=1)
