"""Colours are linear sRGB throughout. This loads no compiler, so anything may import it."""

LUMINANCE = (0.2126, 0.7152, 0.0722)
