"""Other processes that compile a list of kernels into the cache, while this one gets on.

This process meets the kernels from the front of the list and the crew works from the back, so they
seldom wait for each other. Whoever makes a kernel's file in a shared folder compiles it. Should
the crew fail, this process compiles everything, as it does without one.
"""

import gc
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from raytracer.compiled.cache import cache_folder, other_compilers
from raytracer.compiled.signatures import compile_line, name_of
from raytracer.threads import available_cores

_MOST_HANDS = 5  # each takes 400 MB, and with more the largest kernel sets the time
_DONE = "done"
_POLL = 0.02  # seconds
_LONGEST_WAIT = 60.0  # seconds for one kernel


class Crew:
    """Starts at the first listed kernel that is not in the cache. `later` ones follow the rest."""

    def __init__(self, first: Sequence[str], later: Sequence[str] = ()) -> None:
        self._first, self._later = first, later
        can_help = available_cores() > 1 and cache_folder() and _is_python()
        self._names = {_name(line) for line in (*first, *later) if can_help}
        self._hands: list[subprocess.Popen[bytes]] = []
        self._claims: Path | None = None
        self._changing = threading.Lock()
        other_compilers.append(self._has_compiled)

    @property
    def is_busy(self) -> bool:
        if any(hand.poll() is None for hand in self._hands):
            return True
        if self._hands and self._claims:  # now, as a program may end without closing
            shutil.rmtree(self._claims, ignore_errors=True)
        return False

    def close(self) -> None:
        with self._changing:
            self._names = set()
        other_compilers.remove(self._has_compiled)
        for hand in self._hands:
            hand.kill()
            hand.communicate()
        if self._claims:
            shutil.rmtree(self._claims, ignore_errors=True)

    def _has_compiled(self, kernel: Any) -> bool:
        name = name_of(kernel)
        with suppress(OSError):
            with self._changing:
                if name not in self._names:
                    return False
                claim = (self._claims or self._start(name)) / name
                if _take(claim, _DONE):
                    return False
            give_up_at = time.monotonic() + _LONGEST_WAIT
            while claim.read_text() != _DONE and self.is_busy and time.monotonic() < give_up_at:
                time.sleep(_POLL)
        return True

    def _start(self, missed: str) -> Path:
        self._claims = Path(tempfile.mkdtemp(prefix="tapestry-kernels-"))
        lines = [*reversed(self._first), *self._later]
        # The ray tracer comes first of all if it is used.
        if not missed.startswith("raytracer."):
            lines = [line for line in lines if not line.startswith("raytracer.")]
        (self._claims / "list").write_text("\n".join(lines))
        environment = {
            **os.environ,
            "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path),
            "OPENBLAS_NUM_THREADS": "1",
        }
        for _ in range(min(available_cores() - 1, _MOST_HANDS)):
            hand = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(self._claims)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=environment,
            )
            self._hands.append(hand)
        return self._claims


def _is_python() -> bool:
    """In a frozen program, or one that embeds Python, the executable is that program."""
    name = Path(sys.executable or "").name.lower()
    return name.startswith("python") and not getattr(sys, "frozen", False)


def _name(line: str) -> str:
    return line.partition(" ")[0]


def _take(claim: Path, state: str) -> bool:
    try:
        with claim.open("x") as file:
            file.write(state)
    except FileExistsError:
        return False
    return True


def _work(claims: Path) -> None:
    def leave_with_parent() -> None:
        os.read(pipe, 1)
        shutil.rmtree(claims, ignore_errors=True)
        os._exit(0)

    # On Windows, loading a library hangs while another thread waits on the standard input.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=leave_with_parent, daemon=True).start()
    gc.disable()
    lines = (claims / "list").read_text().splitlines()
    for name in dict.fromkeys(map(_name, lines)):
        if _take(claims / name, ""):
            try:
                for line in lines:
                    if _name(line) == name:
                        compile_line(line)
            finally:
                (claims / name).write_text(_DONE)
    os._exit(0)  # tearing all that down would take a second


if __name__ == "__main__":
    _work(Path(sys.argv[1]))
