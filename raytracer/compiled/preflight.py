"""Importing this refuses a numba that cannot compile our kernels, before its internals are used."""

import llvmlite
import numba

from raytracer.versions import check_version

check_version("numba", numba.__version__)
check_version("llvmlite", llvmlite.__version__)
if vars(numba.config)["DISABLE_JIT"]:
    # Some kernels are written in LLVM's own instructions, which Python cannot run.
    raise ImportError("Tapestry cannot run without numba's compiler; unset NUMBA_DISABLE_JIT")
