"""A channel as a list of paths: equation (2) of the letter."""

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

from otfsmfic._checks import complex_array, mean_power
from otfsmfic.channel.taps import MAX_DELAY, check_size
from otfsmfic.waveform.grid import Grid

MAX_PATHS = 4096
_HALF_WIDTH = 4  # taps on each side of a fractional delay
_KAISER_BETA = 3.0


def _vector(values: ArrayLike, what: str) -> np.ndarray:
    array = np.atleast_1d(complex_array(values, what)).astype(complex)
    if array.ndim != 1 or not 1 <= array.size <= MAX_PATHS:
        raise ValueError(f"{what} must list 1 to {MAX_PATHS} paths, but has the shape {array.shape}")
    mean_power(array, what)
    return array


def _real_vector(values: ArrayLike, what: str) -> np.ndarray:
    array = _vector(values, what)
    if array.imag.any():
        raise ValueError(f"{what} must be real")
    return array.real.copy()


class Paths:
    """Complex ``gains``, ``delays`` in samples and ``dopplers`` in bins, one of each for every path.

    A fractional delay becomes 8 taps of a windowed sinc with unit energy. If those would start before
    tap 0, every path comes ``latency`` whole samples later (at most 3).
    """

    def __init__(self, gains: ArrayLike, delays: ArrayLike, dopplers: ArrayLike) -> None:
        self.gains = _vector(gains, "gains")
        self.delays = _real_vector(delays, "delays")
        self.dopplers = _real_vector(dopplers, "dopplers")
        if not self.gains.size == self.delays.size == self.dopplers.size:
            counts = f"{self.gains.size}, {self.delays.size} and {self.dopplers.size}"
            raise ValueError(f"gains, delays and dopplers must have one length, not {counts}")
        if self.delays.min() < 0 or self.delays.max() > MAX_DELAY:
            raise ValueError(f"delays must be from 0 to {MAX_DELAY} samples")

    def __repr__(self) -> str:
        return f"Paths({self.gains.tolist()}, {self.delays.tolist()}, {self.dopplers.tolist()})"

    @property
    def _fractional(self) -> np.ndarray:
        return abs(self.delays - self.delays.round()) > 1e-6

    @property
    def latency(self) -> int:
        """Whole samples added to every delay to keep the interpolation causal."""
        fractional = self.delays[self._fractional]
        return max(0, _HALF_WIDTH - 1 - int(fractional.min())) if fractional.size else 0

    def _pulses(self) -> np.ndarray:
        """``(L+1, paths)``: how each path's delay spreads over the taps."""
        fractional = self._fractional
        if not fractional.any():
            whole = self.delays.round()
            return (np.arange(whole.max() + 1)[:, None] == whole).astype(float)
        delays = np.where(fractional, self.delays, self.delays.round()) + self.latency
        last = np.where(fractional, np.floor(delays) + _HALF_WIDTH, delays).max()
        offset = np.arange(last + 1)[:, None] - delays
        window = scipy.special.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (offset / _HALF_WIDTH) ** 2, 0)))
        pulses = np.where(fractional, np.sinc(offset) * window * (abs(offset) < _HALF_WIDTH), offset == 0)
        return pulses / np.linalg.norm(pulses, axis=0)

    def _weights(self, grid: Grid) -> np.ndarray:
        """``(L+1, paths)``: each path's share of each tap at time 0."""
        radians = 2j * np.pi * self.dopplers / grid.size
        return self._pulses() * (self.gains * np.exp(-radians * (self.delays + self.latency)))

    def taps(self, grid: Grid, cyclic_phase: bool = False) -> np.ndarray:
        """``(L+1, M*N)`` taps, such that ``y_T[t] = sum_l taps[l, t] * x_T[(t - l) mod M*N]``.

        A path's phase ``exp(2j*pi*k*(t - l)/MN)`` runs on through the prefix, as on the air.
        ``cyclic_phase`` wraps ``t - l`` modulo ``M*N`` instead, which is the letter's matrix.
        """
        weights = self._weights(grid)
        check_size(len(weights), grid)
        radians = 2j * np.pi * self.dopplers[:, None] / grid.size
        # The phase factors into one term for the slot and one for the row, which saves M*N exponentials.
        by_slot = np.exp(radians * np.arange(0, grid.size, grid.M)).T
        by_row = np.exp(radians * np.arange(grid.M))
        taps = ((weights[:, None, :] * by_slot).reshape(-1, len(radians)) @ by_row).reshape(-1, grid.size)
        if cyclic_phase:
            for lag in range(1, len(taps)):
                early = np.arange(min(lag, grid.size))
                taps[lag, early] = weights[lag] @ np.exp(radians * ((early - lag) % grid.size + lag))
        return taps

    def _prefix_taps(self, grid: Grid) -> np.ndarray:
        """``(L+1, cp)``: the taps while the prefix is on the air."""
        times = np.arange(-grid.cp, 0)
        return self._weights(grid) @ np.exp(2j * np.pi * self.dopplers[:, None] * times / grid.size)
