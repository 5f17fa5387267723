"""From other primaries, from XYZ and from spectra to Radiance's standard RGB.

Ward and Eydelberg-Vileshin, "Picture Perfect RGB Rendering Using Spectral Prefiltering and Sharp
Color Primaries", 2002: white goes to white, as in ra_xyze.
Wyman, Sloan and Shirley, "Simple Analytic Approximations to the CIE XYZ Color Matching
Functions", 2013: in place of Radiance's tables.
"""

import numpy as np
from numpy.typing import NDArray

from tapestry.geometry.arrays import Floats

# The chromaticities (x, y) of red, green, blue and white.
_STANDARD = np.array([[0.64, 0.33], [0.29, 0.6], [0.15, 0.06], [1 / 3, 1 / 3]])
XYZ = np.array([[1, 0], [0, 1], [0, 0], [1 / 3, 1 / 3]])
_ROUNDING = 1e-3  # headers give three or four decimals
_WHITE_EFFICACY = 179  # XYZ is in lumens, and all else in watts
_SHARP = np.array(
    [[1.2694, -0.0988, -0.1706], [-0.8364, 1.8006, 0.0357], [0.0297, -0.0315, 1.0018]]
)
# For X, Y and Z, bell curves: a height, a centre in nm, and the widths below and above it.
_LOBES = (
    ((1.056, 599.8, 37.9, 31.0), (0.362, 442.0, 16.0, 26.7), (-0.065, 501.1, 20.4, 26.2)),
    ((0.821, 568.8, 46.9, 40.5), (0.286, 530.9, 16.3, 31.1)),
    ((1.217, 437.0, 11.8, 36.0), (0.681, 459.0, 26.0, 13.8)),
)


def from_primaries(image: NDArray[np.float32], primaries: Floats) -> NDArray[np.float32]:
    """Primaries that span no colours, as the zeros that some programs write, are ignored."""
    if np.allclose(primaries, XYZ, 0, _ROUNDING):
        return _converted(image, np.eye(3) / _WHITE_EFFICACY)
    area = abs(np.linalg.det(np.c_[primaries[:3], np.ones(3)]))
    are_sound = np.abs(primaries).max() < 2 and min(area, primaries[3, 1]) > _ROUNDING
    if not are_sound or np.allclose(primaries, _STANDARD, 0, _ROUNDING):
        return image
    to_xyz = _to_xyz(primaries)
    gains = _SHARP.sum(axis=1) / (_SHARP @ to_xyz.sum(axis=1))
    return _converted(image, np.linalg.solve(_SHARP, gains[:, None] * _SHARP) @ to_xyz)


def from_spectra(image: NDArray[np.float32], first: float, last: float) -> NDArray[np.float32]:
    """The channels are equal bands from the wavelength `first` to `last`, in nm."""
    waves, edges = np.arange(300.0, 900.0), np.linspace(first, last, image.shape[2] + 1)
    weights = []
    for lobes in _LOBES:
        response = sum(
            height * np.exp(-0.5 * ((waves - centre) / np.where(waves < centre, below, above)) ** 2)
            for height, centre, below, above in lobes
        )
        so_far = np.cumsum(response) / np.sum(response)
        weights.append(np.abs(np.diff(np.interp(edges, waves + 0.5, so_far))))
    return _converted(image, np.array(weights))


def _to_xyz(primaries: Floats) -> Floats:
    xyz = np.c_[primaries, 1 - primaries.sum(axis=1)].T
    return xyz[:, :3] * np.linalg.solve(xyz[:, :3], xyz[:, 3] / xyz[1, 3])


def _converted(image: NDArray[np.float32], to_xyz: Floats) -> NDArray[np.float32]:
    """A colour that the standard primaries cannot mix is paled until they can."""
    standard = _to_xyz(_STANDARD)
    colors = image @ np.linalg.solve(standard, to_xyz).T.astype(np.float32)
    grey = (colors @ standard[1].astype(np.float32))[..., None]
    lowest = colors.min(axis=2, keepdims=True)
    share = np.divide(lowest, lowest - grey, np.zeros_like(grey), where=(lowest < 0) & (grey > 0))
    return np.maximum(colors + share * (grey - colors), 0)
