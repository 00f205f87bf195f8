# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings, and a file as packets."""
