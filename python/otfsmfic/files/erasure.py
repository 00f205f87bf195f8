# SPDX-License-Identifier: GPL-3.0-or-later
"""A file as blocks of RaptorQ symbols (RFC 6330), one to a packet. docs/air-format.md gives the layout."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from otfsmfic._bit_fields import pack_fields, unpack_fields

MARK, HEADER_BYTES = 0xF2, 12
MAX_REDUNDANCY = 3.0
LEAST_SYMBOL, ALIGNMENT = 64, 8  # bytes
_MOST_SYMBOLS, _MOST_BLOCK_BYTES = 8192, (1 << 23) - 1
_MOST_SPARE = 20  # symbols beyond a block's own count. Two all but always decode it.
WIDTHS = (8, 15, 34, 23, 1, 15)  # of the mark, a Block's fields and the symbol's number
_NUMBER_BYTES = 4  # that the library puts before a symbol


def library() -> Any:
    try:
        import raptorq
    except ImportError:
        raise ValueError(
            "the erasure code needs: pip install raptorq (outside a venv, add --user --break-system-packages)"
        ) from None
    return raptorq


def block_bytes(symbol_bytes: int) -> int:
    """The most in a block."""
    return min(_MOST_SYMBOLS, _MOST_BLOCK_BYTES // symbol_bytes) * symbol_bytes


class Block(NamedTuple):
    file_id: int
    offset: int
    length: int
    ends_file: bool


def block_packets(block: Block, data: bytes, symbol_bytes: int, redundancy: float) -> Iterator[bytes]:
    """The data as it is, and then the repair symbols."""
    data = data or b"\0"  # an empty block still says where the file ends
    repairs = math.ceil(math.ceil(len(data) / symbol_bytes) * redundancy - 1e-9)
    for number, symbol in enumerate(library().Encoder.with_defaults(data, symbol_bytes).get_encoded_packets(repairs)):
        yield pack_fields((MARK, *block, number), WIDTHS) + symbol[_NUMBER_BYTES:]


def read_packet(packet: bytes) -> tuple[Block, int, bytes] | None:
    """Its block, its number and its symbol, if it can be such a packet."""
    (mark, file_id, offset, length, ends_file, number), symbol = (
        unpack_fields(packet[:HEADER_BYTES], WIDTHS),
        packet[HEADER_BYTES:],
    )
    if mark != MARK or len(symbol) < LEAST_SYMBOL or len(symbol) % ALIGNMENT or length > block_bytes(len(symbol)):
        return None
    return Block(file_id, offset, length, bool(ends_file)), number, symbol


class BlockDecoder:
    """Hands a block's bytes to ``place(offset, data)`` in order, and each as soon as all before it have come."""

    def __init__(self, block: Block, symbol_bytes: int, place: Callable[[int, bytes], object]) -> None:
        self.block, self.symbol_bytes, self._place = block, symbol_bytes, place
        self._count = max(math.ceil(block.length / symbol_bytes), 1)
        self._symbols: dict[int, bytes] = {}
        self._placed = 0  # symbols

    @property
    def heard(self) -> int:
        return len(self._symbols)

    def add(self, number: int, symbol: bytes) -> None:
        if self._placed < self._count and self.heard < self._count + _MOST_SPARE:
            self._symbols[number] = symbol

    def advance(self) -> None:
        while self._placed < self._count and self._placed in self._symbols:
            self._place_symbol(self._placed)
            self._placed += 1
        if self._placed < self._count <= self.heard < self._count + _MOST_SPARE:
            self._decode()

    def give_up(self) -> None:
        """Places what came after a gap that could not be filled."""
        for number in sorted(number for number in self._symbols if self._placed <= number < self._count):
            self._place_symbol(number)
        self._placed = self._count

    def _place_symbol(self, number: int) -> None:
        start = number * self.symbol_bytes
        self._place(self.block.offset + start, self._symbols[number][: self.block.length - start])

    def _decode(self) -> None:
        try:
            decoder = library().Decoder.with_defaults(max(self.block.length, 1), self.symbol_bytes)
        except ValueError as error:  # the bytes that did come are still worth having
            return warnings.warn(str(error), RuntimeWarning, stacklevel=1)
        for number, symbol in self._symbols.items():
            if (data := decoder.decode(number.to_bytes(_NUMBER_BYTES, "big") + symbol)) is not None:
                start, self._placed = self._placed * self.symbol_bytes, self._count
                self._place(self.block.offset + start, data[start : self.block.length])
                return
