"""Camera paths at walking pace through a list of stops."""

import numpy as np

from raytracer.checks import Triple

from .shapes import Array, unit

STEP = 0.023  # metres a frame: 1.4 m/s at 60 frames a second


def stroll(*stops: tuple[Triple, Triple]) -> tuple[Array, Array]:
    """Eyes and targets (n, 3) from the first (eye, target) to the last, rounding those between."""
    eyes, targets = np.array(stops, float).transpose(1, 0, 2)
    curve = np.hstack([eyes, unit(targets - eyes)])
    for _ in range(6):  # Chaikin's corner cutting
        near, far = curve[:-1], curve[1:]
        cuts = np.stack([0.75 * near + 0.25 * far, 0.25 * near + 0.75 * far], axis=1)
        curve = np.vstack([curve[0], cuts.reshape(-1, 6), curve[-1]])
    walked = np.append(0, np.linalg.norm(np.diff(curve[:, :3], axis=0), axis=1).cumsum())
    frames = np.arange(0, walked[-1], STEP)
    poses = np.column_stack([np.interp(frames, walked, column) for column in curve.T])
    return poses[:, :3], poses[:, :3] + unit(poses[:, 3:])
