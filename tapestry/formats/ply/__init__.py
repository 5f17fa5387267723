"""Read Stanford's PLY, as text or in either byte order."""

from tapestry.formats.ply.reader import read_ply

__all__ = ["read_ply"]
