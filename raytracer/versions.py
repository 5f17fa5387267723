"""The releases that work, of the libraries whose internals we use.

pyproject.toml has the same bounds, but pip only warns when a later installation breaks them.
"""

import re

# The first release that works, and the first that is not known to.
BOUNDS = {
    "numba": ("0.68", "0.69"),
    "llvmlite": ("0.50", "0.51"),
    # In 3.8, reading the picture of a scalar render can leave that thread unable to run LLVM.
    "mitsuba": ("3.9", "3.10"),
    "distributed": ("2025.1", "2027"),
}


def check_version(library: str, installed: str) -> None:
    """Raise ImportError, with the command that helps, unless this release is within its bounds."""
    first, beyond = BOUNDS[library]
    if not _numbers(first) <= _numbers(installed) < _numbers(beyond):
        age = "old" if _numbers(installed) < _numbers(first) else "new"
        raise ImportError(
            f"{library} {installed} is too {age} for this Tapestry: "
            f'pip install "{library}>={first},<{beyond}"'
        )


def _numbers(version: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", version)[:2]]
