"""Find out how noisy a sampler is that does not say, by tracing a few rays twice."""

import numpy as np

from tapestry.display.tone import LUMINANCE
from tapestry.geometry.arrays import Bools, Floats

_FIRST_PAIRS = 64  # gathered quickly; after them, one now and then
_MEMORY = 512  # pairs


class NoiseMeter:
    def __init__(self) -> None:
        self._told = False
        self._pairs = 0
        self._owed = 0.0
        self._spread = self._level = 0.0  # fading sums of half the squared difference, and of a·b

    def twins_wanted(self, rays: int) -> int:
        """Return how many of a batch's rays should repeat others."""
        if self._told:
            return 0
        share = 1 / 32 if self._pairs < _FIRST_PAIRS else 1 / 100 if self._spread else 1 / 2000
        self._owed += share * rays
        twins = min(int(self._owed), rays // 2)
        self._owed -= twins
        return twins

    def variance(self, color: Floats, usable: Bools, twins: int, told: Floats | None) -> Floats:
        """Return each ray's variance. The last `twins` rays repeat the first."""
        self._told = told is not None
        if told is not None:
            return told
        luminance = color @ LUMINANCE
        both = usable[:twins] & usable[len(usable) - twins :]
        a, b = luminance[:twins][both], luminance[len(usable) - twins :][both]
        a, b = a[a + b > 0], b[a + b > 0]
        # Relative to each pair's own level, so that a lamp does not drown all else.
        difference = (a - b) / (a + b)
        fade = (1 - 1 / _MEMORY) ** len(a)
        self._spread = fade * self._spread + 2 * float(difference @ difference)
        self._level = fade * self._level + len(a) - float(difference @ difference)
        self._pairs += len(a)
        relative = self._spread / (self._level + 1)
        # For a sample that came out black, the noise of its neighbours soon takes over.
        return np.minimum(relative * luminance**2, 1e36) if relative > 1e-8 else 0 * luminance
