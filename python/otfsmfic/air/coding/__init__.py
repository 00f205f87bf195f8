# SPDX-License-Identifier: GPL-3.0-or-later
"""Error control: the LDPC code, the header, and the map between bytes and symbols."""
