# SPDX-License-Identifier: GPL-3.0-or-later
"""Where everything sits in a frame, and the known signals. docs/air-format.md is the specification."""

from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from otfsmfic import _native
from otfsmfic.air.coding.header import CODE_RATES, HEADER_BYTES, MODULATIONS, Header
from otfsmfic.air.coding.symbol_code import symbol_code
from otfsmfic.air.profile import SHORT_PILOT, Profile, parts_of
from otfsmfic.air.slepians import MAX_DOPPLER, out_of_band
from otfsmfic.waveform.constellation import Constellation
from otfsmfic.waveform.named_points import BITS_PER_SYMBOL
from otfsmfic.waveform.transform import to_delay_doppler

constellation = cache(Constellation)
_TAILS = 1.5  # taps at each end that are left to the tails of the echoes


def chirp(length: int) -> np.ndarray:
    """The Zadoff-Chu sequence of root 1, which has unit modulus in time and in frequency."""
    n = np.arange(length)
    return np.exp(1j * np.pi * n * (n + length % 2) / length)


def pulse(profile: Profile, times: np.ndarray) -> np.ndarray:
    """The root-raised cosine at ``times`` in symbols, with unit energy a symbol, cut off at its span."""
    rolloff = profile.rolloff
    inner = (1 - rolloff) * np.sinc((1 - rolloff) * times)
    edges = sum(np.cos(np.pi * (times + q)) * np.sinc(rolloff * times + q) for q in (0.25, -0.25))
    return (inner + rolloff * edges) * (abs(times) <= parts_of(profile).pulse_half_span)


def raised_cosine(times: np.ndarray, rolloff: float) -> np.ndarray:
    """The pulse after the matched filter."""
    return np.sinc(times) * np.pi / 4 * (np.sinc(rolloff * times + 0.5) + np.sinc(rolloff * times - 0.5))


def as_real(matrix: np.ndarray) -> np.ndarray:
    """The same linear map, for the kernels' complex matrices: the real rows, and then the imaginary ones."""
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


class Layout:
    """Header rows come first, then the payload's, and the pilot's rows end each slot.

    The attributes are the tables of lib/air/layout.h, and ``native`` is that class.
    """

    def __init__(self, profile: Profile) -> None:
        self.profile, self.grid, self.version = profile, profile.grid, profile.air_format
        M, N, self.taps, parts = profile.M, profile.N, profile.max_delay + 1, parts_of(profile)
        self.pulse_half_span, self.chirp, self.prefix = parts.pulse_half_span, chirp(parts.chirp_length), parts.prefix
        self.header_rows, self.pilot_rows = parts.header_rows, parts.pilot_rows
        self.payload_index = np.arange(M * N).reshape(N, M)[:, self.header_rows : M - self.pilot_rows].ravel()

        count = self.header_rows * N
        self.header_code = symbol_code(count, 2, Fraction(8 * HEADER_BYTES, 2 * count))
        widths = [BITS_PER_SYMBOL[modulation] for modulation in MODULATIONS]
        self.payload_codes = [
            symbol_code(profile.payload_symbols, width, rate, self.version > 1)
            for width in widths
            for rate in CODE_RATES.values()
        ]
        self.alphabets = [constellation(modulation).native for modulation in MODULATIONS]

        if self.version == 1:
            self._guarded_pilot()
        else:
            self._short_pilot()
        # A chirp turns the pilot from slot to slot, which spreads it over all Doppler bins.
        across_slots, in_time = chirp(N), np.zeros((N, M), complex)
        in_time[:, M - self.pilot_rows :] = np.outer(across_slots, self.across_rows)
        self.pilot = to_delay_doppler(in_time.ravel(), self.grid)
        self.unturn, self.quiet = (
            np.r_[across_slots[-1], across_slots].conj(),
            out_of_band(N + 1, MAX_DOPPLER[self.version]).T,
        )
        self.native = _native.kernels.Layout(self)

    def _guarded_pilot(self) -> None:
        """A chirp of L+1 symbols, with its own prefix of L."""
        period, lags = chirp(self.taps), np.arange(self.taps)
        self.across_rows = np.tile(period, 2)[1:]
        #: (observation, tap): what each tap adds to the last L+1 samples of a slot
        self.sounding = period[(lags[:, None] - lags) % self.taps]
        self.unmix = as_real(self.sounding.conj().T / self.taps)
        self.sounded_at = -(self.taps + 1) / 2  # the middle of what is heard of it, from the start of the next slot

    def _short_pilot(self) -> None:
        """Real values, so that the covariance of what is heard is real too."""
        self.across_rows = np.array(SHORT_PILOT, float)
        middle = (self.taps - 1) / 2
        delays = middle + np.arange(-middle + _TAILS, middle - _TAILS + 0.25, 0.5)
        self.echo_pulses = raised_cosine(np.arange(self.taps) - delays[:, None], self.profile.rolloff)
        self.sounded_at = middle - (self.pilot_rows + 1) / 2

    def __reduce__(self) -> tuple[object, ...]:
        return Layout, (self.profile,)

    def payload_bits(self, header: Header, payload: bytes) -> np.ndarray:
        """The label bits of the payload symbols."""
        return self.native.payload_bits(header.pack(), payload)

    def symbols(self, header: Header, payload: bytes) -> np.ndarray:
        """The whole grid, ``(M*N,)`` complex64."""
        return self.native.symbols(header.pack(), payload)


layout_of = lru_cache(maxsize=16)(Layout)
