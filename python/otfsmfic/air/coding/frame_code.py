# SPDX-License-Identifier: GPL-3.0-or-later
"""The 5G LDPC code and its interleavers, for one frame of any waveform."""

import numbers
import re
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from otfsmfic import _native
from otfsmfic._checks import integer, scalar, vector
from otfsmfic.air.coding.ldpc import MAX_BITS, LdpcCode, base_graph_for
from otfsmfic.waveform.grid import MAX_SYMBOLS

LOWEST_RATE, HIGHEST_RATE = Fraction(1, 10), Fraction(15, 16)
_FEWEST_BITS = 12  # six columns at the smallest lifting size
_ITERATIONS = 50
_LARGEST_LLR = 1e3  # far beyond what the decoder can tell apart


def checked_rate(value: object) -> Fraction:
    """A code rate from a number, a ``Fraction``, or text such as ``"1/2"`` or ``"0.5"``."""
    value, rate = scalar(value), Fraction(0)
    if isinstance(value, str):
        if re.fullmatch(r"\s*(\d{1,9}\s*/\s*[1-9]\d{0,8}|\d?\.\d{1,20})\s*", value):
            rate = Fraction("".join(value.split()))
    elif isinstance(value, Fraction):
        rate = value
    elif isinstance(value, numbers.Real) and 0 < value < 1:  # type: ignore[operator]
        rate = Fraction(float(value)).limit_denominator(1 << 20)  # so that 1 / 3 is exactly a third
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        wanted = f"a number or a fraction such as '1/2', from {LOWEST_RATE} to {HIGHEST_RATE}"
        raise ValueError(f"the code rate must be {wanted}, not {value!r}")
    return rate


def _shuffled(count: int) -> np.ndarray:
    """A pseudo-random permutation, which sorts a hash of each index. NumPy's generators may change with its release."""
    keys = np.arange(1, count + 1, dtype=np.uint64)
    for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        keys *= np.uint64(multiplier)
        keys ^= keys >> np.uint64(31)
    return np.argsort(keys)  # each step can be undone, so no two keys are equal


def _by_reliability(width: int) -> np.ndarray:
    """The bits of a Gray label, the most reliable first. In square QAM, the two axes take turns."""
    return np.arange(width) if width % 2 else np.arange(width).reshape(2, -1).T.ravel()


def _block_code(bits: int, length: int, graph: int, for_feedback: bool) -> LdpcCode:
    """A block's code. For feedback, it punctures only as many columns as make room for the core's parity bits."""
    codes = [LdpcCode(bits, length, graph, punctured) for punctured in ((0, 1, 2) if for_feedback else (2,))]
    code = next((each for each in codes if each.sends_core), codes[-1])
    # In a short block at a high rate, the checks may be too few to restore the punctured bits, even with no noise.
    if not _native.kernels.decode_ldpc(code, np.full(length, _LARGEST_LLR), _ITERATIONS, True)[3]:
        raise ValueError(f"the code cannot carry {bits} bits in {length}. Use a lower rate or a larger frame")
    return code


@dataclass(frozen=True)
class Decoding:
    """The result of decoding one frame.

    Attributes:
        bits: The decided information bits, ``(FrameCode.bits,)`` uint8.
        llr: The extrinsic LLRs of the label bits, ``log P(bit = 0)/P(bit = 1)``, as ``(FrameCode.length,)`` float32.
            They are in the order of the input, and are the ``prior`` that ``Detector.detect`` takes.
        converged: Whether all parity checks hold, with no information bit left at an LLR of 0. There is no CRC, so a
            block of a few dozen bits can converge to a wrong codeword.
        iterations: The largest number of iterations that a code block took.
    """

    bits: np.ndarray
    llr: np.ndarray
    converged: bool
    iterations: int


