# SPDX-License-Identifier: GPL-3.0-or-later
"""Helpers and reference implementations for the tests."""
