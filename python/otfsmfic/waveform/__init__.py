# SPDX-License-Identifier: GPL-3.0-or-later
"""The delay-Doppler grid, constellations, and the OTFS transforms."""
