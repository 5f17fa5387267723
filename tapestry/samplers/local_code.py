"""Find a user's module, and the files that must travel with it, without running any of it.

Code is *local* unless it lies among the installed packages.
"""

import ast
import importlib.machinery
import importlib.util
import site
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from tapestry.files.reading import read_bytes

_OUR_PACKAGES = {"tapestry", "raytracer"}  # every worker has them, wherever they lie here
_SUFFIXES = (*importlib.machinery.EXTENSION_SUFFIXES, ".py")


def is_dotted_name(text: str) -> bool:
    return all(part.isidentifier() for part in text.split("."))


def find_file(where: str) -> tuple[Path | None, str, Path]:
    """Return the folder that local imports start from, the module's name and its file."""
    source = Path(where).expanduser().resolve()
    read_bytes(source, 0)
    root = source.parent
    if any(isinstance(node, ast.ImportFrom) and node.level for node in _nodes(source)):
        while (root / "__init__.py").is_file() and root != root.parent:
            root = root.parent
    parts = source.relative_to(root).with_suffix("").parts
    return root, ".".join(parts).removesuffix(".__init__"), source


def find_module(name: str) -> tuple[Path | None, str, Path]:
    """Like `find_file`, with no folder for an installed module. None of its code is run."""
    if not is_dotted_name(name):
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


def imported_files(root: Path, source: Path) -> set[Path]:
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


def package_data(root: Path, sources: dict[str, Path]) -> dict[str, Path]:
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
