"""Repair for scenes: the triangles change, and their shading goes with them."""

from dataclasses import replace

import numpy as np

from raytracer.scene import Scene
from tapestry.repair.stitch.junctions import sealed
from tapestry.repair.stitch.soup import Soup
from tapestry.repair.stitch.welding import welded


def close_cracks(scene: Scene, tolerance: float | None = None) -> Scene:
    """Weld and stitch a scene. Nothing is filled or flipped: windows and lamps stay as made."""
    if not isinstance(scene, Scene):
        raise ValueError(f"scene must be a Scene, not {type(scene).__name__}")
    soup = sealed(*welded(Soup.checked(scene.vertices, scene.triangles, None), tolerance))[0]
    if soup.face_count == 0:
        raise ValueError("every triangle of the scene collapses when it is welded")

    def carried(values: np.ndarray | None) -> np.ndarray | None:
        return (
            None
            if values is None
            else soup.carry(values[scene.triangles] if values.ndim == 2 else values)
        )

    assert scene.material_indices is not None
    return replace(
        scene,
        triangles=soup.places.reshape(-1, 3).astype(np.int32),
        normals=carried(scene.normals),
        uvs=carried(scene.uvs),
        colors=carried(scene.colors),
        material_indices=scene.material_indices[soup.sources],
    )
