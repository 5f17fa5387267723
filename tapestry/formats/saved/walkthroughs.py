"""Save a walkthrough, once or as it goes, and open it again."""

from __future__ import annotations

import itertools
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from tapestry.files.errors import warn
from tapestry.files.reading import PathLike
from tapestry.files.writing import check_writable

if TYPE_CHECKING:
    from tapestry.loop.walkthrough import Walkthrough
    from tapestry.samplers.protocol import Sampler

# The mesh's modules are imported on use, since they load numba, which other formats do not need.

_INTERVAL = 30.0  # seconds, at least
_FIRST_INTERVAL = 2.0
_SHARE = 0.02  # of the time, at most, goes into saving


def save_walkthrough(file: PathLike, walk: Walkthrough) -> None:
    """Write all samples, the camera, and the surfaces of the places that it has been to.

    An earlier file stays whole until the new one is.
    """
    from tapestry.loop.surveying import survey_trail
    from tapestry.loop.walkthrough import check_walkthrough

    check_walkthrough(walk)
    check_writable(Path(file))
    survey_trail(walk)
    _write(Path(file), walk)


def _write(path: Path, walk: Walkthrough) -> None:
    from tapestry.formats.saved.records import write_record
    from tapestry.loop.record import take_record

    write_record(path, take_record(walk))


def load_walkthrough(file: PathLike, sampler: Sampler | None = None) -> Walkthrough:
    """Open a saved walkthrough, to go on refining with `sampler` or only to look around.

    If the sampler's scene or settings have changed, this gives a `FormatWarning`, and the old
    picture stays until rays replace it. A damaged or newer file raises `FormatError`.
    """
    from tapestry.formats.saved.records import read_record
    from tapestry.loop.record import resume
    from tapestry.loop.samples.provenance import Provenance

    record = read_record(path := Path(file))
    label = record.label if sampler is None else Provenance.of(sampler)
    if change := label.change_since(record.label):
        warn_of_change(path, change)
    return resume(record, sampler, label, sweep=record.sweep, max_samples=record.max_samples)


def name_beside(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}-{number:03d}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())


def warn_of_change(path: Path, change: str) -> None:
    warn(path, f"since it was saved, {change}; its samples will be traced again")


class Autosave:
    """Saves a walkthrough now and then, if it has gained anything since the last time."""

    def __init__(
        self, path: Path, walk: Walkthrough, prepare: Callable[[], None] | None = None
    ) -> None:
        """`prepare` is called before each save. It is a bake's, whose first saves come sooner."""
        self.path, self._walk, self._prepare = path, walk, prepare
        self._saved = self._gains() if path.exists() or not walk.rays_traced else None
        self._interval = _FIRST_INTERVAL if prepare else _INTERVAL
        self._due = time.monotonic() + self._interval

    def _gains(self) -> tuple[int, object]:
        from tapestry.loop.walkthrough import stepper_of

        return self._walk.rays_traced, stepper_of(self._walk).stored.stations

    @property
    def overdue(self) -> float:
        """Seconds since a save was due; negative before that."""
        return time.monotonic() - self._due

    def save_if_due(self) -> None:
        """A failure is only a warning: the samples are still here, and the disk may recover."""
        if self.overdue >= 0:
            try:
                self.save()
            except ValueError as error:
                warnings.warn(f"not saved this time: {error}", stacklevel=1)

    def save(self) -> bool:
        """Say whether there was anything to save."""
        if self._gains() == self._saved:
            return False
        started = time.monotonic()
        try:
            if self._prepare:
                self._prepare()
            _write(self.path, self._walk)
        finally:
            ended, self._interval = time.monotonic(), min(2 * self._interval, _INTERVAL)
            self._due = ended + max(self._interval, (ended - started) / _SHARE)
        self._saved = self._gains()
        return True

    def finish(self) -> bool:
        """Save the samples, and then their surfaces, for which a sampler may take long or hang."""
        from tapestry.loop.surveying import survey_trail

        saved = self.save()
        survey_trail(self._walk)
        return self.save() or saved
