"""Numbers as people type them, in any country and in any program."""

import re

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def plain_signs(text: str) -> str:
    """Undo what word processors make of minus signs and quotes."""
    return re.sub("[“”„]", '"', re.sub("[−–—‐‑]", "-", text))


def typed_number(word: str) -> float | None:
    """A finite number with a decimal point or a decimal comma, or None."""
    if not _NUMBER.fullmatch(word):
        return None
    value = float(word.replace(",", "."))
    return value if abs(value) < 1e100 else None  # so that products of two cannot overflow


def may_group_thousands(word: str) -> bool:
    return bool(_THOUSANDS.fullmatch(word))


def parted(word: str) -> list[str]:
    """Cut a word at its semicolons, and at those commas that cannot be decimal."""
    pieces = (piece.rstrip(",") for piece in word.split(";"))
    groups = ([piece] if _NUMBER.fullmatch(piece) else piece.split(",") for piece in pieces)
    return [part for group in groups for part in group if part]
