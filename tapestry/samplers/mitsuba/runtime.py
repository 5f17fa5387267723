"""Mitsuba's process-wide state: the import, its threads and its log.

`set_variant` is never called, as it would change the variant for the whole program. Each
variant's classes are taken from its own module, and so two variants can work side by side.
"""

import atexit
import functools
import importlib
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from raytracer.versions import check_version
from tapestry.samplers.mitsuba.libraries import LLVM_VARIABLE
from tapestry.samplers.mitsuba.variants import Variant

_lock = threading.RLock()
_levels: list[Any] = []  # the log level that each `silenced` under way found


def start(variant: Variant) -> None:
    """Import Mitsuba so that this variant works."""
    with _lock, _llvm_from(variant):
        import mitsuba

        check_version("mitsuba", str(mitsuba.__version__))
        if variant.name not in mitsuba.variants():
            raise ValueError(
                f"this Mitsuba has no variant {variant.name}, only {', '.join(mitsuba.variants())}"
            )
        classes(variant.name)


@contextmanager
def _llvm_from(variant: Variant) -> Iterator[None]:
    earlier = os.environ.get(LLVM_VARIABLE)
    if variant.library:
        os.environ[LLVM_VARIABLE] = str(variant.library)
    try:
        yield
    finally:
        os.environ.pop(LLVM_VARIABLE, None)
        if earlier is not None:
            os.environ[LLVM_VARIABLE] = earlier


def common() -> Any:
    """Return the module with what all variants share. Its stubs presume one fixed variant."""
    return importlib.import_module("mitsuba")


def classes(variant: str) -> Any:
    return importlib.import_module(f"mitsuba.{variant}")


def make(variant: str, description: dict[str, Any]) -> Any:
    """Do what `mitsuba.load_dict` does, for any variant."""
    parser = common().parser
    config = parser.ParserConfig(variant)
    config.parallel = False
    return parser.instantiate(config, parser.parse_dict(config, description))


def exposed(plugin: Any) -> dict[str, Any]:
    """Return the plugin's own part of `mitsuba.traverse`, for any variant. Nothing is copied."""
    lister = _lister(plugin.variant_name())()
    lister.values, lister.plugin = {}, plugin
    plugin.traverse(lister)
    return lister.values


@functools.cache
def _lister(variant: str) -> Any:
    mi = classes(variant)

    class Lister(mi.TraversalCallback):  # type: ignore[name-defined]
        def put(self, name: str, address: Any, flags: Any, kind: Any = None) -> None:
            if kind is not None:  # otherwise it is a nested plugin
                self.values[name] = mi.get_property(address, kind, self.plugin)

    return Lister


def use_threads(count: int) -> None:
    import drjit

    if drjit.thread_count() != count:
        drjit.set_thread_count(count)


class Gate:
    """Lets `trace` into Mitsuba until it is closed, which waits for the piece under way.

    It closes as Python exits, since a daemon thread that is still tracing then aborts the process.
    """

    def __init__(self) -> None:
        self._inside, self._is_closed = threading.RLock(), False
        atexit.register(self.close)

    @contextmanager
    def passed(self) -> Iterator[None]:
        with self._inside:
            if self._is_closed:
                raise RuntimeError("the Mitsuba sampler is closed")
            yield

    def close(self) -> None:
        self._is_closed = True
        with self._inside:
            atexit.unregister(self.close)


@contextmanager
def silenced() -> Iterator[None]:
    """Keep Mitsuba from writing to standard output, as it does for each invalid sample."""
    logger = common().logger()
    with _lock:
        _levels.append(logger.log_level())
        logger.set_log_level(common().LogLevel.Error)
    try:
        yield
    finally:
        with _lock:
            logger.set_log_level(_levels.pop())


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that fills with Mitsuba's warnings, which are then not printed.

    Only one thread at a time is let in, so it may also change the file resolver.
    """
    mitsuba, messages = common(), []

    class Collector(mitsuba.Appender):  # type: ignore[name-defined]
        def append(self, level: Any, text: str) -> None:
            if level.value >= mitsuba.LogLevel.Warn.value:
                messages.append(text.partition("WARN")[2] or text)

        def log_progress(self, *progress: Any) -> None:
            pass

    with _lock:
        logger = mitsuba.logger()
        appenders = [logger.appender(index) for index in range(logger.appender_count())]
        logger.clear_appenders()
        logger.add_appender(Collector())
        try:
            yield messages
        finally:
            logger.clear_appenders()
            for appender in appenders:
                logger.add_appender(appender)
