"""Files in and out: scenes, camera paths, Radiance views and images."""

from tapestry.formats.errors import FormatError, FormatWarning
from tapestry.formats.scenes import load_scene

__all__ = ["FormatError", "FormatWarning", "load_scene"]
