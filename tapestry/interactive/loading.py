"""The thread that opens the scene, and opens it again whenever one of its files has changed."""

import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from tapestry.interactive.setup import Setup
from tapestry.interactive.threads import start_behind_window

_POLL = 0.4  # seconds; a file is read once it has been still for this long
_COMPANIONS = (".mtl", ".bin")


class LoadListener(Protocol):
    """These are called in the loader's thread, except `on_compiling`: in the compiling one."""

    def on_starting(self) -> None:
        """The moment for slow imports."""

    def on_compiling(self, module: str | None) -> None: ...
    def on_loaded(self, setup: Setup) -> None: ...
    def on_load_failed(self, error: Exception) -> None: ...


class Loader:
    def __init__(
        self, open_setup: Callable[[], Setup], source: Path | None, listener: LoadListener
    ) -> None:
        self._open_setup, self._listener = open_setup, listener
        files = [source, *map(source.with_suffix, _COMPANIONS)] if source else []
        self._stamps = {file: _stamp(file) for file in files}  # as they were when last loaded
        self._stopped = threading.Event()
        self.has_picture = False  # from then on, kernels for later take no time from the first
        self.thread = start_behind_window("loader", self._run)

    def stop(self) -> None:
        self._stopped.set()

    def _run(self) -> None:
        try:
            self._watch()
        except Exception as error:
            self._listener.on_load_failed(error)

    def _watch(self) -> None:
        # numba takes a second to import, which the window's own thread must not spend.
        from raytracer.compiled.signatures import compile_line
        from tapestry.interactive.first_start import Stage, compiling, kernels_of

        self._listener.on_starting()
        later: list[Stage] = ["refining", "composing", "moving"]
        with compiling(self._listener.on_compiling, ["samples", "raster"], later) as crew:
            self._load()
            seen, unloaded = self._stamps, kernels_of(*later)
            while not self._stopped.wait(_POLL if self._stamps or unloaded else None):
                # So that no first step waits for the compiler.
                while (
                    unloaded and self.has_picture and not (crew.is_busy or self._stopped.is_set())
                ):
                    with suppress(Exception):  # the list may be stale
                        compile_line(unloaded.pop())
                before, seen = seen, {file: _stamp(file) for file in self._stamps}
                if seen == before != self._stamps:
                    self._stamps = dict(seen)
                    self._load()

    def _load(self) -> None:
        try:
            setup = self._open_setup()
            self._stamps |= {file: _stamp(file) for file in setup.files if file not in self._stamps}
            self._listener.on_loaded(setup)
        except Exception as error:
            self._listener.on_load_failed(error)


def _stamp(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
