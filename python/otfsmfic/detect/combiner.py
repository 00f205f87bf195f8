# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns several antennas into one equivalent channel for any detector. lib/kernels/combiner.h has the method."""

import math

import numpy as np

from otfsmfic import _native
from otfsmfic._checks import mean_power
from otfsmfic.channel.taps import channel_gain
from otfsmfic.waveform.grid import Grid

_MAX_POWER_RATIO = 1e12  # an antenna whose samples or noise are this far above its channel's gain is left out


class Combiner:
    """Use each instance from one thread at a time."""

    def __init__(self, grid: Grid) -> None:
        self._native = _native.kernels.Combiner(grid.received_size // grid.N, grid.N, grid.prefix == "slot")

    def __call__(self, y: np.ndarray, taps: np.ndarray, noise_vars: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """One antenna's ``(y, taps, noise_var)`` with the same likelihood as all of them.

        The caller must have checked the shapes ``(antennas, received_size)``, ``(antennas, L+1, received_size)`` and
        ``(antennas,)``.
        """
        gains = np.array([channel_gain(each) for each in taps])
        powers = np.maximum([mean_power(each, "y") for each in y], noise_vars)
        live = np.flatnonzero(powers / _MAX_POWER_RATIO < gains)
        if len(live) < 2:
            only = live[0] if len(live) else 0
            return y[only], taps[only], float(noise_vars[only])
        if len(live) < len(y) or not 1e-12 < gains.min() <= gains.max() < 1e12:  # keeps squares inside single precision
            scales = np.array([[1 / math.sqrt(gain)] for gain in gains[live]])
            y, taps, noise_vars = y[live] * scales, taps[live] * scales[:, None], noise_vars[live] / gains[live]
            gains = np.ones(len(live))
        return self._native.combine(y, taps, gains, noise_vars)
