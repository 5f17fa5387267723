"""Trace a whole path or building unattended, so that its file can be walked without the scene."""
