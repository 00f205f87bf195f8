"""Bytes to the labels of a run of symbols and back: code blocks, interleaver and scrambler."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from otfsmfic.air.coding.ldpc import MAX_BITS, LdpcCode, base_graph_for

ITERATIONS = 30
_PERIOD = 32767
_SCRAMBLER_STEP = 97


@cache
def _scrambler() -> np.ndarray:
    """One period of ``c[n] = c[n-14] xor c[n-15]``, after 15 ones."""
    bits = np.ones(_PERIOD + 15 + 14, np.uint8)
    for n in range(15, _PERIOD + 15, 14):
        bits[n : n + 14] = bits[n - 14 : n] ^ bits[n - 15 : n - 1]
    return bits[15 : _PERIOD + 15]


@dataclass(frozen=True)
class Decoded:
    data: bytes
    llr: np.ndarray  # of the symbols' label bits, with what the code adds where it failed
    iterations: int  # the most that a code block took


class SymbolCode:
    """Fills ``symbols`` symbols of ``width`` bits with ``size`` bytes, at about ``rate``. Rate 1 is uncoded."""

    def __init__(self, symbols: int, width: int, rate: Fraction) -> None:
        self.length = symbols * width
        self._flips = np.resize(_scrambler(), _PERIOD + self.length)
        self._signs = 1 - 2 * self._flips.astype(np.float32)
        self._code: LdpcCode | None = None
        if rate == 1:
            self.size = self.length // 8
            self._places = np.arange(self.size * 8)[None]
            return
        total = int(self.length * rate)
        graph = base_graph_for(total, float(rate))
        blocks = -(-total // MAX_BITS[graph])
        block_symbols = symbols // blocks
        block_bytes = int(block_symbols * width * rate) // 8
        self.size = blocks * block_bytes
        self._code = LdpcCode(8 * block_bytes, block_symbols * width, graph)
        # Section 5.4.2.2 puts the systematic bits on the best-protected label bits: the signs come first.
        rank = np.arange(width)
        label_bit = rank % 2 * (width // 2) + rank // 2
        symbol = np.arange(block_symbols) * blocks + np.arange(blocks)[:, None]
        self._places = (symbol[:, None, :] * width + label_bit[:, None]).reshape(blocks, -1).astype(np.int32)

    def _window(self, sequence: int) -> slice:
        start = sequence * _SCRAMBLER_STEP % _PERIOD
        return slice(start, start + self.length)

    def encode(self, data: bytes, sequence: int) -> np.ndarray:
        """``size`` bytes to ``(symbols*width,)`` label bits."""
        blocks = np.unpackbits(np.frombuffer(data, np.uint8)).reshape(len(self._places), -1)
        bits = np.zeros(self.length, np.uint8)
        for places, block in zip(self._places, blocks, strict=True):
            bits[places] = self._code.encode(block) if self._code else block
        return bits ^ self._flips[self._window(sequence)]

    def decode(self, llr: np.ndarray, sequence: int) -> Decoded:
        signs = self._signs[self._window(sequence)]
        plain, data, most = llr * signs, b"", 0
        for places in self._places:
            if self._code:
                bits, used = self._code.decode(plain, places, ITERATIONS)
                most = max(most, used)
            else:
                bits = plain[places] < 0
            data += np.packbits(bits).tobytes()
        return Decoded(data, plain * signs, most)


@lru_cache(maxsize=64)
def symbol_code(symbols: int, width: int, rate: Fraction) -> SymbolCode:
    return SymbolCode(symbols, width, rate)
