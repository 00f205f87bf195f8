# SPDX-License-Identifier: GPL-3.0-or-later
"""Paths, taps, fading models and noise."""
