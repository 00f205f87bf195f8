# SPDX-License-Identifier: GPL-3.0-or-later
"""The one-tap zero-forcing equaliser of OFDM, which leaves the inter-carrier interference (ICI).

It divides subcarrier k by its gain G_k, from the mean of each tap h_l over the OFDM symbol. The rest of the taps' power
is ICI, which the LLRs count as noise::

    G_k = sum_l mean_t(h_l[t]) exp(-2j pi k l / M),    ICI = sum_l var_t(h_l[t])

Several antennas are equalised separately, and each subcarrier is then combined by maximal ratio.
"""

import numpy as np

from otfsmfic.detect.engine import NOISE_FLOOR, Belief, Observation, Outcome, Setup
from otfsmfic.waveform.grid import Grid
from otfsmfic.waveform.transform import to_time
from otfsmfic.waveform.waveforms import Ofdm


def subcarrier_gains(taps: np.ndarray, grid: Grid) -> np.ndarray:
    """G, as ``(N, M)``."""
    phase_ramps = np.exp(-2j * np.pi / grid.M * np.arange(len(taps))[:, None] * np.arange(grid.M))
    return taps.reshape(-1, grid.N, grid.M).mean(axis=2).T @ phase_ramps


def maximal_ratio(antennas: list[Outcome]) -> Outcome:
    """Weights each antenna's equalised subcarriers by their precision."""
    means, precisions = (
        [each.belief.mean for each in antennas],
        1 / np.array([each.belief.variance for each in antennas]),
    )
    belief = Belief(np.average(means, axis=0, weights=precisions), 1 / precisions.sum(axis=0), theta=1.0)
    return Outcome(belief, iterations=1, converged=True, trace=[belief] if antennas[0].trace else [])


class OneTap:
    def __init__(self, setup: Setup) -> None:
        self._grid, self._trace = setup.grid, setup.trace

    def __call__(self, frame: Observation) -> Outcome:
        grid, gains = self._grid, subcarrier_gains(frame.taps, self._grid)
        carriers, power = Ofdm(grid).demodulate(to_time(frame.y, grid)), np.maximum(abs(gains) ** 2, 1e-30)
        interference = frame.taps.reshape(-1, grid.N, grid.M).var(axis=2).sum(axis=0)[:, None]
        variance = (max(frame.noise_var, NOISE_FLOOR * frame.gain) + interference) / power
        belief = Belief(carriers * (gains.conj() / power).ravel(), variance.ravel(), theta=1.0)
        return Outcome(belief, iterations=1, converged=True, trace=[belief] if self._trace else [])
