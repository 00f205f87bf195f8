# SPDX-License-Identifier: GPL-3.0-or-later
"""Where everything sits in a frame, and the known signals. docs/air-format.md is the specification."""

from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from otfsmfic import _native
from otfsmfic.air.coding.header import CODE_RATES, HEADER_BYTES, MODULATIONS, Header
from otfsmfic.air.coding.symbol_code import symbol_code
from otfsmfic.air.profile import Profile, format_of, parts_of
from otfsmfic.air.signals import chirp, root_raised_cosine
from otfsmfic.air.slepians import noise_subspace
from otfsmfic.waveform.constellation import Constellation
from otfsmfic.waveform.named_points import BITS_PER_SYMBOL
from otfsmfic.waveform.transform import to_delay_doppler

constellation = cache(Constellation)


def pulse(profile: Profile, times: np.ndarray) -> np.ndarray:
    """The profile's root-raised cosine at ``times`` in symbols, truncated to its span."""
    return root_raised_cosine(times, profile.rolloff) * (abs(times) <= format_of(profile).pulse_half_span)


def as_real(matrix: np.ndarray) -> np.ndarray:
    """The same linear map, for the kernels' complex matrices: the real rows, and then the imaginary ones."""
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


class Layout:
    """Header rows come first, then the payload's, and the pilot's rows end each slot.

    The attributes are the tables of lib/air/layout.h, and ``native`` is that class.
    """

    def __init__(self, profile: Profile) -> None:
        self.profile, self.grid, self.format = profile, profile.grid, format_of(profile)
        M, N, self.taps, parts = profile.M, profile.N, profile.max_delay + 1, parts_of(profile)
        self.pulse_half_span, self.prefix = self.format.pulse_half_span, parts.prefix
        self.pulse_halves = pulse(profile, np.arange(-12, 13) / 2)  # the rest has under 0.2% of the energy
        self.chirp = chirp(self.format.chirp_length(M))
        self.header_rows, self.pilot_rows = parts.header_rows, parts.pilot_rows
        self.payload_index = np.arange(M * N).reshape(N, M)[:, self.header_rows : M - self.pilot_rows].ravel()

        count = self.header_rows * N
        self.header_code = symbol_code(count, 2, Fraction(8 * HEADER_BYTES, 2 * count))
        widths = [BITS_PER_SYMBOL[modulation] for modulation in MODULATIONS]
        self.payload_codes = [
            symbol_code(profile.payload_symbols, width, rate, self.format.designed_for_feedback)
            for width in widths
            for rate in CODE_RATES.values()
        ]
        self.alphabets = [constellation(modulation).native for modulation in MODULATIONS]

        self.pilot_tables = tables = self.format.pilot.tables(self.taps, profile.rolloff)
        self.least_squares = None if tables.least_squares is None else as_real(tables.least_squares)
        # A chirp rotates the pilot's phase from slot to slot, which spreads it over all Doppler bins.
        rotation, in_time = chirp(N), np.zeros((N, M), complex)
        in_time[:, M - self.pilot_rows :] = np.outer(rotation, tables.sequence)
        self.pilot = to_delay_doppler(in_time.ravel(), self.grid)
        self.derotation = np.r_[rotation[-1], rotation].conj()  # the frame's prefix holds the first of N+1 pilots
        self.noise_subspace = noise_subspace(N + 1, self.format.max_doppler).T
        self.native = _native.kernels.Layout(self)

    def __reduce__(self) -> tuple[object, ...]:
        return Layout, (self.profile,)

    def payload_bits(self, header: Header, payload: bytes) -> np.ndarray:
        """The label bits of the payload symbols."""
        return self.native.payload_bits(header.pack(), payload)

    def symbols(self, header: Header, payload: bytes) -> np.ndarray:
        """The whole grid, ``(M*N,)`` complex64."""
        return self.native.symbols(header.pack(), payload)


layout_of = lru_cache(maxsize=16)(Layout)
