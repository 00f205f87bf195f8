# SPDX-License-Identifier: GPL-3.0-or-later
"""Uncoded CP-OFDM with a known channel, on M carriers: the curve that OTFS papers compare with."""

import numpy as np
import scipy.fft

from otfsmfic.channel.taps import apply_taps
from otfsmfic.detect.engine import NOISE_FLOOR
from otfsmfic.waveform.grid import Grid

OFDM_RECEIVERS = ("ofdm", "ofdm-lmmse")
MOST_LMMSE_CARRIERS = 1024


def through_channel(symbols: np.ndarray, taps: np.ndarray, grid: Grid) -> np.ndarray:
    """The received carriers ``(N, M)``. ``grid`` has a prefix on each slot, and a slot is one OFDM symbol."""
    sent = scipy.fft.ifft(symbols.reshape(grid.N, grid.M), norm="ortho")
    return scipy.fft.fft(apply_taps(taps, sent.ravel(), grid).reshape(sent.shape), norm="ortho")


def equalise(name: str, carriers: np.ndarray, taps: np.ndarray, noise_var: float) -> np.ndarray:
    """Unbiased estimates ``(M*N,)``. ``ofdm`` has one tap a carrier, and ``ofdm-lmmse`` also undoes their leakage."""
    N, M = carriers.shape
    by_slot = taps.reshape(-1, N, M)
    ramps = np.exp(-2j * np.pi / M * np.arange(len(taps))[:, None] * np.arange(M))
    if name == "ofdm":
        gains = by_slot.mean(axis=2).T @ ramps
        return (carriers * gains.conj() / np.maximum(abs(gains) ** 2, 1e-30)).ravel()
    noise_var, estimates = max(noise_var, NOISE_FLOOR), []
    tones = scipy.fft.ifft(np.eye(M), norm="ortho")
    for slot, heard in enumerate(scipy.fft.ifft(carriers, norm="ortho")):
        columns = (by_slot[:, slot].T @ ramps) * tones  # each carrier, as it is heard in time
        inverse = np.linalg.inv(columns.conj().T @ columns + noise_var * np.eye(M))
        estimates.append(
            inverse @ (heard @ columns.conj()) / np.maximum(1 - noise_var * inverse.diagonal().real, 1e-12)
        )
    return np.concatenate(estimates)
