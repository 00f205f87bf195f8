# SPDX-License-Identifier: GPL-3.0-or-later
"""The linear stage of EP for a waveform that spreads every symbol over the whole frame and band.

All symbols then see about the same channel, and share one site variance v. A unitary transform keeps that covariance,
so the LMMSE estimate can be made on the banded time-domain channel H, in a time that is linear in the frame's size. For
the sites' means s, in any domain::

    u, c = the LMMSE estimate of a unit-power signal from (y - H s) / sqrt(v), and its mean error variance
    r = s + sqrt(v) u / (1 - c),    w = v c / (1 - c)

With it, EP is the orthogonal or vector AMP algorithm. u and c come from the ``lmmse`` detector of OTFS.
"""

import math
from dataclasses import replace

import numpy as np
import scipy.fft

from otfsmfic.channel.taps import apply_taps
from otfsmfic.detect.adapters import ZeroPadded
from otfsmfic.detect.engine import Engine, Observation, Setup
from otfsmfic.detect.registry import ENGINES
from otfsmfic.waveform.constellation import Constellation
from otfsmfic.waveform.grid import Grid
from otfsmfic.waveform.transform import on_received_grid, to_delay_doppler, to_time
from otfsmfic.waveform.waveforms import Waveform

_PARTS, _PROBES = 4, 8
# The detector inflates the variance of estimates that lie far from its constellation. It is linear, so scaling the
# input down to a point at 0 prevents that.
_POINTS, _SCALE = (0, 1), 2.0**-16


def banded_lmmse(grid: Grid) -> Engine:
    setup, make = Setup(grid, Constellation(_POINTS), iterations=1, backward=False, trace=False), ENGINES["lmmse"]
    return ZeroPadded(make, setup) if grid.received_size > grid.size else make(setup)


def spreads_symbols(waveform: Waveform) -> bool:
    """Whether some sample symbols each have a fair share of their energy in each quarter of the frame and the band."""
    size = waveform.grid.size
    for index in np.random.default_rng(0).integers(size, size=_PROBES):
        samples = waveform.modulate((np.arange(size) == index).astype(np.complex64))
        for values in (samples, scipy.fft.fft(samples, norm="ortho")):
            if min(np.sum(abs(part) ** 2) for part in np.array_split(values, _PARTS)) < 0.5 / _PARTS:
                return False
    return True


class CrossDomainStage:
    shares_variance = True

    def __init__(self, waveform: Waveform, lmmse: Engine, frame: Observation, noise_var: float) -> None:
        self._waveform, self._lmmse, self._frame, self._noise_var = waveform, lmmse, frame, noise_var

    def __call__(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        waveform, grid, frame, site = self._waveform, self._waveform.grid, self._frame, float(variance[0])
        sent = on_received_grid(waveform.modulate(mean.astype(np.complex64)), grid)
        residual = (frame.y - to_delay_doppler(apply_taps(frame.taps, sent, grid), grid)) * (_SCALE / math.sqrt(site))
        unbiased = self._lmmse(replace(frame, y=residual, noise_var=self._noise_var / site, prior=None)).belief
        gains = 1 / (1 + unbiased.variance)
        gain = max(float(gains.mean()), 1e-12)  # 1 - c
        error = float(np.mean(unbiased.variance * gains))
        correction = waveform.demodulate(to_time(unbiased.mean * gains, grid))
        return mean + math.sqrt(site) / (_SCALE * gain) * correction, np.full(
            grid.size, site * error / gain, np.float32
        )
