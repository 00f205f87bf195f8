"""Paths, taps, fading models and noise."""
