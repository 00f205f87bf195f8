"""Bases for a tap's course through a frame: Slepian sequences on the slots, and their interpolation."""

from functools import cached_property, lru_cache

import numpy as np

from otfsmfic.air.layout import Layout

MAX_DOPPLER = 0.3  # cycles a slot, on either side of the mean
_NEGLIGIBLE = 1e-6  # of the power in a slot


def _slepians(count: int, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Powers, falling, and ``(sequence, slot)`` values for a flat spectrum within ``width`` cycles a slot."""
    slots = np.arange(count)
    powers, vectors = np.linalg.eigh(np.sinc(2 * width * (slots[:, None] - slots)))
    return np.maximum(powers[::-1], 0), vectors[:, ::-1].T


def out_of_band(count: int) -> np.ndarray:
    """Orthonormal rows over ``count`` slots that no channel within ``MAX_DOPPLER`` reaches much."""
    powers, vectors = _slepians(count, MAX_DOPPLER)
    return vectors[min(np.count_nonzero(powers > 1e-4), count - 3) :]


class DopplerBasis:
    """For one Doppler width. Times count samples from the start of the slot that holds the prefix."""

    def __init__(self, layout: Layout, width: float) -> None:
        self._grid, self._width = layout.grid, width
        self._sounded_at = layout.grid.M * np.arange(1, layout.grid.N + 2) - (layout.taps + 1) / 2
        self.powers, self.at_pilots = _slepians(layout.grid.N + 1, width)
        self.size = int(np.count_nonzero(self.powers > _NEGLIGIBLE))

    def _at(self, times: np.ndarray) -> np.ndarray:
        kernel = np.sinc(2 * self._width * (times - self._sounded_at[:, None]) / self._grid.M)
        return (self.at_pilots[: self.size] / self.powers[: self.size, None]) @ kernel

    @cached_property
    def in_frame(self) -> np.ndarray:
        """``(size, M*N)`` float32: the sequences at every sample after the prefix."""
        return self._at(self._grid.M + np.arange(self._grid.size)).astype(np.float32)

    @cached_property
    def slope(self) -> np.ndarray:
        """``(size, size)``: the coefficients of each sequence's change per sample."""
        change = self._at(self._sounded_at + 0.5) - self._at(self._sounded_at - 0.5)
        return self.at_pilots[: self.size] @ change.T


@lru_cache(maxsize=8)
def doppler_bases(layout: Layout) -> list[DopplerBasis]:
    """From a nearly static channel to ``MAX_DOPPLER``."""
    widths = [
        *np.geomspace(0.02 / layout.grid.N, 0.04, 6),
        0.06,
        0.08,
        0.1,
        0.125,
        0.15,
        0.18,
        0.23,
        MAX_DOPPLER,
    ]
    return [DopplerBasis(layout, width) for width in widths]
