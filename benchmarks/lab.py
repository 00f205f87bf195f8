# SPDX-License-Identifier: GPL-3.0-or-later
"""What the BER lab adds to ep-mfic's own time, and what a second worker gains."""

from _common import announce, heading, otfs, row

import statistics
import time


def timed(snr: object, workers: int, frames: int) -> tuple[float, float]:
    """The seconds in all, and those inside the detector."""
    start = time.perf_counter()
    points = otfs.ber(snr=snr, frames=frames, workers=workers).rows
    return time.perf_counter() - start, sum(point["bits"] / point["bits_per_second"] for point in points)


announce("The BER lab")
heading("SNR (dB)", "added to the detector's time", "two workers over one")
for snr, frames in ((16, 4000), (20, 4000), ("8:2:22", 1024)):
    rounds = [(timed(snr, 1, frames), timed(snr, 2, frames)) for _ in range(3)]
    added = statistics.median(one[0] / one[1] - 1 for one, _ in rounds)
    row(snr, f"{added:.0%}", statistics.median(one[0] / two[0] for one, two in rounds))
