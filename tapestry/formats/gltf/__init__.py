"""Read glTF 2.0, as JSON or as GLB."""

from tapestry.formats.gltf.reader import read_gltf

__all__ = ["read_gltf"]
