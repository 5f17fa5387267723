"""How many cores work may be spread over."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_allowed: ContextVar[int | None] = ContextVar("cores", default=None)


def available_cores() -> int:
    if allowed := _allowed.get():
        return allowed
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def limited_cores(cores: int) -> Iterator[None]:
    """Renderers that this thread opens meanwhile take so many, as where workers share a machine."""
    token = _allowed.set(cores)
    try:
        yield
    finally:
        _allowed.reset(token)
