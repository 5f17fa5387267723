"""Predicates, half-edge arrays and the retriangulation core, for the sphere and the plane."""
