# SPDX-License-Identifier: GPL-3.0-or-later
"""Between the delay-Doppler grid and time: equations (1) and (4) of the letter."""

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from otfsmfic._checks import complex_array, vector
from otfsmfic.waveform.grid import Grid, checked_grid


def to_time(x: np.ndarray, grid: Grid) -> np.ndarray:
    """``(F_N^H kron I_M) x`` along the last axis, which holds ``N`` slots."""
    slots = x.reshape(*x.shape[:-1], grid.N, x.shape[-1] // grid.N)
    return scipy.fft.ifft(slots, axis=-2, norm="ortho").reshape(x.shape)


def to_delay_doppler(samples: np.ndarray, grid: Grid) -> np.ndarray:
    """``(F_N kron I_M) samples`` along the last axis, which holds ``N`` slots."""
    slots = samples.reshape(*samples.shape[:-1], grid.N, samples.shape[-1] // grid.N)
    return scipy.fft.fft(slots, axis=-2, norm="ortho").reshape(samples.shape)


def as_frames(array: np.ndarray, what: str, length: int, slots: int = 0, batch: bool = True) -> np.ndarray:
    """``(..., length)``, or ``(length,)`` if it may not be a ``batch``.

    MATLAB's forms of one frame are taken too: a column, or a matrix with a column for each of ``slots``.
    """
    if array.shape[-1:] == (length,) and (batch or array.ndim == 1):
        return array
    if vector(array).shape == (length,) or (slots and array.shape == (length // slots, slots)):
        return array.T.ravel()
    shapes = f"({'..., ' * batch}{length}{',' * (not batch)})" + (f" or {(length // slots, slots)}" if slots else "")
    raise ValueError(f"{what} must have the shape {shapes}, not {array.shape}")


def modulate(x: ArrayLike, grid: Grid) -> np.ndarray:
    """Symbols ``(..., M*N)``, or one frame as ``(M, N)``, to samples ``(..., frame_length)``.

    It is unitary, apart from the prefix.
    """
    body = to_time(
        as_frames(complex_array(x, "x"), f"x, with M*N = {checked_grid(grid).size},", grid.size, grid.N), grid
    )
    rings = 1 if grid.prefix == "frame" else grid.N
    parts = body.reshape(*body.shape[:-1], rings, grid.size // rings)
    guard = parts[..., np.arange(-grid.cp, 0) % parts.shape[-1]]
    joined = np.concatenate([parts, np.zeros_like(guard)] if grid.prefix == "zeros" else [guard, parts], axis=-1)
    return joined.reshape(*body.shape[:-1], grid.frame_length)


def demodulate(samples: ArrayLike, grid: Grid) -> np.ndarray:
    """Samples ``(..., frame_length)`` to the received grid ``(..., received_size)``."""
    frames = as_frames(complex_array(samples, "samples"), "samples", checked_grid(grid).frame_length)
    return to_delay_doppler(without_prefix(frames, grid), grid)


def without_prefix(frames: np.ndarray, grid: Grid) -> np.ndarray:
    """From ``(..., frame_length)`` on the air to the ``(..., received_size)`` that a receiver keeps."""
    if grid.prefix != "slot":
        return frames[..., frames.shape[-1] - grid.received_size :]
    slots = frames.reshape(*frames.shape[:-1], grid.N, grid.M + grid.cp)
    return slots[..., grid.cp :].reshape(*frames.shape[:-1], grid.size)


def on_received_grid(values: np.ndarray, grid: Grid, fill: float = 0) -> np.ndarray:
    """``(M*N, ...)`` to ``(received_size, ...)``, with ``fill`` in the rows of the zeros."""
    if grid.received_size == grid.size:
        return values
    padded = np.full((grid.N, grid.M + grid.cp, *values.shape[1:]), fill, values.dtype)
    padded[:, : grid.M] = values.reshape(grid.N, grid.M, *values.shape[1:])
    return padded.reshape(-1, *values.shape[1:])
