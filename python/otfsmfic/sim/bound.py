# SPDX-License-Identifier: GPL-3.0-or-later
"""The matched-filter bound: the BER of a symbol when all the other symbols are known.

With the interference removed, a matched filter collects all of a symbol's energy. A symbol of delay row m is spread
evenly over sample m of the N slots, so with the taps h_l its power gain is::

    g_m = (1/N) sum_n sum_l abs(h_l[n M + m + l])^2

The bound is the BER in white noise at the SNR ``g_m Es/N0``, averaged over the data rows and the frames. The
gains of several antennas add.
"""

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
    """g_m ``(..., rows)``, from ``tap_energies``. It is exact if L is less than M."""
    lags, rows = np.arange(energies.shape[-2])[:, None], grid.received_size // grid.N
    by_row = energies[..., ::2] + energies[..., 1::2]
    return by_row[..., lags, (np.arange(rows) + lags) % rows].sum(axis=-2, dtype=float) / grid.N


def awgn_ber(alphabet: Constellation, snr: np.ndarray) -> np.ndarray:
    """The exact BER of BPSK or Gray-labelled square QAM at each linear Es/N0. It is NaN for other constellations.

    An axis has K levels that are 2d apart. Let w_k be the change in the number of wrong bits when noise carries a level
    over the k-th decision boundary on one side of it, summed over the levels. Then::

        BER = sum_k w_k erfc((2k + 1) d sqrt(Es/N0)) / (K log2 K),    k = 0 ... K - 2
    """
    if alphabet.name not in ("bpsk", "qpsk") and not alphabet.name.endswith("qam"):
        return np.full(np.shape(snr), math.nan)
    count = max(2, math.isqrt(alphabet.points.size))
    half_step, gray = abs(alphabet.points.real).min(), [level ^ level >> 1 for level in range(count)]
    weights = np.zeros(count - 1)
    for sent in range(count):
        wrong = [(gray[sent] ^ label).bit_count() for label in gray[sent:]]
        weights[: count - 1 - sent] += np.diff(wrong)
    tails = scipy.special.erfc(np.sqrt(snr)[..., None] * half_step * np.arange(1, 2 * count - 1, 2))
    return tails @ weights / (count * math.log2(count))
