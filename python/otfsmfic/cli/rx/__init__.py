# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr-otfsmfic rx``. ``command.run`` joins these parts, in the order of the samples:

    source             opens the recording, pipe or radio
    reception          finds the profile, and passes on the packets of its receiver
    profile_receiver   tunes and resamples the samples for one profile, and receives them
    output             is the interface of what takes the packets: ``file_output`` and ``datagram_output``

``options`` has the arguments, ``candidates`` tries them with each profile, and ``timeout`` ends the wait. ``report``
and ``antenna_report`` give the figures, and ``diagnosis`` explains a failure with the help of ``spectrum``.
"""

from otfsmfic.cli.rx.command import run
from otfsmfic.cli.rx.options import add_arguments

__all__ = ["add_arguments", "run"]
