"""Files in and out: scenes, camera paths, Radiance views, images and saved walkthroughs."""

from tapestry.files.errors import FormatError, FormatWarning
from tapestry.formats.builtin import builtin_path, builtin_scenes
from tapestry.formats.depth_mesh import write_depth_mesh
from tapestry.formats.images import check_image_path, read_image, write_image
from tapestry.formats.paths import read_path, write_path
from tapestry.formats.poses import Pose
from tapestry.formats.saved.walkthroughs import load_walkthrough, save_walkthrough
from tapestry.formats.scenes import load_scene, read_polygons
from tapestry.formats.views import View, read_view, write_view
from tapestry.formats.writers import write_mesh

__all__ = [
    "FormatError",
    "FormatWarning",
    "Pose",
    "View",
    "builtin_path",
    "builtin_scenes",
    "check_image_path",
    "load_scene",
    "load_walkthrough",
    "read_image",
    "read_path",
    "read_polygons",
    "read_view",
    "save_walkthrough",
    "write_depth_mesh",
    "write_image",
    "write_mesh",
    "write_path",
    "write_view",
]
