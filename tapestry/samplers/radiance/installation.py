"""Find Radiance's programs and its library of function files."""

import os
import shutil
import subprocess
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

from tapestry.extras import install_command

STARTUP_FILE = "rayinit.cal"  # rtrace reads it before anything else
_SUFFIX = ".exe" if os.name == "nt" else ""
_NEEDED = ("rtrace", "oconv", "getbbox", "xform")
_LIBRARIES = ("lib", "lib/ray", "share/radiance")  # beside the folder of programs


@dataclass(frozen=True)
class Installation:
    programs: Path
    library: tuple[Path, ...]  # the user's RAYPATH, then the installation's own folder
    version: str

    def program(self, name: str) -> Path:
        return self.programs / (name + _SUFFIX)

    def environment(self, folders: Iterable[Path] = ()) -> dict[str, str]:
        """Return variables under which Radiance looks in `folders`, and then in its library."""
        return os.environ | {
            "RAYPATH": os.pathsep.join(map(str, (*folders, *self.library))),
            "PATH": os.pathsep.join([str(self.programs), *os.get_exec_path()]),
        }


def find_radiance() -> Installation:
    """Return the installation on PATH, or else the one inside pyradiance."""
    raypath = os.environ.get("RAYPATH", "").split(os.pathsep)
    for programs in _candidates():
        folders = [Path(folder).absolute() for folder in raypath if folder]
        folders += [programs.parent / name for name in _LIBRARIES]
        found = Installation(programs, tuple(filter(os.path.isdir, folders)), "")
        if all(os.path.isfile(found.program(name)) for name in _NEEDED) and (
            version := _version(found)
        ):
            return replace(found, version=version)
    raise ImportError(
        f"Radiance scenes need pyradiance, or a working Radiance on PATH: "
        f"{install_command('radiance')}"
    )


def _candidates() -> Iterator[Path]:
    if rtrace := shutil.which("rtrace"):
        yield Path(rtrace).resolve().parent
    # Importing pyradiance would change PATH and RAYPATH for the whole program.
    if (package := find_spec("pyradiance")) and package.origin:
        yield Path(package.origin).parent / "bin"


def _version(installation: Installation) -> str:
    """Return what rtrace says of itself, or nothing if it does not run."""
    try:
        answer = subprocess.run(
            [installation.program("rtrace"), "-version"],
            env=installation.environment(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
    except OSError:
        return ""
    return "" if answer.returncode else answer.stdout.decode(errors="replace").strip()
