"""Keep compiled kernels on disk, and drop them when any source that they may call changes.

numba's own cache looks only at the file that holds the kernel, so it keeps stale code when a
callee elsewhere changes, and it raises at import where no folder is writable. It also
trusts its files, so that one damaged file would fail or crash every later run.
"""

import functools
import hashlib
import io
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import caching, config
from numba.core.runtime import rtsys

from raytracer.caches import writable_cache

_ROOT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(rb"^from ((?:tapestry|raytracer)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

# Asked about a kernel that is not in the cache. True means that it may be there by now.
other_compilers: list[Callable[[Any], bool]] = []


@functools.cache
def cache_folder() -> Path | None:
    """Return where this installation keeps compiled code, or None if that is not writable."""
    checked = vars(config)["BOUNDSCHECK"]
    return writable_cache("kernels", hashlib.sha256(f"{_ROOT} {checked}".encode()).hexdigest()[:12])


def enable_cache(dispatcher: Any) -> None:
    """Give a numba dispatcher our cache; without a writable folder it compiles on every run."""
    if cache_folder() is not None and Path(dispatcher.py_func.__code__.co_filename).is_file():
        dispatcher._cache = _Cache(dispatcher.py_func)


@functools.cache
def _read(source: Path) -> tuple[bytes, list[Path]]:
    """Return a file's digest, and the project's files that it imports from at top level."""
    text = source.read_bytes()
    imported = []
    for module, names in _IMPORT.findall(text):
        path = _ROOT.joinpath(*module.decode().split("."))
        imported += [path.with_suffix(".py"), path / "__init__.py"]
        imported += [path / f"{name.decode()}.py" for name in re.findall(rb"\w+", names)]
    return hashlib.sha256(text).digest(), [path for path in imported if path.is_file()]


def reached_from(source: Path) -> set[Path]:
    """Return a file and those that its unindented `from package.module import` lines lead to."""
    reached, waiting = {source}, [source]
    while waiting:
        fresh = set(_read(waiting.pop())[1]) - reached
        reached |= fresh
        waiting += fresh
    return reached


@functools.cache
def source_stamp(source: Path) -> str:
    digests = (_read(path)[0] for path in sorted(reached_from(source)))
    return hashlib.sha256(b"".join(digests)).hexdigest()


class _Locator(caching._CacheLocator):
    def __init__(self, source: str) -> None:
        self._py_file = source

    def get_cache_path(self) -> str:
        return os.path.join(str(cache_folder()), ".".join(Path(self._py_file).parent.parts[-2:]))

    def get_source_stamp(self) -> str:
        return source_stamp(Path(self._py_file))

    def get_disambiguator(self) -> str:
        return "0"  # numba uses the line number, which would leave files behind after each edit

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls(py_file)


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes: Any = [_Locator]  # noqa: RUF012


class _CheckedFiles(caching.IndexDataCacheFile):
    """Each file ends in a checksum, which pickle ignores. A damaged one counts as missing."""

    def save(self, key: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs the next run a compilation, and no more
            super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        # An index that was begun anew may give out a name under which other code still lies.
        saved_key, data = super().load(key) or (None, None)
        return data if saved_key == key else None

    def _load_index(self) -> Any:
        return super()._load_index() if _is_whole(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_whole(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        yield (content := io.BytesIO())
        with super()._open_for_write(filepath) as file:
            file.write(content.getvalue() + _checksum(content.getvalue()))


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content, 1).to_bytes(4)  # from 0, four zero bytes would pass for a file


def _is_whole(file: str) -> bool:
    try:
        data = Path(file).read_bytes()
    except OSError:
        return False
    return data[-4:] == _checksum(data[:-4])


class _Cache(caching.FunctionCache):
    _impl_class = _Implementation

    def __init__(self, py_func: Any) -> None:
        super().__init__(py_func)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import all that it can compile, and SciPy's BLAS: half a second of
        # each start. Finished code needs only the runtime's symbols.
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            found = self._load_overload(sig, target_context)
            if found is None and any(ask(self._py_func) for ask in tuple(other_compilers)):
                found = self._load_overload(sig, target_context)
            return found
