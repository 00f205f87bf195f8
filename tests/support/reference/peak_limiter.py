# SPDX-License-Identifier: GPL-3.0-or-later
"""Peak cancellation."""

import numpy as np


def cancel_above(x, cancellation, threshold):
    """One pass, in place. Returns whether it found a peak."""
    half, found = cancellation.size // 2, False
    for i in range(half, x.size - half):
        if (size := abs(x[i])) > threshold and size >= abs(x[i + 1]):
            x[i - half : i + half + 1] -= (1 - 0.99 * threshold / size) * x[i] * cancellation
            found = True
    return found


def shape(symbols, pulse, cancellation, oversampling, step, limit):
    x = np.convolve(np.kron(symbols, np.eye(oversampling)[0]), pulse)
    for ratio in (1.45, 1.15):
        cancel_above(x, cancellation, ratio * limit)
    for _ in range(40):
        if not cancel_above(x, cancellation, limit):
            break
    return x[:: oversampling // step] * min(1, limit / abs(x).max())
