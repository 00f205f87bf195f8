"""Between the delay-Doppler grid and time: equations (1) and (4) of the letter."""

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from otfsmfic._checks import complex_array
from otfsmfic.waveform.grid import Grid


def to_time(x: np.ndarray, grid: Grid) -> np.ndarray:
    """``(F_N^H kron I_M) x`` along the last axis, of length ``M*N``."""
    slots = x.reshape(*x.shape[:-1], grid.N, grid.M)
    return scipy.fft.ifft(slots, axis=-2, norm="ortho").reshape(x.shape)


def to_delay_doppler(samples: np.ndarray, grid: Grid) -> np.ndarray:
    """``(F_N kron I_M) samples`` along the last axis, of length ``M*N``."""
    slots = samples.reshape(*samples.shape[:-1], grid.N, grid.M)
    return scipy.fft.fft(slots, axis=-2, norm="ortho").reshape(samples.shape)


def _frames(values: ArrayLike, what: str, length: int, formula: str) -> np.ndarray:
    array = complex_array(values, what)
    if array.shape[-1:] != (length,):
        raise ValueError(f"{what} must have the shape (..., {formula} = {length}), not {array.shape}")
    return array


def modulate(x: ArrayLike, grid: Grid) -> np.ndarray:
    """Symbols ``(..., M*N)`` to samples ``(..., cp + M*N)``. Unitary, apart from the prefix."""
    body = to_time(_frames(x, "x", grid.size, "M*N"), grid)
    prefix = body[..., np.arange(-grid.cp, 0) % grid.size]
    return np.concatenate([prefix, body], axis=-1)


def demodulate(samples: ArrayLike, grid: Grid) -> np.ndarray:
    """Samples ``(..., cp + M*N)`` to the received grid ``(..., M*N)``."""
    frames = _frames(samples, "samples", grid.frame_length, "cp + M*N")
    return to_delay_doppler(frames[..., grid.cp :], grid)
