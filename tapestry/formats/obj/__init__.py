"""Read Wavefront OBJ, with its MTL material libraries."""

from tapestry.formats.obj.reader import read_obj

__all__ = ["read_obj"]
