# SPDX-License-Identifier: GPL-3.0-or-later
"""Where an OFDM frame has its pilots and its data."""

import math

import numpy as np
from numpy.typing import ArrayLike

from otfsmfic._checks import complex_array, integer, real, vector
from otfsmfic.waveform.grid import Grid, checked_grid

# The default pilots are this much denser than the sampling theorem demands, in time and in frequency. With no margin,
# the first estimate is as noisy as the signal, and is worse at the frame's edges. The value is tuned.
_OVERSAMPLING = 1.5
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


def _default_counts(carriers: int, symbols: int, taps: int, max_doppler: float) -> tuple[int, int]:
    """The number of OFDM symbols with pilots, and of pilots in each."""
    step = max(1, int(1 / max(2 * _OVERSAMPLING * max_doppler, 1 / symbols)))
    rows = -(-(symbols - 1) // step) + 1
    most = carriers if rows < symbols else max(carriers // 2, min(taps, carriers))
    return rows, min(math.ceil(_OVERSAMPLING * taps), most)


class ScatteredPilots:
    """Pilots on a staggered lattice. Resource element ``k + n*M`` is subcarrier k, in FFT order, of OFDM symbol n.

    The first and the last OFDM symbol have pilots, so the estimator never has to predict.

    Args:
        grid: ``N`` OFDM symbols of ``M`` subcarriers, with the prefix ``"slot"``.
        max_delay: The delay of the channel's last tap, in samples.
        max_doppler: The largest Doppler shift, in cycles per OFDM symbol with its prefix.
        carriers: The number of subcarriers in use, around 0 Hz. The default is all.
        reserved: The number of resource elements at the start of the frame that carry neither pilots nor data, such
            as a header. ``embed`` leaves them empty, and the receiver takes them as unknown symbols of unit energy.
        spacing: The largest distance between pilots, in OFDM symbols and in subcarriers. The default is the sparsest
            that samples the channel 1.5 times as densely as ``max_delay`` and ``max_doppler`` demand.
        power_db: A pilot's energy over a data symbol's.

    Attributes:
        used: Whether each subcarrier is in use, ``(M,)``.
        pilot_indices: The resource elements of the pilots.
        pilot_values: The pilots.
        data_indices: The resource elements of the data, in rising order.
        data_symbols: Their number.
        max_doppler_followed: The Doppler shift at which the pilots begin to alias, in the unit of ``max_doppler``.
    """

    def __init__(
        self,
        grid: Grid,
        max_delay: int,
        max_doppler: float,
        *,
        carriers: int | None = None,
        reserved: int = 0,
        spacing: tuple[int, int] | None = None,
        power_db: float = 0.0,
    ) -> None:
        self.grid = checked_grid(grid)
        if grid.prefix != "slot":
            raise ValueError(f"OFDM needs a grid with the prefix 'slot', not {grid.prefix!r}")
        M, N = grid.M, grid.N
        self.max_delay = integer(max_delay, "max_delay, which the prefix must cover,", 0, min(grid.cp, M - 1))
        self.max_doppler = real(max_doppler, "max_doppler, in cycles per OFDM symbol,", 0, 2)
        carriers = M if carriers is None else integer(carriers, "carriers", 1, M)
        bins = (np.arange(carriers) - carriers // 2) % M
        self.used = np.isin(np.arange(M), bins)

        if spacing is None:
            rows, each = _default_counts(carriers, N, -(-(self.max_delay + 1) * carriers // M), self.max_doppler)
        else:
            in_time, in_frequency = (integer(step, "a pilot spacing", 1, grid.size) for step in spacing)
            rows, each = -(-(N - 1) // in_time) + 1, -(-carriers // in_frequency)
        symbols = np.arange(rows) * (N - 1) // max(rows - 1, 1)
        quarters = 4 * np.arange(each) + 1 + 2 * (np.arange(rows)[:, None] % 2)
        self.pilot_indices = (M * symbols[:, None] + bins[quarters * carriers // (4 * each)]).ravel()
        # An irrational chirp does not repeat, so the pilots add up to no peak in time.
        turns = np.arange(rows * each) ** 2 * _GOLDEN_RATIO % 1
        self.pilot_values = 10 ** (real(power_db, "power_db", -30, 60) / 20) * np.exp(2j * np.pi * turns)
        self.max_doppler_followed = 0.5 / int(np.diff(symbols).max(initial=1))

        free = np.setdiff1d(np.flatnonzero(np.tile(self.used, N)), self.pilot_indices)
        self.data_indices = free[integer(reserved, "reserved", 0, grid.size) :]
        self.data_symbols: int = self.data_indices.size
        if not self.data_symbols:
            raise ValueError(
                f"the pilots for {self.max_delay + 1} taps leave no room for data on {M} x {N} subcarriers"
            )

    def embed(self, data: ArrayLike) -> np.ndarray:
        """The frame ``(M*N,)`` with its pilots and the ``(data_symbols,)`` values of ``data``."""
        values = vector(complex_array(data, "data"))
        if values.shape != (self.data_symbols,):
            raise ValueError(f"the frame takes {self.data_symbols} data symbols, not an array of shape {values.shape}")
        frame = np.zeros(self.grid.size, values.dtype)
        frame[self.data_indices], frame[self.pilot_indices] = values, self.pilot_values
        return frame
