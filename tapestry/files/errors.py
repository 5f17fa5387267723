"""How readers and writers complain."""

import warnings
from pathlib import Path


class FormatError(ValueError):
    """A file cannot be read or written. The message names the file, the line and the cause."""


class FormatWarning(UserWarning):
    """A file was read, but something that it refers to had to be left out."""


def refusal(path: Path, cause: str, line: int | None = None) -> FormatError:
    return FormatError(_message(path, cause, line))


def warn(path: Path, cause: str, line: int | None = None) -> None:
    warnings.warn(_message(path, cause, line), FormatWarning, stacklevel=2)


def quoted(text: object) -> str:
    """Text from a file, cut short and with no control character left to reach a terminal."""
    shown = str(text)
    return repr(shown if len(shown) <= 100 else shown[:50] + "..." + shown[-47:])


def printable(text: str) -> str:
    """One line, with escapes in place of whatever a terminal would obey and not show."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _message(path: Path, cause: str, line: int | None) -> str:
    # The path may be one that a scene named, and a library's complaint may quote the file.
    place = str(path) if line is None else f"{path}, line {line}"
    return printable(f"{place}: {cause if len(cause) <= 1000 else cause[:997] + '...'}")
