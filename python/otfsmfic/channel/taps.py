"""Taps, ``(L+1, M*N)``: the one form of a channel that detectors see."""

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from otfsmfic import _native
from otfsmfic._checks import complex_array
from otfsmfic.waveform.grid import Grid

MAX_DELAY = 255
MAX_TAP_VALUES = 1 << 26


def check_size(count: int, grid: Grid) -> None:
    if count - 1 > MAX_DELAY:
        raise ValueError(f"a delay spread of {count - 1} samples is past the limit of {MAX_DELAY}")
    if count * grid.size > MAX_TAP_VALUES:
        raise ValueError(f"{count} taps on {grid.size} symbols are past the limit of {MAX_TAP_VALUES} values")


def checked_taps(taps: ArrayLike, grid: Grid) -> np.ndarray:
    array = complex_array(taps, "taps")
    if array.ndim != 2 or array.shape[1] != grid.size or not len(array):
        raise ValueError(f"taps must have the shape (L+1, M*N = {grid.size}), not {array.shape}")
    check_size(len(array), grid)
    return array


def convolve(taps: np.ndarray, stream: np.ndarray) -> np.ndarray:
    """The channel's output for the last ``taps.shape[1]`` samples of ``stream``, which has L more before."""
    return _native.kernels.convolve(taps, stream)


def apply_taps(taps: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """``H_T samples`` for one frame ``(M*N,)`` without its prefix, in single precision."""
    return convolve(taps, np.concatenate([samples[np.arange(1 - len(taps), 0) % samples.size], samples]))


def delay_doppler_map(taps: np.ndarray, grid: Grid) -> np.ndarray:
    """``(L+1, N)`` float32 power of the channel, with zero Doppler in column ``N // 2``."""
    return _native.kernels.doppler_map(taps[:, grid.M // 2 :: grid.M])


def time_matrix(taps: np.ndarray) -> scipy.sparse.csr_matrix:
    """The letter's ``H_T``, ``(M*N, M*N)``."""
    count, size = taps.shape
    times = np.arange(size)
    sources = (times - np.arange(count)[:, None]) % size
    return scipy.sparse.csr_matrix((taps.ravel(), (np.tile(times, count), sources.ravel())), (size, size))
