# SPDX-License-Identifier: GPL-3.0-or-later
"""The matched-filter bound: the BER if every other symbol were known."""

import math

import numpy as np
import scipy.special

from otfsmfic.waveform.constellation import Constellation
from otfsmfic.waveform.grid import Grid


def tap_energies(taps: np.ndarray, grid: Grid) -> np.ndarray:
    """``(L+1, 2*rows)``: each tap's squared real and imaginary parts in each row, summed over the slots."""
    parts = taps.view(taps.real.dtype).reshape(len(taps), grid.N, -1)
    return np.einsum("lnm,lnm->lm", parts, parts)


def row_gains(energies: np.ndarray, grid: Grid) -> np.ndarray:
    """``(..., rows)``: the energy with which a symbol of each delay row arrives. Exact while L is below M."""
    lags, rows = np.arange(energies.shape[-2])[:, None], grid.received_size // grid.N
    by_row = energies[..., ::2] + energies[..., 1::2]
    return by_row[..., lags, (np.arange(rows) + lags) % rows].sum(axis=-2, dtype=float) / grid.N


def awgn_ber(alphabet: Constellation, snr: np.ndarray) -> np.ndarray:
    """The exact BER of BPSK or named QAM at each linear Es/N0. NaN for other points."""
    if alphabet.name not in ("bpsk", "qpsk") and not alphabet.name.endswith("qam"):
        return np.full(np.shape(snr), math.nan)
    count = max(2, math.isqrt(alphabet.points.size))
    half_step, gray = abs(alphabet.points.real).min(), [level ^ level >> 1 for level in range(count)]
    # Noise that carries a level past its k-th boundary changes the wrong bits from one count to the next.
    weights = np.zeros(count - 1)
    for sent in range(count):
        wrong = [(gray[sent] ^ label).bit_count() for label in gray[sent:]]
        weights[: count - 1 - sent] += np.diff(wrong)
    tails = scipy.special.erfc(np.sqrt(snr)[..., None] * half_step * np.arange(1, 2 * count - 1, 2))
    return tails @ weights / (count * math.log2(count))
