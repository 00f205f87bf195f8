# SPDX-License-Identifier: GPL-3.0-or-later
"""The byte ranges of a file that have been received, and their CRC-32."""

import bisect
import zlib

MAX_RANGES = 100_000
_POLYNOMIAL, _ONE = 0xEDB88320, 1 << 31  # in CRC-32's reflected bit order


def _product(a: int, b: int) -> int:
    """Of two polynomials over GF(2), modulo that of CRC-32."""
    product = 0
    while a:
        product ^= b * (a >> 31)
        a, b = a << 1 & 0xFFFFFFFF, b >> 1 ^ _POLYNOMIAL * (b & 1)
    return product


def _combined(first: int, second: int, second_bytes: int) -> int:
    """The CRC-32 of two joined pieces, from that of each: ``crc(A B) = crc(A) x^(8 len(B)) + crc(B)``."""
    power = _ONE >> 8
    while second_bytes:
        first = _product(first, power) if second_bytes & 1 else first
        power, second_bytes = _product(power, power), second_bytes >> 1
    return first ^ second


class Ranges:
    """Each range has its own CRC, so a file is verified in any order of arrival, and without reading it back."""

    def __init__(self) -> None:
        self._edges: list[int] = []  # the starts and ends, in ascending order
        self._crcs: list[int] = []
        self.total = 0  # bytes

    def __len__(self) -> int:
        return len(self._crcs)

    @property
    def end(self) -> int:
        return self._edges[-1] if self._edges else 0

    @property
    def crc(self) -> int:
        """Of the first range, which is the file once it has no gap."""
        return self._crcs[0] if self._crcs else 0

    def gaps(self, start: int, end: int) -> list[tuple[int, int]]:
        """The parts of ``[start, end)`` that have not been received."""
        if start >= end:
            return []
        low, high = bisect.bisect_right(self._edges, start), bisect.bisect_left(self._edges, end)
        edges = [start] * (1 - low % 2) + self._edges[low:high] + [end] * (1 - high % 2)
        return list(zip(edges[::2], edges[1::2], strict=True))

    def add(self, start: int, data: bytes) -> None:
        """Adds data that lies within one gap, unless it would need one range too many."""
        edges, crcs, end = self._edges, self._crcs, start + len(data)
        index = bisect.bisect_right(edges, start) // 2  # of the next range
        joins_previous = index > 0 and edges[2 * index - 1] == start
        joins_next = index < len(crcs) and edges[2 * index] == end
        if not (joins_previous or joins_next) and len(crcs) >= MAX_RANGES:
            return
        crc = zlib.crc32(data, crcs[index - 1] if joins_previous else 0)
        if joins_next:
            crc = _combined(crc, crcs[index], edges[2 * index + 1] - end)
        crcs[index - joins_previous : index + joins_next] = [crc]
        new_edges = [start] * (not joins_previous) + [end] * (not joins_next)
        edges[2 * index - joins_previous : 2 * index + joins_next] = new_edges
        self.total += len(data)
