"""Compile on all cores, and first what the first picture needs.

kernels.txt lists the kernels of each stage in the order in which they are met. A stale list only
makes the first start slower. `python tests/test_first_start.py` writes it anew.
"""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from importlib import resources
from typing import Literal

from raytracer.compiled.crew import Crew
from raytracer.compiled.watching import watch_compilation

Stage = Literal["samples", "raster", "refining", "composing", "moving"]


def kernels_of(*stages: Stage) -> list[str]:
    text = resources.files(__package__).joinpath("kernels.txt").read_text("utf-8")
    listed = {lines[0]: lines[1:] for lines in map(str.splitlines, text.split("\n\n"))}
    return [line for stage in stages for line in listed[f"[{stage}]"]]


@contextmanager
def compiling(
    report: Callable[[str | None], None], first: list[Stage], later: list[Stage]
) -> Iterator[Crew]:
    """Meanwhile other processes help with kernels that are not in the cache."""
    # The mesh's kernels share much code, so the crew, which works from the back, takes them all.
    lines = kernels_of(*first)
    mesh = [line for line in lines if line.startswith("tapestry.mesh.")]
    order = [line for line in lines if line not in mesh] + mesh[::-1]
    with watch_compilation(report), closing(Crew(order, kernels_of(*later))) as crew:
        yield crew
