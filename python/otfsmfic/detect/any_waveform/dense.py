# SPDX-License-Identifier: GPL-3.0-or-later
"""The exact linear stage of EP, by inverting a dense matrix for each block of the frame.

A block's received samples are ``y = A x + noise``, with the noise variance gamma. A is the time-domain channel matrix
times the waveform's. With the sites' means s and variances v::

    P = (A^H A / gamma + diag(1/v))^-1,    u = P (A^H y / gamma + s/v)
    1/w = 1/P_kk - 1/v,    r = w (u/P_kk - s/v)
"""

import numpy as np

from otfsmfic.detect.engine import Observation
from otfsmfic.waveform.grid import delayed
from otfsmfic.waveform.transform import on_received_grid, to_time
from otfsmfic.waveform.waveforms import Waveform


def block_matrices(waveform: Waveform, length: int) -> np.ndarray:
    """The waveform's matrix for each block, ``(blocks, length, length)``, if no symbol reaches another block."""
    blocks = waveform.grid.size // length
    columns = [waveform.modulate(np.tile(unit, blocks)) for unit in np.eye(length, dtype=np.complex64)]
    return np.array(columns).T.reshape(blocks, length, length)


def keeps_slots_apart(waveform: Waveform) -> bool:
    """Whether each slot's samples depend on its own symbols alone."""
    grid, rng = waveform.grid, np.random.default_rng(0)
    symbols, factors = rng.standard_normal(grid.size).astype(np.complex64), rng.standard_normal(grid.N).repeat(grid.M)
    return np.allclose(waveform.modulate(symbols * factors), waveform.modulate(symbols) * factors, atol=1e-3)


class DenseStage:
    shares_variance = False

    def __init__(self, waveform: Waveform, matrices: np.ndarray, frame: Observation, noise_var: float) -> None:
        grid, (blocks, length, _) = waveform.grid, matrices.shape
        received = to_time(frame.y, grid).reshape(blocks, -1, 1)
        sent = on_received_grid(matrices.reshape(grid.size, length), grid)  # a block's columns, at each sample
        # Each block has its own guard interval, so its samples are delayed within it.
        times, rows = np.arange(grid.received_size), received.shape[1]
        system = np.zeros((grid.received_size, length), complex)
        for delay, tap in enumerate(frame.taps):
            system += tap[:, None] * sent[times - times % rows + delayed(grid, times, -delay) % rows]
        system = system.reshape(blocks, rows, length)
        adjoint = system.conj().transpose(0, 2, 1) / noise_var
        self._gram, self._matched = adjoint @ system, (adjoint @ received)[..., 0]

    def __call__(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, precision = mean.reshape(self._matched.shape), 1 / variance.reshape(self._matched.shape).astype(float)
        covariance = np.linalg.inv(self._gram + precision[..., None] * np.eye(mean.shape[1]))
        posterior = (covariance @ (self._matched + mean * precision)[..., None])[..., 0]
        marginal = np.einsum("bkk->bk", covariance).real
        extrinsic = 1 / np.maximum(1 / marginal - precision, 1e-12)
        estimate = mean + (posterior - mean) * extrinsic / marginal
        return estimate.ravel().astype(np.complex64), extrinsic.ravel().astype(np.float32)
