"""Share a range of work with one helper thread. Kernels release the GIL, so both really run."""

import contextlib
import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from raytracer.cores import available_cores


@functools.cache
def _helper() -> ThreadPoolExecutor | None:
    return ThreadPoolExecutor(1, "tapestry-helper") if available_cores() > 1 else None


def dismiss_helper() -> None:
    """End the helper thread once it is idle. The next large piece of work starts another."""
    helper = _helper()
    _helper.cache_clear()
    if helper:
        helper.shutdown()


def in_pieces(work: Callable[[int, int], None], start: int, stop: int, piece: int) -> None:
    """Call `work(begin, end)` on each piece of a range. The pieces must be independent."""
    # Both threads draw from one iterator, so a busy second core delays at most one piece.
    pieces = iter(range(start, stop, piece))

    def drain() -> None:
        for begin in pieces:
            work(begin, min(begin + piece, stop))

    shared = None
    if stop - start > 2 * piece and (helper := _helper()):
        with contextlib.suppress(RuntimeError):  # it has just been dismissed, or Python is exiting
            shared = helper.submit(drain)
    try:
        drain()
    finally:
        if shared and not shared.cancel():
            shared.result()
