# SPDX-License-Identifier: GPL-3.0-or-later
"""Slepian sequences over the slots: what a channel of limited Doppler can do to the pilot, and what it cannot."""

import numpy as np

MAX_DOPPLER = {1: 0.3, 2: 0.4}  # by air format: cycles a slot, on either side of the mean


def slepians(count: int, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Powers, falling, and ``(sequence, slot)`` values for a flat spectrum within ``width`` cycles a slot."""
    slots = np.arange(count)
    powers, vectors = np.linalg.eigh(np.sinc(2 * width * (slots[:, None] - slots)))
    return np.maximum(powers[::-1], 0), vectors[:, ::-1].T


def out_of_band(count: int, width: float) -> np.ndarray:
    """Orthonormal rows over ``count`` slots that no channel within ``width`` reaches much."""
    powers, vectors = slepians(count, width)
    return vectors[min(np.count_nonzero(powers > 1e-4), count - 3) :]
