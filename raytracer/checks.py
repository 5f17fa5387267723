"""Turn what a caller passes into the arrays and numbers that kernels trust, or refuse it."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Triple = tuple[float, float, float]

_BRIGHTEST = 1e30  # leaves room to sum and square radiances


def real_numbers(values: ArrayLike, name: str) -> NDArray[Any]:
    """Return `values` as an array of whichever real type they have."""
    return _array(values, name, "fiub", "real numbers")


def integers(values: ArrayLike, name: str) -> NDArray[Any]:
    return _array(values, name, "iu", "integers")


def _array(values: ArrayLike, name: str, kinds: str, noun: str) -> NDArray[Any]:
    try:
        given = np.asarray(values)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a rectangular array of {noun}") from None
    if given.size and given.dtype.kind not in kinds:
        raise ValueError(f"{name} must hold {noun}, not {given.dtype}")
    return given


def finite_array(values: ArrayLike, name: str, dtype: type = np.float64) -> NDArray[Any]:
    """Return `values` as a contiguous array of finite numbers."""
    with np.errstate(over="ignore"):
        converted: NDArray[Any] = np.asarray(real_numbers(values, name), dtype, order="C")
    if not np.isfinite(converted).all():
        raise ValueError(f"{name} must be finite, but there is a NaN or an infinity")
    return converted


def rows_of_three(values: ArrayLike, name: str) -> Floats:
    """Return `values` as finite float64 of shape (n, 3)."""
    rows = finite_array(values, name)
    if rows.ndim != 2 or rows.shape[1] != 3:
        raise ValueError(f"{name} must have shape (n, 3), not {rows.shape}")
    return rows


def unit_rays(origins: ArrayLike, directions: ArrayLike) -> tuple[Floats, Floats]:
    """Return as many origins as directions, which have length 1."""
    starts, ways = rows_of_three(origins, "origins"), rows_of_three(directions, "directions")
    if len(starts) != len(ways):
        raise ValueError(f"there are {len(starts)} origins but {len(ways)} directions")
    wrong = np.abs(np.einsum("nx,nx->n", ways, ways) - 1) > 2e-3
    if wrong.any():
        row = int(wrong.argmax())
        raise ValueError(f"directions must have length 1, but row {row} is {ways[row].tolist()}")
    return starts, ways


def indices(values: ArrayLike, name: str, count: int, of: str) -> NDArray[np.int32]:
    """Return `values` as int32, each of which picks one of `count` things."""
    given = integers(values, name)
    if given.size and (given.min() < 0 or given.max() >= count):
        wrong = given.min() if given.min() < 0 else given.max()
        raise ValueError(f"{name} has the index {wrong}, but there are {count} {of}")
    return np.asarray(given, np.int32, order="C")


def number(value: Any, name: str, low: float, high: float = math.inf) -> float:
    """Return `value` as a finite float in [low, high]."""
    given = finite_array(value, name)
    if given.shape != () or not low <= given <= high:
        span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be a number {span}, not {value!r}")
    return float(given)


def whole_number(value: Any, name: str, low: int, high: float = math.inf) -> int:
    """Return `value` as an int in [low, high]. 1e6 counts as one."""
    numeric = isinstance(value, int | float | np.integer | np.floating) and type(value) is not bool
    if not numeric or not low <= value <= high or value == math.inf or value != int(value):
        span = f"of at least {low:,}" if high == math.inf else f"from {low:,} to {high:,}"
        raise ValueError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def point(value: ArrayLike, name: str) -> Triple:
    """Return three finite floats."""
    given = finite_array(value, name)
    if given.shape != (3,):
        raise ValueError(f"{name} must be three numbers, not an array of shape {given.shape}")
    x, y, z = given.tolist()
    return x, y, z


def direction(value: ArrayLike, name: str) -> Triple:
    """Return a unit vector."""
    x, y, z = point(value, name)
    length = math.hypot(x, y, z)
    if length == 0:
        raise ValueError(f"{name} must not be zero")
    return x / length, y / length, z / length


def color(value: ArrayLike, name: str, high: float = _BRIGHTEST) -> Triple:
    """Return linear RGB in [0, high]; one number stands for a grey."""
    given = finite_array(value, name)
    rgb = point(np.repeat(given, 3) if given.shape == () else given, name)
    if min(rgb) < 0 or max(rgb) > high:
        raise ValueError(f"{name} must lie between 0 and {high:g}, but is {rgb}")
    return rgb
