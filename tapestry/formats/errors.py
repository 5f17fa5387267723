"""How readers complain, and the sizes past which they refuse a file."""

import warnings
from pathlib import Path

MAX_TRIANGLES = 50_000_000  # instances counted
MAX_VERTICES = 3 * MAX_TRIANGLES
MAX_INSTANCES = 5_000_000  # of one mesh
MAX_IMAGE_PIXELS = 16384 * 8192  # one texture or environment map
MAX_TEXTURE_PIXELS = 8 * MAX_IMAGE_PIXELS  # all textures of a scene


class FormatError(ValueError):
    """A file cannot be read or written. The message names the file, the line and the cause."""


class FormatWarning(UserWarning):
    """A file was read, but something that it refers to had to be left out."""


def refusal(path: Path, cause: str, line: int | None = None) -> FormatError:
    return FormatError(_message(path, cause, line))


def warn(path: Path, cause: str, line: int | None = None) -> None:
    warnings.warn(_message(path, cause, line), FormatWarning, stacklevel=2)


def check_limit(path: Path, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise refusal(path, f"{count:,} {things} are more than the limit of {limit:,}")


def quoted(text: object) -> str:
    """Text from a file, cut short and with no control character left to reach a terminal."""
    shown = str(text)
    return repr(shown if len(shown) <= 100 else shown[:50] + "..." + shown[-47:])


def _message(path: Path, cause: str, line: int | None) -> str:
    return f"{path}: {cause}" if line is None else f"{path}, line {line}: {cause}"
