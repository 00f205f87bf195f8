"""The 5G NR LDPC code for one code block: 3GPP TS 38.212, sections 5.2.2, 5.3.2 and 5.4.2."""

from functools import cache
from pathlib import Path

import numpy as np

from otfsmfic import _native

MAX_BITS = {1: 8448, 2: 3840}  # by base graph
_LIFT_SETS = (2, 3, 5, 7, 9, 11, 13, 15)
_LIFTS = sorted((base << j, index) for index, base in enumerate(_LIFT_SETS) for j in range(8) if base << j <= 384)
_CORE_ROWS = 4
_CERTAIN = 1e3  # the LLR of a filler bit
_MAX_LLR = 30.0  # no detector is really surer, and a wrong bit must stay correctable


@cache
def _base_graph(number: int) -> np.ndarray:
    table = np.loadtxt(Path(__file__).with_name("base_graphs.txt"), np.int32)
    return table[table[:, 0] == number, 1:]


def base_graph_for(bits: int, rate: float) -> int:
    """The rule of section 7.2.2."""
    return 2 if bits <= 292 or (bits <= 3824 and rate <= 0.67) or rate <= 0.25 else 1


class LdpcCode:
    """Carries ``bits`` in ``length`` coded bits, read from the circular buffer at redundancy version 0."""

    def __init__(self, bits: int, length: int, base_graph: int) -> None:
        if not 0 < bits <= min(MAX_BITS[base_graph], length):
            raise ValueError(f"base graph {base_graph} cannot carry {bits} bits in {length}")
        self.bits, self.length = bits, length
        self._systematic = 22 if base_graph == 1 else 10
        used = 22 if base_graph == 1 else 10 if bits > 640 else 9 if bits > 560 else 8 if bits > 192 else 6
        self.lift, lift_set = next(entry for entry in _LIFTS if entry[0] * used >= bits)

        graph = _base_graph(base_graph)
        buffer = np.arange(2 * self.lift, (graph[:, 1].max() + 1) * self.lift)
        buffer = buffer[(buffer < bits) | (buffer >= self._systematic * self.lift)]
        self._sent = np.resize(buffer, length).astype(np.int32)
        # A check whose own parity bit is never sent says nothing, so it is left out.
        rows = max(_CORE_ROWS, self._sent.max() // self.lift + 1 - self._systematic)
        graph = graph[graph[:, 0] < rows]
        self._size = (self._systematic + rows) * self.lift
        self._blank = np.zeros((self._systematic + rows, self.lift), np.float32)
        self._blank.ravel()[bits : self._systematic * self.lift] = _CERTAIN
        self._row_start = np.searchsorted(graph[:, 0], np.arange(rows + 1)).astype(np.int32)
        self._column = np.ascontiguousarray(graph[:, 1])
        self._shift = (graph[:, 2 + lift_set] % self.lift).astype(np.int32)
        # (edges, lift): the bit that each check reads
        self._reads = self._column[:, None] * self.lift + (np.arange(self.lift) + self._shift[:, None]) % self.lift
        # In the sum of the core rows, all parity cancels but one of the three shifts of the first column.
        edges = np.flatnonzero(self._column[: self._row_start[_CORE_ROWS]] == self._systematic)
        shifts = self._shift[edges].tolist()
        self._unpaired = next(edge for edge, shift in zip(edges, shifts, strict=True) if shifts.count(shift) % 2)

    def _checks(self, word: np.ndarray, first: int, last: int) -> np.ndarray:
        """``(last - first, lift)`` parities of those rows."""
        starts = self._row_start[first : last + 1]
        return np.bitwise_xor.reduceat(word.take(self._reads[starts[0] : starts[-1]]), starts[:-1] - starts[0])

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """``(bits,)`` uint8 to ``(length,)``."""
        word = np.zeros(self._size, np.uint8)
        word[: self.bits] = bits
        parity = word.reshape(-1, self.lift)[self._systematic :]
        word[self._reads[self._unpaired]] = np.bitwise_xor.reduce(self._checks(word, 0, _CORE_ROWS))
        parity[1:_CORE_ROWS] = np.bitwise_xor.accumulate(self._checks(word, 0, _CORE_ROWS - 1))
        if len(parity) > _CORE_ROWS:
            parity[_CORE_ROWS:] = self._checks(word, _CORE_ROWS, len(parity))
        return word.take(self._sent)

    def decode(self, llr: np.ndarray, places: np.ndarray, iterations: int) -> tuple[np.ndarray, int]:
        """The bits, and the iterations used. The coded bits' LLRs are ``llr[places]``.

        If the code's checks still fail at the end, those LLRs become the posteriors.
        """
        word = self._blank.copy()
        _native.kernels.gather_llrs(llr, places, self._sent, _MAX_LLR, word)
        used = _native.kernels.decode_ldpc(self._row_start, self._column, self._shift, iterations, word)
        if used < 0:
            llr[places] = word.take(self._sent)
        return word.ravel()[: self.bits] < 0, iterations if used < 0 else used
