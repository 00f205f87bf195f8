# SPDX-License-Identifier: GPL-3.0-or-later
"""Codes a block of a file as RaptorQ symbols (RFC 6330), and decodes it."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

MAX_REDUNDANCY = 3.0
MIN_SYMBOL_BYTES = 64
_MAX_SYMBOLS, _MAX_BLOCK_BYTES = 8192, (1 << 23) - 1
_MAX_OVERHEAD = 20  # symbols kept beyond the number of source symbols; two are almost always enough to decode
_NUMBER_BYTES = 4  # the length of the identifier that the library puts before each symbol
_ALIGNMENT = 8  # the library's symbols are a multiple of this many bytes


def library() -> Any:
    try:
        import raptorq
    except ImportError:
        raise ValueError(
            "raptorq is not installed. It is needed only to send or repair files with --redundancy. Run: pip install "
            "raptorq (outside a venv, add --user --break-system-packages). Where it has no wheel, as on a Raspberry "
            "Pi, it needs Rust to build"
        ) from None
    return raptorq


def block_bytes(symbol_bytes: int, file_bytes: int | None = None) -> int:
    """The maximum length of a block. A file's blocks are equal, since a short last one would have less protection."""
    most = min(_MAX_SYMBOLS, _MAX_BLOCK_BYTES // symbol_bytes) * symbol_bytes
    if not file_bytes:
        return most
    return math.ceil(file_bytes / math.ceil(file_bytes / most) / symbol_bytes) * symbol_bytes


class Block(NamedTuple):
    offset: int  # in the file
    length: int
    symbol_bytes: int

    @property
    def source_symbols(self) -> int:
        return max(math.ceil(self.length / self.symbol_bytes), 1)  # an empty block still says where the file ends

    @property
    def most_symbols(self) -> int:
        """That a decoder holds."""
        return 2 * self.source_symbols + _MAX_OVERHEAD

    @property
    def padded_bytes(self) -> int:
        """A symbol's size in the library. Each byte of a symbol is coded separately, so the padding stays zero."""
        return math.ceil(self.symbol_bytes / _ALIGNMENT) * _ALIGNMENT


def encode(block: Block, data: bytes, redundancy: float, repetition: int) -> Iterator[tuple[int, bytes]]:
    """The source symbols and then the repair symbols, each with its number.

    Each repetition has the next repair symbols, because one that the receiver already has would be wasted.
    """
    count, size, padded = block.source_symbols, block.symbol_bytes, block.padded_bytes
    repairs, cycle = math.ceil(count * redundancy - 1e-9), int(count * MAX_REDUNDANCY)
    numbers = [*range(count), *(count + (repetition * repairs + index) % cycle for index in range(repairs))]
    source = b"".join(data[start : start + size].ljust(padded, b"\0") for start in range(0, count * size, size))
    symbols = library().Encoder.with_defaults(source, padded).get_encoded_packets(max(numbers) + 1 - count)
    return ((number, symbols[number][_NUMBER_BYTES : _NUMBER_BYTES + size]) for number in numbers)


class BlockDecoder:
    """Passes a block's bytes to ``place(offset, data)`` in order, as soon as all earlier bytes are available.

    ``symbols`` holds, by number, those that have been received so far.
    """

    def __init__(self, block: Block, symbols: dict[int, bytes], place: Callable[[int, bytes], object]) -> None:
        self.block, self.symbols, self._place = block, symbols, place
        self._count = block.source_symbols
        self._placed = 0  # symbols

    @property
    def done(self) -> bool:
        return self._placed == self._count

    def add(self, number: int, symbol: bytes) -> bool:
        """Returns whether the symbol was new and needed."""
        has_room = len(self.symbols) < self._count + _MAX_OVERHEAD
        if number in self.symbols or not (has_room or number < self._count):
            return False
        self.symbols[number] = symbol
        while self._placed < self._count and self._placed in self.symbols:
            self._place_symbol(self._placed)
            self._placed += 1
        if has_room and self._placed < self._count <= len(self.symbols):
            self._decode()
        return True

    def flush(self) -> None:
        """Passes on the source symbols that follow a gap which could not be repaired."""
        for number in sorted(number for number in self.symbols if self._placed <= number < self._count):
            self._place_symbol(number)

    def _place_symbol(self, number: int) -> None:
        start = number * self.block.symbol_bytes
        self._place(self.block.offset + start, self.symbols[number][: self.block.length - start])

    def _decode(self) -> None:
        size, padded = self.block.symbol_bytes, self.block.padded_bytes
        try:
            decoder = library().Decoder.with_defaults(self._count * padded, padded)
        except ValueError as error:  # without the library, the source symbols are still useful
            return warnings.warn(str(error), RuntimeWarning, stacklevel=1)
        for number, symbol in self.symbols.items():
            source = decoder.decode(number.to_bytes(_NUMBER_BYTES, "big") + symbol.ljust(padded, b"\0"))
            if source is not None:
                data = b"".join(source[start : start + size] for start in range(0, len(source), padded))
                self._placed = self._count
                self._place(self.block.offset, data[: self.block.length])
                return
