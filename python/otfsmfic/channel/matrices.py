# SPDX-License-Identifier: GPL-3.0-or-later
"""Between taps and the channel matrices that papers and MATLAB code use."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from otfsmfic._checks import choose, complex_array, mean_power
from otfsmfic.channel.taps import MAX_DELAY, checked_taps, time_matrix
from otfsmfic.waveform.grid import Grid, checked_grid, delayed, symbol_places
from otfsmfic.waveform.transform import to_delay_doppler, to_time

DOMAINS = ("time", "delay-doppler")
_MOST_DENSE = 8192  # rows: 1 GiB
_NEGLIGIBLE = 1e-12  # of the energy: rounding in single precision


def _check_dense(grid: Grid) -> None:
    if grid.received_size > _MOST_DENSE:
        raise ValueError(f"a delay-Doppler matrix is dense, and may have {_MOST_DENSE} rows, not {grid.received_size}")


def channel_matrix(taps: ArrayLike, grid: Grid, domain: str) -> Any:
    """``(received_size, M*N)``, from what is sent to what is received, both without the prefix.

    In the ``domain`` ``"time"`` it is a SciPy sparse matrix, and in ``"delay-doppler"`` a dense array.
    """
    matrix = time_matrix(checked_taps(taps, checked_grid(grid)), grid)[:, symbol_places(grid)]
    if choose(domain, DOMAINS, "domain") == "time":
        return matrix
    _check_dense(grid)
    return to_delay_doppler(to_time(matrix.toarray(), grid).T, grid).T


def _time_entries(matrix: Any, grid: Grid, domain: str) -> scipy.sparse.coo_matrix:
    if not scipy.sparse.issparse(matrix):
        matrix = complex_array(matrix, "the matrix")
    shapes = dict.fromkeys([(grid.received_size, grid.size), (grid.received_size,) * 2])
    if matrix.shape not in shapes:
        raise ValueError(f"the matrix must have the shape {' or '.join(map(str, shapes))}, not {matrix.shape}")
    if domain == "delay-doppler":
        _check_dense(grid)
        dense = matrix.toarray() if scipy.sparse.issparse(matrix) else matrix
        matrix = to_time(to_delay_doppler(dense, grid).T, grid).T
    entries = scipy.sparse.coo_matrix(matrix, dtype=complex)
    entries.sum_duplicates()
    mean_power(entries.data, "the matrix")
    return entries


def taps_from_matrix(matrix: Any, grid: Grid, domain: str) -> np.ndarray:
    """Taps ``(L+1, received_size)`` from a dense or sparse matrix, in the ``domain`` ``"time"`` or ``"delay-doppler"``.

    Its rows and columns count as ``m + n*M``, which is MATLAB's ``X(:)`` of an M x N grid.
    """
    entries = _time_entries(matrix, checked_grid(grid), choose(domain, DOMAINS, "domain"))
    sources = symbol_places(grid)[entries.col] if entries.shape[1] == grid.size else entries.col
    ring = grid.M if grid.prefix == "slot" else grid.received_size
    lags = (entries.row - sources) % ring
    lags[delayed(grid, sources, lags) != entries.row] = ring  # from another slot
    energies = np.bincount(lags, abs(entries.data) ** 2, 1)
    span = int(np.flatnonzero(energies > _NEGLIGIBLE * energies.sum()).max(initial=0))
    if span > min(MAX_DELAY, ring - 1) or (grid.N > 2 and span > ring - grid.M >= grid.M):
        raise ValueError(
            f"as a {domain} matrix with prefix={grid.prefix!r}, this is no channel with delays of 0 to {MAX_DELAY} "
            "samples. Check the domain, the prefix, and that the index is m + n*M, with the delay m"
        )
    taps, kept = np.zeros((span + 1, grid.received_size), complex), lags <= span
    taps[lags[kept], entries.row[kept]] = entries.data[kept]
    return taps
