"""Where light comes from: the sky, lamps, and triangles that emit."""
