"""The sizes past which a file is refused."""

from pathlib import Path

from tapestry.files.errors import refusal

MAX_TRIANGLES = 50_000_000  # instances counted
MAX_VERTICES = 3 * MAX_TRIANGLES
MAX_INSTANCES = 5_000_000  # of one mesh
MAX_IMAGE_PIXELS = 16384 * 8192  # one texture or environment map
MAX_TEXTURE_PIXELS = 8 * MAX_IMAGE_PIXELS  # all textures of a scene


def check_limit(path: Path, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise refusal(path, f"{count:,} {things} are more than the limit of {limit:,}")
