"""Helpers and reference implementations for the tests."""
