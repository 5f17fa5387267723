"""Read and write the vectors inside many of Mitsuba's scalar objects at once."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray


class Fields:
    """A table whose rows lie in Mitsuba's own memory. From Python each number costs 40 ns."""

    def __init__(self, rows: Iterable[Iterable[Any]]) -> None:
        """Take rows of vectors or matrices, which all have one shape."""
        table = [[np.asarray(field) for field in row] for row in rows]
        self._views = [view for row in table for view in row]  # these keep the objects alive
        addresses = np.array([view.ctypes.data for view in self._views])
        lowest = self._views[addresses.argmin()]
        within = np.dot(lowest.strides, np.indices(lowest.shape).reshape(lowest.ndim, -1))
        places = (addresses[:, None] - addresses.min() + within) // lowest.itemsize
        self._places = places.reshape(len(table), -1)
        # This spans memory that is not ours, so it may be touched only at those places.
        self._span = as_strided(lowest, (places.max() + 1,), (lowest.itemsize,))

    def read(self, count: int) -> NDArray[Any]:
        return self._span[self._places[:count]]

    def write(self, rows: NDArray[Any]) -> None:
        self._span[self._places[: len(rows)]] = rows.astype(self._span.dtype, copy=False)
