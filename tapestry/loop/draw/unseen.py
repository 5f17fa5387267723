"""Show what a saved walkthrough never saw as stripes, which no one takes for part of the scene."""

import numpy as np
from scipy.ndimage import distance_transform_edt

from tapestry.color.tone import auto_exposure
from tapestry.geometry.arrays import Floats32

_STRIPES = np.array([(0.3, 0.3, 0.3), (0.3, 0.1, 0.3)], np.float32)  # as exposed
_STRIPE, _RIM = 1 / 80, 1 / 200  # of the picture's width
_MOSTLY = 0.8  # of a pixel


def mark_unseen(image: Floats32, unseen: Floats32) -> None:
    """`unseen` has each pixel's share. A gap too narrow for stripes takes the colours around it."""
    y, x = np.nonzero((unseen > 0) & (unseen <= _MOSTLY))
    image[y, x] /= 1 - unseen[y, x, None]
    is_gap, width = unseen > _MOSTLY, image.shape[1]
    y, x = np.nonzero(is_gap)
    if not len(y):
        return
    colors = _STRIPES[(x + y) // max(int(_STRIPE * width), 2) % 2]
    colors /= auto_exposure(np.asarray(image[::4, ::4], float))
    if not is_gap.all():
        depth, nearest = distance_transform_edt(is_gap, return_indices=True)
        is_rim = depth[y, x] <= max(_RIM * width, 1)
        colors[is_rim] = image[tuple(nearest[:, y[is_rim], x[is_rim]])]
    image[y, x] = colors
