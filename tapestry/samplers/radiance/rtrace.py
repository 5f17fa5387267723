"""One long-lived rtrace process, and its replacement when it dies."""

import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from io import FileIO
from pathlib import Path
from queue import SimpleQueue
from typing import Protocol, cast

import numpy as np

from tapestry.geometry.arrays import Floats
from tapestry.samplers.radiance.freezing import OCTREE
from tapestry.samplers.radiance.installation import Installation
from tapestry.samplers.radiance.messages import Messages, has_errors

MISS = 0.99e10  # rtrace gives 1e10 for the sky, and for nothing at all
TREES = "t~WvLnNds"  # the outputs that `RayTrees` reads
_ATTEMPTS = 3  # for one ray
_GAVE_UP = (1, 2)  # exit statuses; it is 3 after a signal that rtrace catches
_WIDTHS = {"v": 3, "L": 1, "X": 1, "n": 3, "N": 3}  # in numbers, by the letters of rtrace's -o
_FLUSH = bytes(6 * 8)  # a ray of no direction
_WIDE_PIPE = 1 << 20  # bytes; rtrace then goes on while another thread holds the GIL
_LONGEST_NAP = 0.004  # seconds; a pipe of 64 kB takes rtrace longer than that to fill
# rtrace cuts a torn ambient file back to its last whole value, and nobody needs to know.
_SELF_HEALED = re.compile(rb"^.*warning - .*ambient file.*corrupted.*$", re.MULTILINE)


@dataclass(frozen=True)
class Launch:
    """How to start rtrace on a frozen scene."""

    radiance: Installation
    folder: Path
    options: list[str]
    outputs: str  # each record ends with the material's name besides
    octree: Callable[[], str] = lambda: OCTREE  # returns its name once it is there

    @property
    def in_bulk(self) -> bool:
        """Trees are for rays so cheap that sending each at once would take much of their time."""
        return self.outputs == TREES

    def start(self, errors: FileIO) -> subprocess.Popen[bytes]:
        # With -x 1 each answer is sent at once. So a crash tells which ray caused it, and if we are
        # killed, the broken pipe ends rtrace after one ray and not after a batch.
        form, width = ("-fdf", "0") if self.in_bulk else ("-fdd", "1")
        protocol = ["-h-", form, f"-o{self.outputs}M", "-x", width, "-y", "0"]
        return subprocess.Popen(
            ["rtrace", *self.options, *protocol, self.octree()],
            executable=self.radiance.program("rtrace"),
            cwd=self.folder,
            env=self.radiance.environment([Path()]),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            bufsize=0,
            start_new_session=True,  # Ctrl-C is for Python, which may well want to go on
        )


class Reader(Protocol):
    answered: int  # rays

    def take(self, data: bytes) -> int:
        """Read the whole answers at the start of `data`, and return how many bytes they fill."""
        ...


class _Records:
    def __init__(self, outputs: str) -> None:
        self._width = sum(_WIDTHS[letter] for letter in outputs)
        self._pattern = re.compile(rb"(.{%d})([^\t]*)\t" % (8 * self._width), re.DOTALL)
        self._records: list[tuple[bytes, bytes]] = []
        self.answered = 0

    def take(self, data: bytes) -> int:
        at = 0
        while record := self._pattern.match(data, at):
            self._records.append((record[1], record[2]))
            at = record.end()
        self.answered = len(self._records)
        return at

    def columns(self) -> tuple[Floats, list[bytes]]:
        numbers = np.frombuffer(b"".join(record[0] for record in self._records))
        return numbers.reshape(-1, self._width), [record[1] for record in self._records]


