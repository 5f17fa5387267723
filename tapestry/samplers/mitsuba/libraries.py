"""Find the shared libraries on which Mitsuba's vectorised variants depend."""

import glob
import os
import re
import sys
from pathlib import Path

LLVM_VARIABLE = "DRJIT_LIBLLVM_PATH"
_LLVM_NAMES = ("libLLVM*.so*", "libLLVM.dylib", "libLLVM-[0-9]*.dylib", "LLVM-C.dll")
_CUDA_NAMES = ("libcuda.so*", "libnvoptix.so*", "nvcuda.dll")
_SYSTEM_FOLDERS = (
    "/usr/lib",
    "/usr/lib64",
    f"/usr/lib/{getattr(sys.implementation, '_multiarch', '')}",
    "/usr/lib/wsl/lib",
    "/usr/lib*/llvm*/lib*",
    "/usr/lib/llvm/*/lib*",
    "/usr/local/lib",
    "/usr/local/opt/llvm*/lib",
    "/opt/homebrew/opt/llvm*/lib",
    "/opt/local/libexec/llvm*/lib",
)
# An environment variable, and where libraries lie below each folder that it names.
_NAMED_FOLDERS = (
    ("LD_LIBRARY_PATH", ""),
    ("DYLD_LIBRARY_PATH", ""),
    ("CONDA_PREFIX", "lib"),
    ("CONDA_PREFIX", "Library/bin"),
    ("PROGRAMFILES", "LLVM/bin"),
    ("SYSTEMROOT", "System32"),
)


def llvm_libraries() -> list[Path]:
    """Return every LLVM that is installed, the newest first."""
    whole = [path for path in _find(_LLVM_NAMES) if re.match(r"(lib)?LLVM[-.]", path.name)]
    return sorted(whole, key=llvm_version, reverse=True)


def llvm_version(library: Path) -> int:
    """Return the major version that the path shows, or 0."""
    numbers = re.findall(r"llvm(?:\.so)?[-.@/\\]?(\d+)", str(library), re.IGNORECASE)
    return int(numbers[-1]) if numbers else 0


def cuda_libraries() -> list[Path]:
    return _find(_CUDA_NAMES)


def llvm_install_hint() -> str:
    if sys.platform == "darwin":
        return "brew install llvm"
    if sys.platform == "win32":
        return "winget install LLVM.LLVM"
    return "on Debian or Ubuntu: apt install libllvm19"


def _find(names: tuple[str, ...]) -> list[Path]:
    folders = [*_SYSTEM_FOLDERS, glob.escape(os.path.join(sys.prefix, "lib"))]
    for variable, below in _NAMED_FOLDERS:
        roots = filter(None, os.environ.get(variable, "").split(os.pathsep))
        folders += [glob.escape(os.path.join(root, below)) for root in roots]
    patterns = [os.path.join(folder, name) for folder in folders for name in names]
    found = {Path(path).resolve() for pattern in patterns for path in glob.glob(pattern)}
    return sorted(path for path in found if path.is_file())
