"""The three ways a function is compiled.

None of them may allocate: numba's runtime is off, which removes all reference counting from
hot loops. Python makes the arrays and kernels fill them. `fastmath` stays off, since callees
inherit it and it breaks exact arithmetic.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit, types
from numba.core.registry import CPUDispatcher

from raytracer.compiled.cache import enable_cache
from raytracer.compiled.pipeline import Pipeline

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher = njit(nogil=True, pipeline_class=Pipeline, **_COMMON)(function)
    enable_cache(dispatcher)
    return cast(Function, dispatcher)


def subroutine(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return _internal(function, forceinline=False)


def inline(function: Function) -> Function:
    """Like `subroutine`, but always inlined (by LLVM: numba's own inliner compiles slowly)."""
    return _internal(function, forceinline=True)


class _Subroutine(CPUDispatcher):
    def __call__(self, *args: Any, **kwargs: Any) -> None:
        # There is no wrapper to call, so numba would jump to a null pointer.
        raise TypeError(f"{self.py_func.__name__} can only be called from a kernel")

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Left alone, numba compiles f(0), f(1) and f(n) separately.
        return super().get_call_template(tuple(types.unliteral(arg) for arg in args), kws)


def _internal(function: Function, forceinline: bool) -> Function:
    options = {"nopython": True, "no_cpython_wrapper": True, "forceinline": forceinline, **_COMMON}
    return cast(Function, _Subroutine(function, targetoptions=options, pipeline_class=Pipeline))
