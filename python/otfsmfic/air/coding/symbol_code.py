# SPDX-License-Identifier: GPL-3.0-or-later
"""How bytes fill a run of symbols. lib/air/symbol_code.h has the interleaver and the scrambler."""

from fractions import Fraction
from functools import lru_cache

from otfsmfic.air.coding.ldpc import MAX_BITS, LdpcCode, base_graph_for


class SymbolCode:
    """Fills ``symbols`` symbols of ``width`` bits with ``size`` bytes, at about ``rate``. Rate 1 is uncoded.

    A code ``for_feedback`` is not punctured. It then gives the detector useful extrinsic information well before it can
    decode. In fading, that gains more than the standard's puncturing does.
    """

    def __init__(self, symbols: int, width: int, rate: Fraction, for_feedback: bool = False) -> None:
        self.symbols, self.width, self.length = symbols, width, symbols * width
        self.blocks, self.size = 1, self.length // 8
        self.code: LdpcCode | None = None  # of each block
        if rate == 1:
            return
        total = int(self.length * rate)
        graph = base_graph_for(total, float(rate), for_feedback)
        self.blocks = -(-total // MAX_BITS[graph])
        block_length = symbols // self.blocks * width
        block_bytes = int(block_length * rate) // 8
        self.size = self.blocks * block_bytes
        self.code = LdpcCode(8 * block_bytes, block_length, graph, 0 if for_feedback else 2)


symbol_code = lru_cache(maxsize=256)(SymbolCode)
