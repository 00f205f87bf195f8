# SPDX-License-Identifier: GPL-3.0-or-later
"""The 5G NR LDPC code for one code block: 3GPP TS 38.212, sections 5.2.2, 5.3.2 and 5.4.2."""

from functools import cache
from pathlib import Path

import numpy as np

MAX_BITS = {1: 8448, 2: 3840}  # by base graph
_LIFT_SETS = (2, 3, 5, 7, 9, 11, 13, 15)
_LIFTS = sorted((base << j, index) for index, base in enumerate(_LIFT_SETS) for j in range(8) if base << j <= 384)
_CORE_ROWS = 4


@cache
def _base_graph(number: int) -> np.ndarray:
    table = np.loadtxt(Path(__file__).with_name("base_graphs.txt"), np.int32)
    return table[table[:, 0] == number, 1:]


def base_graph_for(bits: int, rate: float, for_feedback: bool = False) -> int:
    """The rule of section 7.2.2. A code for decoder feedback takes graph 2 at all rates that it has unpunctured."""
    if for_feedback and rate < 0.7:
        return 2
    return 2 if bits <= 292 or (bits <= 3824 and rate <= 0.67) or rate <= 0.25 else 1


class LdpcCode:
    """Carries ``bits`` in ``length`` coded bits, read from the circular buffer at redundancy version 0.

    The standard leaves ``punctured`` = 2 columns unsent.
    It describes the code to lib/kernels/ldpc.h, which encodes and decodes.
    """

    def __init__(self, bits: int, length: int, base_graph: int, punctured: int = 2) -> None:
        if not 0 < bits <= min(MAX_BITS[base_graph], length):
            raise ValueError(f"base graph {base_graph} cannot carry {bits} bits in {length}")
        self.bits, self.length, self.punctured = bits, length, punctured
        self.systematic = 22 if base_graph == 1 else 10
        used = 22 if base_graph == 1 else 10 if bits > 640 else 9 if bits > 560 else 8 if bits > 192 else 6
        self.lift, lift_set = next(entry for entry in _LIFTS if entry[0] * used >= bits)

        # A check whose own parity bit is never sent gives no information, so it is left out.
        graph, parity_sent = _base_graph(base_graph), length - max(bits - punctured * self.lift, 0)
        graph = graph[graph[:, 0] < max(_CORE_ROWS, -(-parity_sent // self.lift))]
        self.sends_core = parity_sent >= _CORE_ROWS * self.lift  # the parity bits that every check depends on
        self.row_start = np.searchsorted(graph[:, 0], np.arange(graph[-1, 0] + 2))
        self.column, self.shift = graph[:, 1], graph[:, 2 + lift_set] % self.lift
