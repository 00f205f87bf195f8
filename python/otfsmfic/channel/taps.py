# SPDX-License-Identifier: GPL-3.0-or-later
"""Taps, ``(L+1, received_size)``: the time-varying impulse response, which is how every detector takes a channel."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from otfsmfic import _native
from otfsmfic._checks import complex_array, mean_power
from otfsmfic.waveform.grid import Grid, delayed

MAX_DELAY = 255
MAX_TAP_VALUES = 1 << 26


def check_size(count: int, grid: Grid) -> None:
    if count - 1 > MAX_DELAY:
        raise ValueError(f"a delay spread of {count - 1} samples is past the limit of {MAX_DELAY}")
    if count * grid.received_size > MAX_TAP_VALUES:
        raise ValueError(f"{count} taps on {grid.size} symbols are past the limit of {MAX_TAP_VALUES} values")


def _is_channel_matrix(array: np.ndarray) -> bool:
    """Separates a channel matrix from taps, which can be square too on a very small grid.

    A row of taps is either zero throughout or nowhere zero, and it changes little from one sample to the next.
    """
    empty = abs(array) <= 1e-6 * abs(array).max()
    has_gaps = (empty.any(axis=1) & ~empty.all(axis=1)).any()
    return has_gaps or (len(array) > 16 and np.linalg.norm(np.diff(array)) > 0.8 * np.linalg.norm(array))


def channel_gain(taps: np.ndarray) -> float:
    """The mean power gain of taps ``(L+1, size)``. It raises ``ValueError`` unless all are finite."""
    return mean_power(taps, "taps") * len(taps)


def checked_taps(taps: ArrayLike, grid: Grid) -> np.ndarray:
    size = grid.received_size
    advice = "Convert it with otfsmfic.taps_from_matrix(H, grid, 'time' or 'delay-doppler')"
    if scipy.sparse.issparse(taps):
        raise ValueError(f"taps is a sparse matrix, and so probably a channel matrix. {advice}")
    array = complex_array(taps, "taps")
    if array.shape in ((size, size), (size, grid.size)) and (size > MAX_DELAY + 1 or _is_channel_matrix(array)):
        raise ValueError(f"taps is {array.shape}, and looks like a channel matrix. {advice}")
    if array.ndim != 2 or array.shape[1] != size or not len(array):
        raise ValueError(f"taps must have the shape (L+1, {size}), not {array.shape}")
    check_size(len(array), grid)
    return array


def has_antenna_axis(taps: ArrayLike) -> bool:
    """Whether ``taps`` has three axes. A list may hold antennas with different numbers of taps."""
    if isinstance(taps, list | tuple):
        return len(taps) > 0 and np.ndim(complex_array(taps[0], "taps")) == 2
    return np.ndim(taps) == 3


def stacked_taps(antennas: Sequence[np.ndarray]) -> np.ndarray:
    """``(antennas, L+1, received_size)``, with zeros after the shorter responses."""
    shape = len(antennas), max(map(len, antennas)), antennas[0].shape[1]
    stacked = np.zeros(shape, np.result_type(*antennas))
    for own, taps in zip(stacked, antennas, strict=True):
        own[: len(taps)] = taps
    return stacked


def convolve(taps: np.ndarray, stream: np.ndarray) -> np.ndarray:
    """The channel's output for the last ``taps.shape[1]`` samples of ``stream``, which needs L samples before them."""
    return _native.kernels.convolve(taps, stream)


def apply_taps(taps: np.ndarray, samples: np.ndarray, grid: Grid) -> np.ndarray:
    """``H_T samples`` for one frame ``(received_size,)`` without its prefix, in single precision."""
    if grid.prefix == "slot":
        sources = delayed(grid, np.arange(grid.size), -np.arange(len(taps))[:, None])
        return np.einsum("lt,lt->t", taps, samples[sources]).astype(np.complex64)
    return convolve(taps, np.concatenate([samples[np.arange(1 - len(taps), 0) % samples.size], samples]))


def delay_doppler_map(taps: np.ndarray, grid: Grid) -> np.ndarray:
    """``(L+1, N)`` float32 power of the channel, with zero Doppler in column ``N // 2``."""
    return _native.kernels.doppler_map(taps[:, grid.M // 2 :: grid.received_size // grid.N])


def time_matrix(taps: np.ndarray, grid: Grid) -> scipy.sparse.csr_matrix:
    """The UAMP-MFIC paper's time-domain channel matrix ``H_T``, ``(received_size, received_size)``."""
    count, size = taps.shape
    times = np.arange(size)
    sources = delayed(grid, times, -np.arange(count)[:, None])
    return scipy.sparse.csr_matrix((taps.ravel(), (np.tile(times, count), sources.ravel())), (size, size))
