"""Where everything sits in a frame, and the known signals. docs/air-format.md is the specification."""

from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from otfsmfic import _native
from otfsmfic.air.coding.header import CODE_RATES, HEADER_BYTES, MODULATIONS, Header
from otfsmfic.air.coding.symbol_code import symbol_code
from otfsmfic.air.profile import PULSE_HALF_SPAN, Profile, chirp_length, header_rows
from otfsmfic.air.slepians import out_of_band
from otfsmfic.waveform.constellation import BITS_PER_SYMBOL, Constellation
from otfsmfic.waveform.transform import to_delay_doppler

constellation = cache(Constellation)


def chirp(length: int) -> np.ndarray:
    """The Zadoff-Chu sequence of root 1, which has unit modulus in time and in frequency."""
    n = np.arange(length)
    return np.exp(1j * np.pi * n * (n + length % 2) / length)


def root_raised_cosine(times: np.ndarray, rolloff: float) -> np.ndarray:
    """The pulse at ``times`` in symbols, with unit energy a symbol, cut off at its span."""
    inner = (1 - rolloff) * np.sinc((1 - rolloff) * times)
    edges = sum(np.cos(np.pi * (times + q)) * np.sinc(rolloff * times + q) for q in (0.25, -0.25))
    return (inner + rolloff * edges) * (abs(times) <= PULSE_HALF_SPAN)


def as_real(matrix: np.ndarray) -> np.ndarray:
    """The same linear map, for the kernels' complex matrices: the real rows, and then the imaginary ones."""
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


class Layout:
    """Header rows come first, then the payload's, and the pilot's 2L+1 rows end each slot.

    The attributes are the tables of lib/air/layout.h, and ``native`` is that class.
    """

    pulse_half_span = PULSE_HALF_SPAN

    def __init__(self, profile: Profile) -> None:
        self.profile, self.grid = profile, profile.grid
        M, N, self.taps = profile.M, profile.N, profile.max_delay + 1
        self.chirp, self.header_rows = chirp(chirp_length(profile)), header_rows(profile)
        self.payload_index = np.arange(M * N).reshape(N, M)[:, self.header_rows : M - self.grid.cp].ravel()

        count = self.header_rows * N
        self.header_code = symbol_code(count, 2, Fraction(8 * HEADER_BYTES, 2 * count))
        widths = [BITS_PER_SYMBOL[modulation] for modulation in MODULATIONS]
        self.payload_codes = [
            symbol_code(profile.payload_symbols, width, rate) for width in widths for rate in CODE_RATES.values()
        ]
        self.alphabets = [constellation(modulation)._alphabet for modulation in MODULATIONS]

        # In each slot the pilot is a chirp of L+1 symbols with its own prefix of L. Another chirp turns
        # it from slot to slot, which spreads it over all Doppler bins.
        across_rows, across_slots = chirp(self.taps), chirp(N)
        in_time = np.zeros((N, M), complex)
        in_time[:, M - self.grid.cp :] = np.outer(across_slots, np.tile(across_rows, 2)[1:])
        self.pilot = to_delay_doppler(in_time.ravel(), self.grid)
        self.unturn = np.r_[across_slots[-1], across_slots].conj()
        lags = np.arange(self.taps)
        #: (observation, tap): what each tap adds to the last L+1 samples of a slot
        self.sounding = across_rows[(lags[:, None] - lags) % self.taps]
        self.unmix, self.quiet = as_real(self.sounding.conj().T / self.taps), out_of_band(N + 1).T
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
