# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns a user's file or array into impulse responses ``(snapshots, delays)``."""
