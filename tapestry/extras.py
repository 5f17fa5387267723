"""Optional dependencies, and what to say when one is missing."""

from importlib.util import find_spec

# Each extra of pyproject.toml, and the module that shows it to be installed.
_MODULES = {
    "radiance": "pyradiance",
    "mitsuba": "mitsuba",
    "cluster": "distributed",
    "plots": "matplotlib",
    "meshopt": "meshopt",
}


def is_installed(extra: str) -> bool:
    return find_spec(_MODULES[extra]) is not None


def install_command(extra: str) -> str:
    return f'pip install "tapestry-mesh[{extra}]"'


def require(extra: str, purpose: str) -> None:
    """Raise ImportError, with the command that helps, unless the extra is installed."""
    if not is_installed(extra):
        raise ImportError(f"{purpose} needs {_MODULES[extra]}: {install_command(extra)}")
