"""Get numbers into and out of a vectorised variant, and run its kernels without compiling anew."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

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

    def for_rays(self, origins: Floats, directions: Floats, *objects: Any) -> Floats32:
        """Run a function that takes one table, with a lane for each ray."""
        return self([as_lanes([*origins.T, *directions.T])], *objects)[:, : len(origins)]

    def __call__(self, tables: Sequence[Floats32], *objects: Any) -> Floats32:
        """Give the function `objects`, then a list of columns for each table from `as_lanes`.

        Return its columns, which have as many lanes as the first table.
        """
        # Converting the columns together would compile a kernel for each number of rows.
        lanes = [[self._float(column) for column in table] for table in tables]
        try:
            results = self._run(*objects, *lanes)
        except RuntimeError:
            if self._run is self._function:
                raise
            self._run = self._function
            results = self._run(*objects, *lanes)
            warnings.warn(
                "Dr.Jit cannot record this scene's kernel, so a scalar variant may be faster",
                RuntimeWarning,
                stacklevel=2,
            )
        found = np.empty((len(results), tables[0].shape[1]), np.float32)
        for column, result in zip(found, results, strict=True):
            # A constant comes back with the length that it had when it was recorded.
            column[:] = result.numpy() if len(result) == len(column) else result[0]
        return found


def as_lanes(columns: Sequence[NDArray[Any]], fewest: int = 0) -> Floats32:
    """Return the columns as one table, with their last entries repeated into some spare lanes.

    Dr.Jit shares NumPy's memory, and compiles anew whenever that is aligned differently.
    """
    used, width = len(columns[0]), len(columns)
    count = _lane_count(max(used, fewest))
    stride = -(-count // _PACKET) * _PACKET
    memory = np.empty(width * stride + _PACKET, np.float32)
    start = -memory.ctypes.data // memory.itemsize % _PACKET
    table = memory[start : start + width * stride].reshape(width, stride)
    for lanes, column in zip(table, columns, strict=True):
        lanes[:used] = column
    table[:, used:] = table[:, used - 1 : used]
    return table[:, :count]


def _lane_count(rows: int) -> int:
    """Return at least `rows`, and a number that few of the scene's arrays have as their length.

    Dr.Jit records anew whenever the lanes are as many as the entries of some table or texture.
    """
    count = rows | 1
    while count == 1 or math.gcd(count, 3 * 5 * 7) > 1:
        count += 2
    return count
