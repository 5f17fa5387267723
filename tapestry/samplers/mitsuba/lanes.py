"""Get numbers into and out of a vectorised variant, and run its kernels without compiling anew."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from tapestry.geometry.arrays import Floats, Floats32

_PACKET = 16  # floats in the widest vector register
_POINTERS = ("BSDFPtr", "EmitterPtr", "MediumPtr", "PhaseFunctionPtr", "ShapePtr", "TexturePtr")


class Kernel:
    """A function of a scene and lanes that is recorded once, and replayed for any number of lanes.

    Running its code for each batch would cost 100 ms a call in a furnished room.
    """

    def __init__(self, function: Callable[..., list[Any]], classes: Any) -> None:
        import drjit

        self._function, self._float = function, classes.Float
        # A kernel holds the plugins of every scene in the process. Only a pointer of each kind
        # among its inputs has Dr.Jit look for those that our scene does not lead to.
        kinds = [getattr(classes, name) for name in _POINTERS if hasattr(classes, name)]
        pointers = [drjit.zeros(kind, 1) for kind in kinds]
        self._run = drjit.freeze(
            function, state_fn=lambda *_: pointers, auto_opaque=False, warn_after=1 << 30
        )

    def __call__(self, rows: Floats, *objects: Any) -> Floats32:
        """Give the function `objects` and the columns of `rows`, and return its columns as rows."""
        # Converting the columns together would compile a kernel for each number of rows.
        lanes = [self._float(column) for column in _aligned_columns(rows)]
        try:
            results = self._run(*objects, lanes)
        except RuntimeError:
            if self._run is self._function:
                raise
            self._run = self._function
            results = self._run(*objects, lanes)
            warnings.warn(
                "Dr.Jit cannot record this scene's kernel, so a scalar variant may be faster",
                RuntimeWarning,
                stacklevel=2,
            )
        # A constant comes back with the length that it had when it was recorded.
        return np.stack([np.resize(result.numpy(), len(rows)) for result in results], axis=1)


def lane_count(rows: int) -> int:
    """Return at least `rows`, and a number that few of the scene's arrays have as their length.

    Dr.Jit records anew whenever the lanes are as many as the entries of some table or texture.
    """
    count = rows | 1
    while count == 1 or math.gcd(count, 3 * 5 * 7) > 1:
        count += 2
    return count


def _aligned_columns(rows: Floats) -> Floats32:
    """Dr.Jit shares NumPy's memory, and compiles anew whenever that is aligned differently."""
    count, width = lane_count(len(rows)), rows.shape[1]
    stride = -(-count // _PACKET) * _PACKET
    memory = np.zeros(width * stride + _PACKET, np.float32)
    start = -memory.ctypes.data // memory.itemsize % _PACKET
    columns = memory[start : start + width * stride].reshape(width, stride)[:, :count]
    columns[:, : len(rows)], columns[:, len(rows) :] = rows.T, rows[-1, :, None]
    return columns
