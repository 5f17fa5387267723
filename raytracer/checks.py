"""Turn what a caller passes into the arrays and numbers that kernels trust, or refuse it."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Triple = tuple[float, float, float]

_BRIGHTEST = 1e30  # leaves room to sum and square radiances


def finite_array(name: str, values: ArrayLike, dtype: type = np.float64) -> NDArray[Any]:
    """Return `values` as a contiguous array of finite numbers."""
    try:
        given = np.asarray(values)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of real numbers") from None
    if given.dtype.kind not in "fiub":
        raise ValueError(f"{name} must hold real numbers, not {given.dtype}")
    with np.errstate(over="ignore"):
        converted: NDArray[Any] = np.asarray(given, dtype, order="C")
    if not np.isfinite(converted).all():
        raise ValueError(f"{name} must be finite, but there is a NaN or an infinity")
    return converted


def rows_of_three(name: str, values: ArrayLike) -> Floats:
    """Return `values` as finite float64 of shape (n, 3)."""
    rows = finite_array(name, values)
    if rows.ndim != 2 or rows.shape[1] != 3:
        raise ValueError(f"{name} must have shape (n, 3), not {rows.shape}")
    return rows


def indices(name: str, values: ArrayLike, count: int, of: str) -> NDArray[np.int32]:
    """Return `values` as int32, each of which picks one of `count` things."""
    try:
        given = np.asarray(values)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of integers") from None
    if given.dtype.kind not in "iu":
        raise ValueError(f"{name} must hold integers, not {given.dtype}")
    if given.size and (given.min() < 0 or given.max() >= count):
        wrong = given.min() if given.min() < 0 else given.max()
        raise ValueError(f"{name} has the index {wrong}, but there are {count} {of}")
    return np.asarray(given, np.int32, order="C")


def number(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """Return `value` as a finite float in [low, high]."""
    given = finite_array(name, value)
    if given.shape != () or not low <= given <= high:
        span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be a number {span}, not {value!r}")
    return float(given)


def point(name: str, value: ArrayLike) -> Triple:
    """Return three finite floats."""
    given = finite_array(name, value)
    if given.shape != (3,):
        raise ValueError(f"{name} must be three numbers, not an array of shape {given.shape}")
    x, y, z = given.tolist()
    return x, y, z


def direction(name: str, value: ArrayLike) -> Triple:
    """Return a unit vector."""
    x, y, z = point(name, value)
    length = math.hypot(x, y, z)
    if length == 0:
        raise ValueError(f"{name} must not be zero")
    return x / length, y / length, z / length


def color(name: str, value: ArrayLike, high: float = _BRIGHTEST) -> Triple:
    """Return linear RGB in [0, high]; one number stands for a grey."""
    given = finite_array(name, value)
    rgb = point(name, np.repeat(given, 3) if given.shape == () else given)
    if min(rgb) < 0 or max(rgb) > high:
        raise ValueError(f"{name} must lie between 0 and {high:g}, but is {rgb}")
    return rgb