class FrameCode:
    """The 5G NR LDPC code (3GPP TS 38.212) for one frame of symbols. Several threads can share an instance.

    A long frame is split into code blocks with equal numbers of information bits, and no CRC. The standard's bit
    interleaver puts a block's systematic bits on the most reliable bits of the Gray labels. A fixed pseudo-random
    interleaver then spreads each block's symbols over the whole frame.

    Args:
        symbols: The number of data symbols in a frame, from 1 to ``2**20``.
        bits_per_symbol: The number of bits in a label, from 1 to 10. Every label must have a point.
        rate: The code rate from 1/10 to 15/16, as a number, a ``Fraction``, or text such as ``"1/2"``.
        for_feedback: Whether to send the systematic bits that the standard punctures, as the modem's air format 2
            does. The decoder's LLRs then help a detector sooner, but the code alone is a little weaker.

    Attributes:
        bits: The number of information bits in a frame.
        length: The number of coded bits, ``symbols*bits_per_symbol``.
        rate: The true rate, ``bits/length``, as a ``Fraction``. It is at most the rate that was asked for.
    """

    def __init__(
        self, symbols: int, bits_per_symbol: int, rate: float | Fraction | str, *, for_feedback: bool = False
    ) -> None:
        symbols, width = integer(symbols, "symbols", 1, MAX_SYMBOLS), integer(bits_per_symbol, "bits_per_symbol", 1, 10)
        self.length: int = symbols * width
        wanted = checked_rate(rate)
        total = int(self.length * wanted)
        if total < _FEWEST_BITS:
            raise ValueError(
                f"{self.length} coded bits at rate {wanted} carry {total} bits, and the code needs {_FEWEST_BITS}"
            )
        graph = base_graph_for(total, float(wanted), for_feedback)
        blocks = -(-total // MAX_BITS[graph])
        self.bits: int = total // blocks * blocks
        self.rate = Fraction(self.bits, self.length)
        # Each block has the places of its coded bits among the frame's label bits (section 5.4.2.2).
        shares = np.array_split(_shuffled(symbols), blocks)
        self._places = [(_by_reliability(width)[:, None] + width * share).ravel() for share in shares]
        lengths = {places.size for places in self._places}
        self._codes = {length: _block_code(total // blocks, length, graph, for_feedback) for length in lengths}

    def __repr__(self) -> str:
        return f"<FrameCode of {self.bits} bits in {self.length}>"

    def encode(self, bits: ArrayLike) -> np.ndarray:
        """Encodes ``(bits,)`` values of 0 or 1 into the label bits ``(length,)`` uint8, for ``Constellation.map``."""
        data = vector(np.asarray(bits))
        if data.shape != (self.bits,):
            raise ValueError(f"the code takes {self.bits} bits, not an array of shape {data.shape}")
        if data.dtype.kind not in "biuf" or ((data != 0) & (data != 1)).any():
            raise ValueError("bits must be 0 or 1")
        coded = np.empty(self.length, np.uint8)
        for places, block in zip(self._places, data.reshape(len(self._places), -1), strict=True):
            coded[places] = _native.kernels.encode_ldpc(self._codes[places.size], block)
        return coded

    def decode(self, llr: ArrayLike, iterations: int = _ITERATIONS) -> Decoding:
        """Decodes one frame by the layered sum-product algorithm. Each block stops when its checks hold.

        Args:
            llr: ``log P(bit = 0)/P(bit = 1)`` for each label bit, ``(length,)``, such as ``Detection.llr``.
            iterations: The maximum number of iterations, from 1 to 1000.
        """
        given, iterations = vector(np.asarray(llr)), integer(iterations, "iterations", 1, 1000)
        if given.shape != (self.length,):
            raise ValueError(f"the code takes {self.length} LLRs, not an array of shape {given.shape}")
        if given.dtype.kind not in "if" or np.isnan(given).any():
            raise ValueError("LLRs must be real numbers with a sign, and not NaN")
        given = np.clip(given, -_LARGEST_LLR, _LARGEST_LLR).astype(np.float32, copy=False)
        extrinsic, blocks = np.empty(self.length, np.float32), []
        for places in self._places:
            code = self._codes[places.size]
            bits, extrinsic[places], used, satisfied = _native.kernels.decode_ldpc(
                code, given[places], iterations, True
            )
            blocks.append((bits, satisfied, used))
        decided, converged, counts = zip(*blocks, strict=True)
        return Decoding(np.concatenate(decided), extrinsic, all(converged), max(counts))
