"""Save a run without a window as it goes, and once more however it ends."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from tapestry.cli.progress import say
from tapestry.formats.saved.walkthroughs import Autosave
from tapestry.loop.walkthrough import Walkthrough
from tapestry.samplers.tasks import Relay


class Keeper:
    """Within it, Ctrl-C, SIGTERM and a sampler's failure save. Without a path it does nothing.

    An interruption is held back until the mesh is whole: while tracing, or between steps.
    """

    def __init__(
        self, walk: Walkthrough, path: Path | None, prepare: Callable[[], None] | None = None
    ) -> None:
        self._walk, self._sampler = walk, walk.sampler
        self._autosave = (
            Autosave(path, walk, prepare) if path and walk.sampler is not None else None
        )
        self._is_whole = self._interrupted = False

    def __enter__(self) -> Self:
        if self._autosave and self._sampler is not None:
            self._walk.sampler = Relay(self._sampler, self.tracing)
        is_main = threading.current_thread() is threading.main_thread()
        signals = (signal.SIGINT, signal.SIGTERM) if is_main and self._autosave else ()
        self._handlers = {number: signal.signal(number, self._on_signal) for number in signals}
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._walk.sampler = self._sampler
        autosave, can_save = self._autosave, self._is_whole or not failure
        self._is_whole = self._interrupted = False  # only two more interruptions end the save
        try:
            is_saved = autosave and can_save and autosave.save()
        finally:
            for number, handler in self._handlers.items():
                signal.signal(number, handler)
        if autosave and not failure and not self._interrupted:
            is_saved = autosave.finish() or is_saved
        if autosave and is_saved:
            say(f"saved {autosave.path}")
        if self._interrupted:
            raise KeyboardInterrupt

    @contextmanager
    def tracing(self) -> Iterator[None]:
        self.pause()
        self._is_whole = True
        yield
        self._is_whole = False

    def pause(self) -> None:
        """Say that the mesh is whole just now."""
        if self._interrupted:
            self._is_whole = True
            raise KeyboardInterrupt

    def after_step(self) -> None:
        self.pause()
        if self._autosave:
            self._autosave.save_if_due()

    def _on_signal(self, *_: object) -> None:
        insisted, self._interrupted = self._interrupted, True
        if self._is_whole or insisted:
            raise KeyboardInterrupt
