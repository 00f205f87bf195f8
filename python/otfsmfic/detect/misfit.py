# SPDX-License-Identifier: GPL-3.0-or-later
"""Notices frames that do not fit the channel and the constellation that a detector was given."""

import math

import numpy as np

from otfsmfic._checks import mean_power
from otfsmfic.channel.taps import apply_taps, channel_gain
from otfsmfic.waveform.grid import Grid
from otfsmfic.waveform.transform import on_received_grid, to_time

_LEAST_SYMBOLS = 32
_WRONG_DECISIONS = 0.04  # of the signal's power: more than a detector leaves on a hard channel that it knows


def misfit(y: np.ndarray, taps: np.ndarray, noise_var: float, decided: np.ndarray, grid: Grid) -> str | None:
    """What is amiss in one frame, given its ``decided`` symbols ``(M*N,)``. A few faded frames may look so too."""
    expected = apply_taps(taps, on_received_grid(to_time(decided, grid), grid), grid)
    gain = channel_gain(taps)
    power, left = mean_power(y, "y"), mean_power(to_time(y, grid) - expected, "y")
    if grid.size < _LEAST_SYMBOLS or not gain or left <= 4 * noise_var + _WRONG_DECISIONS * gain:
        return None
    foreseen = gain * mean_power(decided, "symbols") * grid.size / grid.received_size + noise_var
    if not 0.6 < power / foreseen < 1.6:
        return (
            f"the frames have a power of {power:.3g}, but their channel tag and a constellation of unit energy make "
            f"{foreseen:.3g}. Check the symbols' scale, and any gain that the tag leaves out"
        )
    return (
        f"the decisions leave {10 * math.log10(left / gain):.0f} dB of the signal unexplained, and the channel tag's "
        f"noise_var is {noise_var:.3g}. Check its paths and noise, the constellation, and any shift of the stream"
    )
