"""Threads that give way to the window's."""

import contextlib
import os
import sys
import threading
from collections.abc import Callable

PREFIX = "tapestry-"
_NICENESS = 9  # less lets drafts stutter; more would starve the tracer beside a busy program


def start_behind_window(name: str, work: Callable[[], None]) -> threading.Thread:
    """Start a daemon thread. Threads and processes that it starts inherit its low priority."""

    def run() -> None:
        if sys.platform == "linux":  # elsewhere this would slow the whole process
            with contextlib.suppress(OSError):
                os.nice(_NICENESS)
        work()

    thread = threading.Thread(target=run, name=PREFIX + name, daemon=True)
    thread.start()
    return thread
