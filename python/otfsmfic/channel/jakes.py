# SPDX-License-Identifier: GPL-3.0-or-later
"""Rayleigh fading with the classical Doppler spectrum of Clarke and Jakes, as a sum of sinusoids.

A path with the mean power p and the maximum Doppler shift f becomes K paths at the same delay. Their angles of arrival
are evenly spaced, and their gains g_k are independent complex Gaussians of unit variance::

    h(t) = sqrt(p/K) sum_k g_k exp(2j pi f cos(a_k) t),    a_k = pi (k + 1/2) / K,    k = 0 ... K-1

So h is a Gaussian process, and its envelope is Rayleigh for any K. With x = 2 pi f tau, its autocorrelation is the
Gauss-Chebyshev quadrature of the Bessel function J0::

    E[h(t + tau) conj(h(t))] / p = (1/K) sum_k exp(j x cos(a_k)) = J0(x) - 2 (-1)^K J_2K(x) + ...

The error is negligible while x is well below 2K.
"""

import math

import numpy as np

from otfsmfic.channel.paths import MAX_PATHS, Paths
from otfsmfic.waveform.grid import Grid

# Derived: with these, the autocorrelation's error is below 1e-4 at every lag within a frame.
_MIN_SINUSOIDS = 24  # also keeps K, and so a seed's gains, the same at all ordinary speeds
_SINUSOIDS_PER_RADIAN = 0.75


def jakes_paths(mean: Paths, grid: Grid, fixed: int) -> Paths:
    """Splits paths into sinusoids, except for the first ``fixed`` of them.

    ``mean`` has RMS gains and maximum Doppler shifts. The result has RMS gains, and each sinusoid's own shift.
    """
    radians = 2 * math.pi * abs(mean.dopplers).max() * grid.frame_length / grid.size
    count, fading = max(_MIN_SINUSOIDS, math.ceil(_SINUSOIDS_PER_RADIAN * radians)), mean.gains.size - fixed
    if fixed + fading * count > MAX_PATHS:
        raise ValueError(
            f"a Jakes spectrum needs {count} sinusoids for each of {fading} paths here, and the limit is {MAX_PATHS} "
            "in all. Lower the speed, N or the number of paths"
        )
    repeats = np.r_[np.ones(fixed, int), np.full(fading, count)]
    directions = np.r_[np.ones(fixed), np.tile(np.cos(np.pi * (np.arange(count) + 0.5) / count), fading)]
    gains, delays, dopplers = (
        np.repeat(values, repeats) for values in (mean.gains / np.sqrt(repeats), mean.delays, mean.dopplers)
    )
    return Paths(gains, delays, dopplers * directions)
