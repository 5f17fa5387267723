"""Leave out the faces that cannot be used, so that one flaw does not cost the whole model."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapestry.files.errors import FormatError, FormatWarning
from tapestry.formats.runs import Integers

Bools = NDArray[np.bool_]
Blame = Callable[[int, str], FormatError]  # a corner and a cause to an error that names its place

# With this share of faces or lines damaged, a file is not what it seems, and the rest is suspect.
MOST_DAMAGE = 0.25
_FAR = 1e9  # no survey's coordinates are larger
_STRAY = 1e8  # times the usual distance from the middle; float32 cannot hold both


def tolerate(flaw: FormatError, remedy: str) -> None:
    """Give as a warning what could have been a refusal."""
    warnings.warn(f"{flaw}; {remedy}", FormatWarning, stacklevel=2)


def left_out(count: int | np.integer[Any], thing: str = "face") -> str:
    return f"1 {thing} is left out" if count == 1 else f"{count:,} {thing}s are left out"


def usable_points(points: NDArray[Any]) -> Bools | None:
    """Which points are neither NaN, infinite nor a stand-in for that, like 3.4e38. None if all."""
    if points.min(initial=0) >= -_FAR and points.max(initial=0) <= _FAR:
        return None
    usable: Bools = np.isfinite(points).all(axis=1)
    if usable.any():
        reach = np.abs(points - np.median(points[usable], axis=0)).max(axis=1)
        usual = np.median(reach[usable])
        usable &= reach <= (max(_STRAY * usual, _FAR) if usual else np.inf)
    return None if usable.all() else usable


def named_faces(
    point_count: int, corners: NDArray[Any], starts: Integers, blame: Blame, first: int = 0
) -> Bools | None:
    """Which faces use only points that exist, or None if all do. The file counts from `first`."""
    named = (corners >= 0) & (corners < point_count)
    if corners.dtype.kind == "f":
        named &= corners == np.floor(corners)
    if named.all():
        return None
    wrong, kept = corners[~named], _whole(named, starts)
    known = f"there are {point_count} vertices, numbered from {first}"
    number = wrong[0] + first * (wrong[0] >= -1)
    flaw = blame(int(named.argmin()), f"a face uses vertex {number:.12g}, but {known}")
    # If the file counts from the other of 0 and 1, every face is wrong, though few show it.
    is_shifted = any(
        (wrong == past).all() and not (corners == other_end).any()
        for past, other_end in ((-1, point_count - 1), (point_count, 0))
    )
    if is_shifted or kept.mean() <= 1 - MOST_DAMAGE:
        raise flaw
    tolerate(flaw, left_out(np.count_nonzero(~kept)))
    return kept


def usable_faces(
    points: NDArray[Any], corners: NDArray[Any], starts: Integers, blame: Blame, first: int = 0
) -> Bools | None:
    """The same, for points that are usable too. Those that are not become NaN."""
    named = named_faces(len(points), corners, starts, blame, first)
    if (usable := usable_points(points)) is None:
        return named
    points[~usable] = np.nan
    sound = usable.take(np.nan_to_num(corners).astype(np.int64), mode="clip")
    if named is not None:
        sound |= np.repeat(~named, np.diff(starts))  # reported already
    if sound.all():
        return named
    flaw = blame(int(sound.argmin()), "a face uses a vertex that is NaN or infinite")
    whole = _whole(sound, starts)
    kept = whole if named is None else whole & named
    if not kept.any():
        raise flaw
    tolerate(flaw, left_out(np.count_nonzero(~whole)))
    return kept


def _whole(sound: Bools, starts: Integers) -> Bools:
    """Whether all corners of each face are sound."""
    whole = np.ones(len(starts) - 1, np.bool_)
    whole[np.searchsorted(starts, np.flatnonzero(~sound), side="right") - 1] = False
    return whole
