"""Slepian sequences over the slots: what a channel of limited Doppler can do to the pilot, and what it cannot."""

import numpy as np

MAX_DOPPLER = 0.3  # cycles a slot, on either side of the mean


def slepians(count: int, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Powers, falling, and ``(sequence, slot)`` values for a flat spectrum within ``width`` cycles a slot."""
    slots = np.arange(count)
    powers, vectors = np.linalg.eigh(np.sinc(2 * width * (slots[:, None] - slots)))
    return np.maximum(powers[::-1], 0), vectors[:, ::-1].T


def out_of_band(count: int) -> np.ndarray:
    """Orthonormal rows over ``count`` slots that no channel within ``MAX_DOPPLER`` reaches much."""
    powers, vectors = slepians(count, MAX_DOPPLER)
    return vectors[min(np.count_nonzero(powers > 1e-4), count - 3) :]
