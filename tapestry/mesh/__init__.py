"""The tapestry: samples as a mesh that stays Delaunay on the sphere around a moving eye."""
