"""Renderers behind one small interface."""
