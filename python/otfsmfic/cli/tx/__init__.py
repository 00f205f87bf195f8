# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr-otfsmfic tx``. ``command.run`` takes the frames of an input, and resamples them for a recording or a device.

``inputs`` has the file and the test pattern, ``datagram_input`` has the UDP socket, and ``options`` has the arguments.
"""

from otfsmfic.cli.tx.command import run
from otfsmfic.cli.tx.options import add_arguments

__all__ = ["add_arguments", "run"]
