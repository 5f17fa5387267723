"""Say in one line what was guessed about a scene, and which flag overrides each guess."""

import numpy as np

from tapestry.cli.progress import say
from tapestry.geometry.arrays import Floats


def tell_guesses(up: Floats | None, scale: float | None, view: bool, lighting: str | None) -> None:
    """What was not guessed is None or False. `lighting` is why default lighting was added."""
    guesses = []
    if up is not None:
        guesses.append(f"+{'XYZ'[int(np.argmax(up))]} up (--up)")
    if scale is not None:
        guesses.append(f"{scale:.4g} {'unit' if scale == 1 else 'units'} to a metre (--scale)")
    if view:
        guesses.append("the view (--eye, --target)")
    clauses = [f"guessed {', '.join(guesses)}"] if guesses else []
    clauses += [f"added default lighting, as {lighting} (--lighting)"] if lighting else []
    if clauses:
        say("; ".join(clauses))
