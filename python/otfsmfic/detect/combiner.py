# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns several antennas into one equivalent channel for any detector. lib/kernels/combiner.h has the method."""

import math
from typing import Any

import numpy as np

from otfsmfic import _native
from otfsmfic._checks import MAX_ANTENNAS, complex_array, mean_power, real, vector
from otfsmfic.channel.taps import channel_gain, checked_taps, stacked_taps
from otfsmfic.waveform.grid import Grid

_MAX_POWER_RATIO = 1e12  # an antenna whose samples or noise are this far above its channel's gain is left out


def checked_antennas(y: Any, taps: Any, noise_var: Any, grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arguments of ``Detector.detect`` as arrays with a leading antenna axis, which ``taps`` must have."""
    count, size = len(taps), grid.received_size
    if not 1 <= count <= MAX_ANTENNAS:
        raise ValueError(
            f"taps with three axes must be (antennas, L+1, {size}), with 1 to {MAX_ANTENNAS} antennas and not {count}"
        )
    if isinstance(taps, np.ndarray) and taps.shape[2] != size:
        raise ValueError(f"taps with three axes must have the shape (antennas, L+1, {size}), not {taps.shape}")
    channels, received = stacked_taps([checked_taps(each, grid) for each in taps]), complex_array(y, "y")
    if received.shape != (count, size):
        raise ValueError(
            f"y must have the shape {(count, size)}, with a row for each antenna in taps, not {received.shape}"
        )
    given = vector(np.array(noise_var, object))
    if given.shape not in ((), (1,), (count,)):
        raise ValueError(f"noise_var must be one number, or one for each of {count} antennas, not {given.shape}")
    return received, channels, np.array([real(each, "noise_var", low=0) for each in np.broadcast_to(given, count)])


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
