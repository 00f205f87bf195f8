# SPDX-License-Identifier: GPL-3.0-or-later
"""Error control: the LDPC code, the header, the map between bytes and symbols, and decoder feedback."""
