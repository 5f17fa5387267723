"""What a command says on stderr while it works."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

_LOG_INTERVAL = 5.0  # seconds between reports where stderr is not a terminal


def say(message: str) -> None:
    """Print one line, above any progress bar."""
    line = "tapestry: " + " ".join(message.split())
    if sys.stderr.isatty():
        tqdm.write(line, sys.stderr)
    else:
        print(line, file=sys.stderr)


def progress_bar(total: int, unit: str) -> tqdm:
    """Return a bar that appears only if the work takes a while, and then leaves no trace."""
    if sys.stderr.isatty():
        return tqdm(total=total, unit=f" {unit}", unit_scale=total > 9999, delay=0.5, leave=False)
    return _LoggedBar(total=total, unit=unit, delay=_LOG_INTERVAL, mininterval=_LOG_INTERVAL)


class _LoggedBar(tqdm):
    """Whole lines, for a log file."""

    def display(self, *_: object, **__: object) -> None:
        more = f"; {self.postfix}" if self.postfix else ""
        print(f"tapestry: {self.n:,} of {self.total:,} {self.unit}{more}", file=sys.stderr)

    def close(self) -> None:
        self.disable = True


@contextmanager
def compilation_notices(moves: bool = True) -> Iterator[None]:
    """Explain and shorten the wait whenever kernels are compiled, and not loaded from the cache."""
    from tapestry.interactive.first_start import compiling

    last: float | None = None

    def report(kernel: str | None) -> None:
        nonlocal last
        if kernel is None or (last is not None and time.monotonic() - last < _LOG_INTERVAL):
            return
        reason = "; this is done once, and later runs start at once" if last is None else ""
        say(f"compiling {kernel}{reason}")
        last = time.monotonic()

    with compiling(report, ["samples", "refining", "moving" if moves else "composing"], []):
        yield
