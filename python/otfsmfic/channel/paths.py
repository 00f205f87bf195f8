# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel as a list of paths: equation (2) of the letter."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

from otfsmfic import _native
from otfsmfic._checks import complex_array, mean_power, vector
from otfsmfic.channel.taps import MAX_DELAY, check_size
from otfsmfic.waveform.grid import Grid, checked_grid, slot_length

MAX_PATHS = 1 << 14
_HALF_WIDTH = 4  # taps on each side of a fractional delay
_KAISER_BETA = 3.0


def _vector(values: ArrayLike, what: str, real: bool) -> np.ndarray:
    array = vector(complex_array(values, what))
    if array.ndim > 1 or not 1 <= array.size <= MAX_PATHS:
        raise ValueError(f"{what} must list 1 to {MAX_PATHS} paths, but has the shape {array.shape}")
    mean_power(array, what)
    if real and np.count_nonzero(array.imag):
        raise ValueError(f"{what} must be real")
    return np.array(array.real if real else array, float if real else complex, ndmin=1)


@lru_cache(maxsize=16)
def _interpolation(packed_delays: bytes) -> tuple[np.ndarray, int]:
    """``(L+1, paths)``, how each delay spreads over the taps, and the latency. Models reuse their delays."""
    delays = np.frombuffer(packed_delays)
    if delays.min() < 0 or delays.max() > MAX_DELAY:
        raise ValueError(f"delays must be from 0 to {MAX_DELAY} samples")
    fractional = abs(delays - delays.round()) > 1e-6
    latency = max(0, _HALF_WIDTH - 1 - int(delays[fractional].min(initial=_HALF_WIDTH)))
    delays = np.where(fractional, delays, delays.round()) + latency
    last = np.where(fractional, np.floor(delays) + _HALF_WIDTH, delays).max()
    offset = np.arange(last + 1)[:, None] - delays
    window = scipy.special.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (offset / _HALF_WIDTH) ** 2, 0)))
    pulses = np.where(fractional, np.sinc(offset) * window * (abs(offset) < _HALF_WIDTH), offset == 0)
    return pulses / np.linalg.norm(pulses, axis=0), latency


class Paths:
    """Complex ``gains``, ``delays`` in samples and ``dopplers`` in bins, one of each for every path.

    A fractional delay becomes 8 taps of a windowed sinc with unit energy. If those would start before
    tap 0, every path comes ``latency`` whole samples later (at most 3).
    """

    def __init__(self, gains: ArrayLike, delays: ArrayLike, dopplers: ArrayLike) -> None:
        self.gains = _vector(gains, "gains", real=False)
        self.delays = _vector(delays, "delays", real=True)
        self.dopplers = _vector(dopplers, "dopplers", real=True)
        if not self.gains.size == self.delays.size == self.dopplers.size:
            counts = f"{self.gains.size}, {self.delays.size} and {self.dopplers.size}"
            raise ValueError(f"gains, delays and dopplers must have one length, not {counts}")
        self.pulses, self.latency = _interpolation(self.delays.tobytes())
        self.delays.flags.writeable = False

    def __repr__(self) -> str:
        return f"Paths({self.gains.tolist()}, {self.delays.tolist()}, {self.dopplers.tolist()})"

    def taps(self, grid: Grid, cyclic_phase: bool = False) -> np.ndarray:
        """``(L+1, received_size)`` taps, such that ``y_T[t] = sum_l taps[l, t] * x_T[t - l]``.

        There ``t - l`` wraps round the frame, or round the slot if each has a prefix.
        A path's phase ``exp(2j*pi*k*(t - l)/MN)`` runs on through the prefix, as on the air.
        With one prefix a frame, ``cyclic_phase`` wraps it too, which is the letter's matrix.
        """
        return _taps(self, checked_grid(grid), cyclic_phase, _native.kernels.path_taps)


def with_values(paths: Paths, gains: np.ndarray, dopplers: np.ndarray) -> Paths:
    """The same delays with other values, which are not checked again."""
    result = object.__new__(Paths)
    vars(result).update(vars(paths), gains=gains, dopplers=dopplers)
    return result


@lru_cache(maxsize=32)
def _paths_on_taps(first: int, taps: int, count: int) -> Paths:
    return Paths(np.ones(taps * count), np.repeat(first + np.arange(taps), count), np.zeros(taps * count))


def paths_of_tones(amplitudes: np.ndarray, dopplers: np.ndarray, grid: Grid, first: int = 0) -> Paths:
    """Those whose tap ``first + l`` is a sum of tones: ``dopplers`` ``(Q,)``, with ``amplitudes[l]`` at time 0."""
    gains = amplitudes * np.exp(2j * np.pi / grid.size * (first + np.arange(len(amplitudes)))[:, None] * dopplers)
    return with_values(_paths_on_taps(first, *amplitudes.shape), gains.ravel(), np.tile(dopplers, len(amplitudes)))


def native_paths(paths: Paths, cyclic_phase: bool) -> tuple[object, ...]:
    """How the kernels take paths."""
    return paths.pulses, paths.gains, paths.delays, paths.dopplers, paths.latency, bool(cyclic_phase)


def single_taps(paths: Paths, grid: Grid, cyclic_phase: bool = False) -> np.ndarray:
    """``paths.taps`` in single precision."""
    return _taps(paths, grid, cyclic_phase, _native.kernels.path_taps_single)


def _taps(paths: Paths, grid: Grid, cyclic_phase: bool, kernel: Callable[..., np.ndarray]) -> np.ndarray:
    check_size(len(paths.pulses), grid)
    arrays = native_paths(paths, cyclic_phase and grid.prefix == "frame")
    taps = kernel(arrays, grid.size, 0, grid.N * slot_length(grid))
    if grid.prefix == "slot":
        return taps.reshape(len(taps), grid.N, -1)[:, :, : grid.M].reshape(len(taps), -1)
    return taps
