# SPDX-License-Identifier: GPL-3.0-or-later
"""What is on the air: profiles, the frame's layout, coding, packets and the transmitter."""
