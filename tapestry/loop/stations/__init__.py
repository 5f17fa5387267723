"""Surfaces kept from some places, so that a walkthrough is sharp without its scene."""
