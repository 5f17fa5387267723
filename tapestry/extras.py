"""Optional dependencies, and what to say when one is missing."""

import platform
from importlib.util import find_spec

# Each extra of pyproject.toml, and the module that shows it to be installed.
_MODULES = {
    "radiance": "pyradiance",
    "mitsuba": "mitsuba",
    "cluster": "distributed",
    "plots": "matplotlib",
    "meshopt": "meshopt",
}
# Where pyproject.toml leaves an extra empty, as it has no wheel.
_NOT_ON_ARM = {"radiance": ("Linux", "Windows"), "mitsuba": ("Windows",), "meshopt": ("Windows",)}


def is_installed(extra: str) -> bool:
    return find_spec(_MODULES[extra]) is not None


def install_command(extra: str) -> str:
    """Or else why no command helps."""
    is_arm = platform.machine().lower() in ("aarch64", "arm64")
    if is_arm and platform.system() in _NOT_ON_ARM.get(extra, ()):
        return f"{_MODULES[extra]} has no wheel for {platform.system()} on ARM"
    return f'pip install "tapestry-mesh[{extra}]"'


def require(extra: str, purpose: str) -> None:
    """Raise ImportError, with the command that helps, unless the extra is installed."""
    if not is_installed(extra):
        raise ImportError(f"{purpose} needs {_MODULES[extra]}: {install_command(extra)}")
