"""Find and load a user's own sampler, from `module:name` or `file.py:name`.

Code is *local* unless it lies among the installed packages. Local code is read anew each time a
sampler is made, and travels with the factory: the module, and whatever it imports from its folder.
"""

import ast
import importlib
import importlib.machinery
import importlib.util
import inspect
import os
import site
import sys
import sysconfig
import traceback
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any, TypeGuard

from tapestry.files.reading import read_bytes
from tapestry.samplers.parcel import Parcel
from tapestry.samplers.protocol import Sampler

_OUR_PACKAGES = {"tapestry", "raytracer"}  # every worker has them, wherever they lie here
_SUFFIXES = (*importlib.machinery.EXTENSION_SUFFIXES, ".py")
_imported: set[str] = set()  # top-level modules that came in through a factory, and so may go


class Factory:
    """Makes the sampler that `spec` names, from `argument` if there is one.

    The name may be that of a class, a function or a sampler. Every mistake raises ValueError.
    A pickled factory holds its files, which last as long as the unpickled one does.
    """

    def __init__(self, spec: str, argument: str | None = None) -> None:
        self.spec, self.argument = spec, argument
        where, _, self._name = spec.rpartition(":")  # the last colon, as a drive has one too
        if not where or not _is_dotted_name(self._name):
            raise ValueError(f"give a sampler as module:name or file.py:name, not {spec!r}")
        is_file = where.endswith(".py") or "/" in where or os.sep in where
        self._root, self._module, self._source = (_find_file if is_file else _find_module)(where)
        is_scene = argument is not None and os.path.isfile(argument)
        self._scene = (
            {Path(argument).name: Path(argument).absolute()} if argument and is_scene else {}
        )

    @property
    def files(self) -> dict[str, Path]:
        """The module, the local modules that it imports, and the argument if that is a file."""
        return (self._local_sources() or {self._source.name: self._source}) | self._scene

    def __call__(self) -> Sampler:
        with self._blaming(f"cannot import {self._module}"):
            module = self._import()
        try:
            named: Any = reduce(getattr, self._name.split("."), module)
        except AttributeError:
            raise ValueError(f"{self._source} has nothing named {self._name!r}") from None
        arguments = () if self.argument is None else (self.argument,)
        if is_sampler(named):
            if arguments:
                raise ValueError(f"{self.spec} is a ready sampler, and takes no scene")
            return named
        self._check_call(named, arguments)
        with self._blaming(f"{self.spec} failed"):
            sampler = named(*arguments)
        if not is_sampler(sampler):
            kind = "a class" if isinstance(sampler, type) else type(sampler).__name__
            raise ValueError(
                f"{self.spec} gave {kind}, not an object with a method trace(origins, directions)"
            )
        return sampler

    def __getstate__(self) -> dict[str, Any]:
        code = self._local_sources()
        source = next((name for name, path in code.items() if path == self._source), None)
        if self._root:
            code |= _package_data(self._root, code)
        return {
            "words": (self.spec, self.argument, self._module, self._name, source),
            "code": Parcel.of(code),
            "scene": Parcel.of(self._scene),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.spec, self.argument, self._module, self._name, source = state["words"]
        self._folders = state["code"].unpack(), state["scene"].unpack()
        root, beside = (Path(folder.name).resolve() for folder in self._folders)
        if source is None:
            self._root, _, self._source = _find_module(self._module)
        else:
            self._root, self._source = root, root / source
            weakref.finalize(self, _leave, str(root))
        self._scene = {name: beside / name for name in state["scene"].contents}
        for path in self._scene.values():
            self.argument = str(path)

    def _local_sources(self) -> dict[str, Path]:
        if self._root is None:
            return {}
        found = _imported_files(self._root, self._source)
        return {path.relative_to(self._root).as_posix(): path for path in sorted(found)}

    def _import(self) -> ModuleType:
        if self._root is None:
            return importlib.import_module(self._module)
        # It stays on the path, since a sampler may import more while it traces.
        _leave(str(self._root))
        sys.path.insert(0, str(self._root))
        importlib.invalidate_caches()
        tops = {name.split("/")[0].split(".")[0] for name in self._local_sources()}
        _imported.update(tops - sys.modules.keys())
        for name in list(sys.modules):
            if name.partition(".")[0] in tops & _imported:
                del sys.modules[name]
        if self._source.parent != self._root or self._source.suffix != ".py":
            return importlib.import_module(self._module)
        # A lone file is run directly, so it may have any name, also that of a module in use.
        taken = self._module in sys.modules or self._module in sys.stdlib_module_names
        module = ModuleType(f"_sampler_{self._module}" if taken else self._module)
        module.__file__ = str(self._source)
        sys.modules[module.__name__] = module  # dataclasses and pickle look it up
        exec(compile(read_bytes(self._source), self._source, "exec"), vars(module))
        return module

    def _check_call(self, named: Any, arguments: tuple[str, ...]) -> None:
        if not callable(named):
            kind = type(named).__name__
            raise ValueError(f"{self.spec} must be a sampler, a class or a function, not {kind}")
        try:
            signature = inspect.signature(named)
        except (TypeError, ValueError):  # compiled code need not have one
            return
        try:
            signature.bind(*arguments)
        except TypeError as error:
            given = "with the scene as its one argument" if arguments else "without a scene"
            raise ValueError(f"{self.spec} cannot be called {given}: {error}") from None

    @contextmanager
    def _blaming(self, what: str) -> Iterator[None]:
        """Turn any failure into a ValueError that names the last line of the user's own code."""
        try:
            yield
        except (Exception, SystemExit) as error:
            places = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
            cause = str(error)
            if isinstance(error, SyntaxError) and error.filename:
                places.append((error.filename, error.lineno))
                cause = error.msg
            own = {str(path): name for name, path in self.files.items()}
            lines = [f" at {own[file]}, line {line}" for file, line in places if file in own]
            kind = f"{type(error).__name__}: {cause}".removesuffix(": ")
            raise ValueError(f"{what}{lines[-1] if lines else ''}: {kind}") from error


def is_sampler(thing: object) -> TypeGuard[Sampler]:
    """Tell a sampler from what makes one, such as its class."""
    return not isinstance(thing, type) and callable(getattr(thing, "trace", None))


def _is_dotted_name(text: str) -> bool:
    return all(part.isidentifier() for part in text.split("."))


def _leave(root: str) -> None:
    with suppress(ValueError):
        sys.path.remove(root)


def _find_file(where: str) -> tuple[Path | None, str, Path]:
    """Return the folder that local imports start from, the module's name and its file."""
    source = Path(where).expanduser().resolve()
    read_bytes(source, 0)
    root = source.parent
    if any(isinstance(node, ast.ImportFrom) and node.level for node in _nodes(source)):
        while (root / "__init__.py").is_file() and root != root.parent:
            root = root.parent
    parts = source.relative_to(root).with_suffix("").parts
    return root, ".".join(parts).removesuffix(".__init__"), source


def _find_module(name: str) -> tuple[Path | None, str, Path]:
    """Like `_find_file`, with no folder for an installed module. None of its code is run."""
    if not _is_dotted_name(name):
        raise ValueError(f"{name!r} is neither a module's name nor a .py file")
    parts = name.split(".")
    if parts[0] not in _OUR_PACKAGES and (source := _file_of(Path.cwd(), parts)):
        return Path.cwd(), name, source
    folders = None
    with suppress(ValueError):  # a module that is loaded, but from no file
        if top := importlib.util.find_spec(parts[0]):
            folders = top.submodule_search_locations or [top.origin or ""]
    for folder in folders or ():
        root = Path(folder).parent
        if source := _file_of(root, parts):
            installed = [*site.getsitepackages(), site.getusersitepackages()]
            installed.append(sysconfig.get_path("stdlib"))
            is_local = parts[0] not in _OUR_PACKAGES and not any(
                map(root.is_relative_to, installed)
            )
            return root if is_local else None, name, source
    raise ValueError(f"there is no module {name!r} in {Path.cwd()} or among the installed packages")


def _file_of(root: Path, parts: list[str]) -> Path | None:
    folder = root.joinpath(*parts[:-1])
    names = [f"{parts[-1]}/__init__.py", *(parts[-1] + suffix for suffix in _SUFFIXES)]
    return next((folder / name for name in names if (folder / name).is_file()), None)


def _nodes(source: Path) -> Iterator[ast.AST]:
    with suppress(SyntaxError, ValueError):  # importing it will say what is wrong
        yield from ast.walk(ast.parse(read_bytes(source)))


def _imported_files(root: Path, source: Path) -> set[Path]:
    """Return `source` and the files under `root` that its import statements lead to."""
    found, waiting = {source}, [source]
    while waiting:
        path = waiting.pop()
        package = list(path.relative_to(root).parts[:-1])
        names = [package]
        for node in _nodes(path):
            if isinstance(node, ast.Import):
                names += [alias.name.split(".") for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                start = package[: len(package) + 1 - node.level] if node.level else []
                start += node.module.split(".") if node.module else []
                names += [[*start, alias.name] for alias in node.names]
        for parts in names:
            for depth in range(1, len(parts) + 1):
                file = None if parts[0] in _OUR_PACKAGES else _file_of(root, parts[:depth])
                if file and file not in found:
                    found.add(file)
                    waiting.append(file)
    return found


def _package_data(root: Path, sources: dict[str, Path]) -> dict[str, Path]:
    """Return all else in the local packages, which may read data or import by a computed name."""
    packages = [path.parent for path in sources.values() if path.name == "__init__.py"]
    return {
        name.as_posix(): path
        for package in packages
        for path in package.rglob("*")
        if (name := path.relative_to(root))
        and not any(part.startswith(".") or part == "__pycache__" for part in name.parts)
        and path.is_file()
    }
