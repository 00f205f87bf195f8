# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimate of a peak limiter's distortion. All signals are in time, and cyclic over the frame."""

import numpy as np
from scipy.ndimage import convolve1d


def through(taps, sent):
    return sum(tap * np.roll(sent, delay) for delay, tap in enumerate(taps))


def estimate(pulse_halves, received, taps, sent):
    shaped, parts = convolve1d(np.kron(sent, [1, 0]), pulse_halves, mode="wrap"), []
    for threshold in (1.2, 1.7):
        excess = shaped * np.maximum(0, 1 - threshold / abs(shaped))
        part = convolve1d(excess, pulse_halves, mode="wrap")[::2] / 2
        parts.append(part - sent * np.vdot(sent, part).real / np.vdot(sent, sent).real)
    columns = np.transpose([through(taps, each).astype(complex).view(float) for each in (sent, *parts)])
    residual = (received - through(taps, sent)).astype(complex).view(float)
    (weights, (error,), *_), (_, (plain_error,), *_) = (
        np.linalg.lstsq(each, residual, rcond=None) for each in (columns, columns[:, :1])
    )
    return weights[1:] @ parts * (plain_error - error > 30 * error / sent.size)
