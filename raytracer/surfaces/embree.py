"""Which triangle a ray meets. The only importer of embreex, which checks nothing it is given."""

from typing import Any

import numpy as np

from raytracer.surfaces.geometry import Geometry
from raytracer.vectors import Array

MISS = -1


def _embree_scene(vertices: Array, triangles: Array) -> Any:
    # Imported on use, since some machines have no Embree and all but the ray tracer works there.
    try:
        from embreex.mesh_construction import TriangleMesh
        from embreex.rtcore_scene import EmbreeScene
    except ImportError as error:
        raise ImportError(
            f"models and the built-in scenes are traced with Embree, which does not load "
            f"({error}): pip install embreex. It has no wheel for Linux or Windows on ARM; "
            f"Radiance, Mitsuba, your own sampler and repair work without it"
        ) from None
    scene = EmbreeScene(robust=True)
    TriangleMesh(scene, vertices.astype(np.float32), triangles)
    return scene


def hits_a_triangle() -> bool:
    """Say whether Embree works here. Nothing is compiled."""
    scene = _embree_scene(np.eye(3), np.array([[0, 1, 2]], np.int32))
    return bool(scene.run(np.zeros((1, 3), np.float32), np.ones((1, 3), np.float32))[0] != MISS)


class Intersector:
    """Takes float32 rays in local coordinates. Threads may share it; it releases the GIL."""

    def __init__(self, geometry: Geometry) -> None:
        # Rounding could give a collapsed triangle an area, but it would still have no normal.
        triangles = geometry.triangles
        triangles = np.where(geometry.areas[:, None] > 0, triangles, triangles[:, :1])
        self._scene = _embree_scene(geometry.vertices, triangles)
        # The first query builds the hierarchy, which must not happen in two threads at once.
        self.nearest(np.zeros((1, 3), np.float32), np.ones((1, 3), np.float32))

    def nearest(self, origins: Array, directions: Array, lengths: Array | None = None) -> Array:
        """Return the first triangle along each ray, or MISS."""
        return self._scene.run(origins, directions, dists=lengths).astype(np.int64)

    def blocked(self, origins: Array, directions: Array, lengths: Array) -> Array:
        """Return MISS for each clear ray and 0 for the others; quicker than `nearest`."""
        return self._scene.run(origins, directions, dists=lengths, query="OCCLUDED").astype(
            np.int64
        )

    def lengths(self, origins: Array, directions: Array) -> Array:
        """Return rough distances to the first triangle, holes or not; a miss gives about 1e37."""
        return self._scene.run(origins, directions, query="DISTANCE")
