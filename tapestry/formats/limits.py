"""The sizes past which a file is refused. That of a file itself is in `files.reading`."""

from pathlib import Path

from tapestry.files.errors import refusal

MAX_TRIANGLES = 50_000_000  # instances counted
MAX_VERTICES = 3 * MAX_TRIANGLES
MAX_INSTANCES = 5_000_000  # of all meshes
MAX_NODE_DEPTH = 10_000
MAX_UNSTORED_VALUES = 10_000_000  # in a glTF accessor that is sparse or has no data at all
MAX_IMAGE_PIXELS = 16384 * 16384  # one texture or environment map
MAX_TEXTURE_PIXELS = 8 * MAX_IMAGE_PIXELS  # all textures of a scene
MAX_EXPANSION = 200  # of compressed data; ordinary meshes stay under 30
FREE_EXPANSION = 64 << 20  # bytes that any compressed data may grow to


def check_limit(path: Path, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise refusal(path, f"{count:,} {things} are more than the limit of {limit:,}")


def most_unpacked(packed_bytes: int) -> int:
    return max(MAX_EXPANSION * packed_bytes, FREE_EXPANSION)
