# SPDX-License-Identifier: GPL-3.0-or-later
"""Several antennas' frames, stacked into one dense system."""

import numpy as np

from otfsmfic.channel.taps import time_matrix
from otfsmfic.waveform.transform import to_time


def normal_equations(y, taps, noise_vars, grid):
    """The sums of H^H H / noise_var and of H^H y / noise_var in the time domain. They define the likelihood."""
    gram, matched = 0, 0
    for samples, own, noise_var in zip(y, taps, noise_vars, strict=True):
        H = time_matrix(own.astype(complex), grid)
        gram, matched = gram + H.conj().T @ H / noise_var, matched + H.conj().T @ to_time(samples, grid) / noise_var
    return gram.toarray(), matched


def lmmse(y, taps, noise_vars, grid):
    """The posterior mean and covariance of time samples of unit power."""
    gram, matched = normal_equations(y, taps, noise_vars, grid)
    covariance = np.linalg.inv(gram + np.eye(len(gram)))
    return covariance @ matched, covariance
