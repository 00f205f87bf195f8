# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds frames that do not match the channel and the constellation that a detector was given.

With the decided symbols x, the residual ``y - H x`` should hold only the noise and the effect of decision errors. A
frame is reported if the residual's power exceeds ``4 * noise_var + 0.04 * gain``. The message then points to the scale
if the received power is more than about 2 dB from its expected value. All three thresholds are tuned values.

The residual's power is a weighted mean. With the taps' powers p_l, and d[t] = 1 for data and 0 for a pilot or its
guard, a sample's weight is the power that data contributes to it::

    w[t] = sum_l p_l d[t - l]

An embedded pilot puts its guard where the samples of an early or late frame wrap. Those samples do not follow the taps,
and the strong pilot can leave a large residual in them. It costs no data.
"""

import math

import numpy as np

from otfsmfic._checks import mean_power
from otfsmfic.channel.taps import apply_taps, channel_gain
from otfsmfic.waveform.grid import Grid
from otfsmfic.waveform.transform import on_received_grid, to_time

_MIN_SYMBOLS = 32
_DECISION_ERROR_POWER = 0.04  # of the signal's power; decision errors leave less, even on a difficult known channel


def _weights(taps: np.ndarray, grid: Grid, known: np.ndarray | None) -> np.ndarray:
    is_data = np.ones(grid.size)
    if known is not None:
        is_data[known] = 0
    # A slot holds each delay row's mean. Zero padding continues the last row, and so counts toward a guard.
    rows = np.pad(is_data.reshape(grid.N, -1).mean(axis=0), (0, grid.received_size // grid.N - grid.M), "edge")
    sources = (np.arange(rows.size) - np.arange(len(taps))[:, None]) % rows.size
    return np.tile(np.mean(abs(taps) ** 2, axis=1) @ rows[sources], grid.N)


def mismatch(
    y: np.ndarray, taps: np.ndarray, noise_var: float, decided: np.ndarray, grid: Grid, known: np.ndarray | None
) -> str | None:
    """Describes the mismatch, or is None. A deep fade can also cause one.

    ``decided`` ``(M*N,)`` has all the symbols, and ``known`` has the indices of any pilot and its guard.
    """
    gain = channel_gain(taps)
    if grid.size < _MIN_SYMBOLS or not gain:
        return None
    expected = apply_taps(taps, on_received_grid(to_time(decided, grid), grid), grid)
    weights = _weights(taps / math.sqrt(gain), grid, known)
    power = mean_power(y, "y")
    residual = mean_power((to_time(y, grid) - expected) * np.sqrt(weights), "y") / weights.mean()
    if residual <= 4 * noise_var + _DECISION_ERROR_POWER * gain:
        return None
    expected_power = gain * mean_power(decided, "symbols") * grid.size / grid.received_size + noise_var
    if not 0.6 < power / expected_power < 1.6:
        return (
            f"the frames have a power of {power:.3g}, but their channel tag and a constellation of unit energy "
            f"predict {expected_power:.3g}. Check the symbols' scale, and any gain that the tag leaves out"
        )
    return (
        f"the decisions leave {10 * math.log10(residual / gain):.0f} dB of the signal unexplained, and the channel "
        f"tag's noise_var is {noise_var:.3g}. Check its paths and noise, the constellation, and any shift of the stream"
    )
