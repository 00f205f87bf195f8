"""Recordings, and a file as packets."""
