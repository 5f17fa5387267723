"""A kernel and the types of its arguments as a line of text, so that any process can compile it.

    tapestry.mesh.edit.base.review_bases tapestry.mesh.core.state.MeshState int64[:]

`float32[:,:]` is a contiguous array, and `float64*3` a tuple.
"""

from pkgutil import resolve_name
from typing import Any

from numba import types


def name_of(function: Any) -> str:
    return f"{function.__module__}.{function.__qualname__}"


def line_of(function: Any, arguments: tuple[types.Type, ...]) -> str:
    return " ".join([name_of(function), *map(_word, arguments)])


def compile_line(line: str) -> None:
    """Compile the kernel, or load it if it is in the cache."""
    name, *words = line.split()
    resolve_name(name).compile(tuple(map(_type, words)))


def _word(kind: Any) -> str:
    if isinstance(kind, types.Array):
        return f"{kind.dtype}[{','.join(':' * kind.ndim)}]"
    return f"{kind.dtype}*{kind.count}" if isinstance(kind, types.UniTuple) else str(kind)


def _type(word: str) -> types.Type:
    if "[" in word:
        return types.Array(_type(word.partition("[")[0]), word.count(":"), "C")
    if "*" in word:
        return types.UniTuple(_type(word.partition("*")[0]), int(word.partition("*")[2]))
    kind: types.Type = resolve_name(word)._numba_type_ if "." in word else getattr(types, word)
    return kind
