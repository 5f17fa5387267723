"""Radiance as a sampler: scenes are frozen once, and traced by long-lived rtrace processes."""
