"""How this project compiles: decorators, the cache, and state that kernels share with Python.

It lives in `raytracer` because that is the one package which all others may import.
"""

import raytracer.compiled.preflight  # noqa: F401
from raytracer.compiled.decorators import inline, kernel, subroutine
from raytracer.compiled.structs import Struct, array, columns, nested, scalar

__all__ = ["Struct", "array", "columns", "inline", "kernel", "nested", "scalar", "subroutine"]
