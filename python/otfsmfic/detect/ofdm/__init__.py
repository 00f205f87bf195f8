# SPDX-License-Identifier: GPL-3.0-or-later
"""CP-OFDM with scattered pilots, iterative channel estimation and cancellation of inter-carrier interference (ICI)."""
