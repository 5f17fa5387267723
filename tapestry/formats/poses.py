"""Where a camera stands and looks, as camera paths and view files record it."""

from dataclasses import dataclass

import numpy as np

from raytracer import checks
from raytracer.checks import Triple


@dataclass(frozen=True)
class Pose:
    """`fov` is the horizontal angle of view in degrees. It and `up` are None if not given."""

    eye: Triple
    target: Triple
    up: Triple | None = None
    fov: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "eye", checks.point(self.eye, "the eye"))
        object.__setattr__(self, "target", checks.point(self.target, "the target"))
        if self.eye == self.target:
            raise ValueError("the eye and the target must differ")
        if self.up is not None:
            object.__setattr__(self, "up", checks.point(self.up, "up"))
            if not np.any(self.up):
                raise ValueError("up must not be zero")
        if self.fov is not None:
            object.__setattr__(self, "fov", check_angle("the angle of view", self.fov))


def check_angle(name: str, degrees: float) -> float:
    if not 0 < degrees < 180:
        raise ValueError(f"{name} must lie between 0 and 180 degrees, not {degrees:g}")
    return float(degrees)


def shortest(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return repr(float(value) + 0.0).removesuffix(".0")
