# SPDX-License-Identifier: GPL-3.0-or-later
"""Rayleigh fading with a Gaussian Doppler spectrum, as a sum of sinusoids that can continue from frame to frame.

As in Watterson, Juroshek and Bensema (IEEE Trans. Commun. Technol. 18(6), 1970), a path's gain is white noise through
a filter. For a spectrum with the standard deviation s, and noise samples w_n at intervals of d::

    h(t) = c sum_n w_n exp(-(2 pi s (t - n d))^2),    E[h(t + tau) conj(h(t))] = exp(-2 (pi s tau)^2)

A span of time depends only on the K samples that lie in it or within a margin of it. So the convolution may be cyclic,
and is then a sum of sinusoids whose gains g_k, the DFT of w, are independent complex Gaussians::

    h(t) = c' sum_k g_k exp(-(f_k / 2s)^2) exp(2j pi f_k t),    f_k = k / (K d)

The next span keeps the samples within the margin of the boundary, and gets new ones for the rest, as in overlap-save.
So the fading is smooth at the boundary, and never repeats.
"""

import math

import numpy as np

from otfsmfic.channel.paths import MAX_PATHS, Paths, with_values
from otfsmfic.waveform.grid import Grid, leading_samples

# Derived: the filter's amplitude is cut off at exp(-9), or 1e-4, in frequency and in time.
_NOISE_RATE = 12  # at least, in units of s
_MARGIN = 3 / (2 * math.pi)  # in units of 1/s


class GaussianFading:
    """Splits paths into sinusoids. ``mean`` has RMS gains, and ``sigma`` is the spectrum's deviation in Doppler bins.

    ``paths`` has the sinusoids, with their RMS gains and their own shifts.
    """

    def __init__(self, mean: Paths, sigma: float, grid: Grid) -> None:
        self._frame = grid.frame_length / grid.size  # times are in units of M*N samples
        self._span_frames = math.ceil(1 / (_NOISE_RATE * sigma * self._frame))  # a span has at least one noise sample
        span = self._span_frames * self._frame
        in_span = math.ceil(_NOISE_RATE * sigma * span)
        margin = math.ceil(_MARGIN / sigma * in_span / span)
        count = (in_span + 2 * margin + 1) | 1  # odd, so that the spectrum is symmetric
        if count * mean.gains.size > MAX_PATHS:
            raise ValueError(
                f"this frequency spread needs {count} sinusoids for each of {mean.gains.size} paths here, and the "
                f"limit is {MAX_PATHS} in all. Lower the spread or N, or raise spacing_hz"
            )
        indices = np.fft.fftfreq(count, 1 / count)
        shifts = indices * in_span / (count * span)
        shape = np.exp(-((shifts / (2 * sigma)) ** 2))
        gains = np.outer(mean.gains, shape / np.linalg.norm(shape))
        self.paths = Paths(gains.ravel(), np.repeat(mean.delays, count), np.tile(shifts, mean.gains.size))
        self._is_kept = abs(indices) < margin + 0.5
        # A path's phase counts from its own delay after the prefix, and the boundary is the frame's first sample.
        boundary = (leading_samples(grid) + self.paths.delays + self.paths.latency) / grid.size
        self._weights = self.paths.gains * np.exp(2j * np.pi * self.paths.dopplers * boundary)

    def continued(self, last: Paths, new: Paths, frame: int) -> Paths:
        """The paths of frame number ``frame``, from those of the frame before it and an independent draw."""
        gains = last.gains * np.exp(2j * np.pi * last.dopplers * self._frame)
        if frame % self._span_frames == 0:
            spectra = (np.array([gains, new.gains]) / self._weights).reshape(2, -1, self._is_kept.size)
            gains = np.fft.fft(np.where(self._is_kept, *np.fft.ifft(spectra))).ravel() * self._weights
        return with_values(last, gains, last.dopplers)