class _Process:
    def __init__(self, launch: Launch) -> None:
        # A file, since a pipe that nobody reads would fill up with warnings.
        self._errors = cast(FileIO, tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
        self.popen = launch.start(self._errors)
        self.answers = cast(FileIO, self.popen.stdout)
        if launch.in_bulk and sys.platform == "linux":
            import fcntl

            for pipe in cast(FileIO, self.popen.stdin), self.answers:
                with suppress(OSError):  # each user has only so much memory for pipes
                    fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _WIDE_PIPE)
        # rtrace stops reading while its answers wait, so the thread that reads cannot also write.
        self.questions: SimpleQueue[bytes] = SimpleQueue()
        threading.Thread(target=self._feed, name="rtrace input", daemon=True).start()

    def _feed(self) -> None:
        with suppress(OSError), cast(FileIO, self.popen.stdin) as pipe:
            for data in iter(self.questions.get, b""):
                rest = memoryview(data)
                while rest:
                    rest = rest[pipe.write(rest) :]

    def printed(self) -> bytes:
        """Return and forget its messages. It must be idle or dead."""
        if not self._errors.tell():
            return b""
        self._errors.seek(0)
        text = self._errors.readall()
        self._errors.seek(0)
        self._errors.truncate()
        return _SELF_HEALED.sub(b"", text)

    def end(self, patience: float) -> bytes:
        """End it and return its last messages. Given time, it saves its latest ambient values."""
        self.questions.put(b"")
        with suppress(subprocess.TimeoutExpired):
            self.popen.wait(patience)
        self.popen.kill()
        self.popen.wait()
        with self._errors, self.answers:
            return self.printed()


class Rtrace:
    """One thread at a time may use it, but any may `interrupt` it. It starts on first use."""

    def __init__(self, launch: Launch, messages: Messages) -> None:
        self.launch, self._messages = launch, messages
        self._process: _Process | None = None
        self._busy = self._interrupted = False

    def trace(self, rays: Floats) -> tuple[Floats, list[bytes]]:
        """Take rows of origin and direction. Return rows of outputs, and the materials' names."""
        records = _Records(self.launch.outputs)
        self.ask(rays, records)
        return records.columns()

    def ask(self, rays: Floats, reader: Reader) -> None:
        """Have a new `reader` take an answer for each ray."""
        deaths = 0
        self._busy = True
        try:
            while (before := reader.answered) < len(rays):
                process = self._running()
                self._exchange(process, rays, reader)
                if reader.answered == len(rays):
                    self._messages.relay(process.printed())
                else:
                    deaths = 1 if reader.answered > before else deaths + 1
                    self._bury(process, rays[reader.answered], deaths)
        except BaseException:
            self.close(patience=0)  # answers that are still to come would go to the wrong rays
            raise
        finally:
            self._busy = False

    def _running(self) -> _Process:
        if not self._process:
            self._refuse_if_interrupted()
            self._process = _Process(self.launch)
        self._refuse_if_interrupted()  # while it started, there was nothing to kill
        return self._process

    def _exchange(self, process: _Process, rays: Floats, reader: Reader) -> None:
        """Read answers for the rays that have none, or for fewer if the process dies."""
        before, in_bulk = reader.answered, self.launch.in_bulk
        process.questions.put(rays[before:].tobytes() + _FLUSH * in_bulk)
        most = _WIDE_PIPE if in_bulk else 1 << 16
        unread, began = b"", time.perf_counter()
        while reader.answered < len(rays) and (data := process.answers.read(most)):
            unread += data
            unread = unread[reader.take(unread) :]
            # Waking for every ray would cost more than the ray, and hold up Python's other threads.
            pace = (time.perf_counter() - began) / max(reader.answered - before, 1)
            if len(data) < most // 16 and (left := len(rays) - reader.answered):
                time.sleep(min(pace * left / 2, _LONGEST_NAP, pace * (512 if in_bulk else 64)))

    def _bury(self, process: _Process, ray: Floats, deaths: int) -> None:
        """Clear a dead process away, and raise unless another is worth trying."""
        self._process = None
        printed = process.end(patience=1)
        self._refuse_if_interrupted()
        # On Windows a process that is killed has status 1 as well, but says nothing.
        if process.popen.returncode in _GAVE_UP and has_errors(printed):
            raise self._messages.failure("rtrace failed", printed)
        if deaths == _ATTEMPTS:
            heading = ", ".join(f"{value:.6g}" for value in ray[3:])
            raise self._messages.failure(
                f"rtrace died {deaths} times (status {process.popen.returncode}) "
                f"{'near' if self.launch.in_bulk else 'on'} the ray in direction ({heading})",
                printed,
            )

    def _refuse_if_interrupted(self) -> None:
        if self._interrupted:
            raise closed_error()

    def interrupt(self) -> None:
        """Make the call that is under way fail at once, and all later ones."""
        self._interrupted = True
        if self._busy and (process := self._process):
            process.popen.kill()

    def close(self, patience: float = 1) -> None:
        process, self._process = self._process, None
        if process:
            process.end(patience)


def closed_error() -> RuntimeError:
    return RuntimeError("the Radiance sampler is closed")
