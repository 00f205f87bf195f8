"""Where everything sits in a frame, and the known signals. docs/air-format.md is the specification."""

import zlib
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from otfsmfic import _native
from otfsmfic.air.coding.header import CODE_RATES, HEADER_BYTES, Header
from otfsmfic.air.coding.symbol_code import SymbolCode, symbol_code
from otfsmfic.air.profile import CRC_BYTES, PULSE_HALF_SPAN, Profile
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


def _symbols(modulation: str, bits: np.ndarray) -> np.ndarray:
    alphabet = constellation(modulation)
    return alphabet.points.take(alphabet._labels(bits))


def frame_crc(header: Header, payload: bytes) -> bytes:
    return zlib.crc32(header.pack() + payload).to_bytes(CRC_BYTES, "big")


class Layout:
    """Header rows come first, then the payload's, and the pilot's 2L+1 rows end each slot."""

    def __init__(self, profile: Profile) -> None:
        self.profile, self.grid = profile, profile.grid
        M, N, self.taps = profile.M, profile.N, profile.max_delay + 1
        self.chirp = chirp(profile._chirp_length).astype(np.complex64)
        self.preamble = np.concatenate([self.chirp, self.chirp.conj()])

        index = np.arange(M * N).reshape(N, M)
        self.header_index = index[:, : profile._header_rows].ravel()
        self.payload_index = index[:, profile._header_rows : M - self.grid.cp].ravel()
        self.is_known = ~np.isin(index.ravel(), self.payload_index)
        count = self.header_index.size
        self.header_code = symbol_code(count, 2, Fraction(8 * HEADER_BYTES, 2 * count))

        # In each slot the pilot is a chirp of L+1 symbols with its own prefix of L. Another chirp turns
        # it from slot to slot, which spreads it over all Doppler bins.
        across_rows, across_slots = chirp(self.taps), chirp(N)
        in_time = np.zeros((N, M), complex)
        in_time[:, M - self.grid.cp :] = np.outer(across_slots, np.tile(across_rows, 2)[1:])
        self.pilot = to_delay_doppler(in_time.ravel(), self.grid).astype(np.complex64)
        self.unturn = np.r_[across_slots[-1], across_slots].conj().astype(np.complex64)
        lags = np.arange(self.taps)
        #: (observation, tap): what each tap adds to the last L+1 samples of a slot
        self.sounding = across_rows[(lags[:, None] - lags) % self.taps]
        self._unmix = (self.sounding.conj() / self.taps).astype(np.complex64)

    def sound(self, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray, complex]:
        """From ``(N+1, M)`` samples whose first slot ends with the prefix: ``(N+1, L+1)`` noisy taps, the
        energy of each tap, and the taps' correlation from one slot to the next.
        """
        return _native.kernels.sound(slots, self.unturn, self._unmix)

    def payload_code(self, modulation: str, code_rate: str) -> SymbolCode:
        return symbol_code(self.payload_index.size, BITS_PER_SYMBOL[modulation], CODE_RATES[code_rate])

    def capacity(self, header: Header) -> int:
        return self.payload_code(header.modulation, header.code_rate).size - CRC_BYTES

    def known_symbols(self, header: Header) -> np.ndarray:
        """The grid ``(M*N,)`` with the pilot and the header, and zeros for the payload."""
        x = self.pilot.copy()
        x[self.header_index] = _symbols("qpsk", self.header_code.encode(header.pack(), 0))
        return x

    def payload_bits(self, header: Header, payload: bytes) -> np.ndarray:
        """The label bits of the payload symbols."""
        padded = payload.ljust(self.capacity(header), b"\0")
        code = self.payload_code(header.modulation, header.code_rate)
        return code.encode(padded + frame_crc(header, padded), header.sequence)

    def symbols(self, header: Header, payload: bytes) -> np.ndarray:
        """The whole grid, ``(M*N,)`` complex64."""
        x = self.known_symbols(header)
        x[self.payload_index] = _symbols(header.modulation, self.payload_bits(header, payload))
        return x


layout_of = lru_cache(maxsize=16)(Layout)
