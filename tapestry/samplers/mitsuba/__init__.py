"""Mitsuba 3 as a sampler. Mitsuba itself is imported only when a scene is opened."""
