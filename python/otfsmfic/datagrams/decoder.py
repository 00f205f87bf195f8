# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets to datagrams."""

import math
from dataclasses import dataclass

from otfsmfic.air.packets import shared_pieces
from otfsmfic.air.profile import Profile
from otfsmfic.datagrams.symbols import MAX_DATAGRAM_BYTES, MODULUS, NUMBER_BYTES, Sizes, Symbol, library, read_symbol

_MAX_SENDERS = 8
_TIMING_MARGIN_SECONDS = 0.05  # a busy receiver delivers its packets unevenly


@dataclass
class DatagramCounters:
    datagrams: int = 0  # delivered
    bytes: int = 0
    lost: int = 0  # datagrams whose numbers were skipped. A loss is counted when a later datagram is delivered.
    repaired: int = 0  # delivered datagrams that needed the erasure code
    senders: int = 0  # one more each time that a sender restarts
    ignored: int = 0  # packets of other protocols


def hold_seconds(profile: Profile) -> float:
    """How long after a packet the rest of its block may still arrive."""
    return Sizes.of(profile).longest_block_seconds + _TIMING_MARGIN_SECONDS


def _distance(later: int, earlier: int) -> int:
    """Of two numbers that wrap. It is negative if ``later`` is in fact the earlier one."""
    return (later - earlier + MODULUS // 2) % MODULUS - MODULUS // 2


class _Joiner:
    """Joins the pieces in source symbols into datagrams. It takes the symbols in order, with or without gaps."""

    def __init__(self, counters: DatagramCounters) -> None:
        self._counters, self._was_repaired = counters, False
        self._body: bytearray | None = None
        self._next_symbol: int | None = None
        self._next_datagram: int | None = None

    def add(self, symbol_number: int, data: bytes, is_repaired: bool) -> list[bytes]:
        if symbol_number != self._next_symbol:
            self._body = None
        self._next_symbol = (symbol_number + 1) % MODULUS
        number, datagrams = int.from_bytes(data[:NUMBER_BYTES], "big"), []
        for piece in shared_pieces(data[NUMBER_BYTES:]):
            if not any(piece):  # the zeros that fill the symbol
                break
            if piece.first:
                self._body, self._was_repaired = bytearray(), False
                self._next_datagram = number if self._next_datagram is None else self._next_datagram
            if self._body is not None and len(self._body) + len(piece.data) <= MAX_DATAGRAM_BYTES:
                self._body += piece.data
                self._was_repaired |= is_repaired
                if piece.last:
                    datagrams.append(bytes(self._body))
                    self._count(number, len(self._body))
                    self._body = None
            else:
                self._body = None
            number += piece.last
        return datagrams

    def _count(self, number: int, size: int) -> None:
        counters, expected = self._counters, self._next_datagram or 0
        counters.lost += (number - expected) % MODULUS
        counters.datagrams, counters.bytes = counters.datagrams + 1, counters.bytes + size
        counters.repaired += self._was_repaired
        self._next_datagram = number + 1


class _Sender:
    """The open block of one sender. The link keeps packets in order, so a new block ends the one before it."""

    def __init__(self, counters: DatagramCounters) -> None:
        counters.senders += 1
        self._joiner, self.deadline = _Joiner(counters), math.inf
        self._open_block(None)

    def _open_block(self, start: int | None) -> None:
        self._block_start, self._next_index = start, 0
        self._sources: dict[int, bytes] = {}
        self._repairs: dict[int, Symbol] = {}

    def precedes(self, symbol: Symbol) -> bool:
        """False if the numbers have gone back, as they do when a recording is played again."""
        return self._block_start is None or _distance(symbol.block_start, self._block_start) >= 0

    def add(self, symbol: Symbol) -> list[bytes]:
        datagrams = []
        if symbol.block_start != self._block_start:
            datagrams = self.give_up()
            self._open_block(symbol.block_start)
        if symbol.source_count:
            self._repairs[symbol.index_in_block] = symbol
            repaired = self._repaired(symbol.source_count, len(symbol.data))
        else:
            self._sources[symbol.index_in_block], repaired = symbol.data, {}
        self._sources |= repaired
        while self._next_index in self._sources:
            datagrams += self._pass_on(self._next_index, self._next_index in repaired)
        return datagrams

    def give_up(self) -> list[bytes]:
        """Stops waiting for a repair, and returns the datagrams that were held behind the gap."""
        held, self.deadline = sorted(index for index in self._sources if index >= self._next_index), math.inf
        return [datagram for index in held for datagram in self._pass_on(index, False)]

    def _pass_on(self, index: int, is_repaired: bool) -> list[bytes]:
        self._next_index = index + 1
        return self._joiner.add(((self._block_start or 0) + index) % MODULUS, self._sources[index], is_repaired)

    def _repaired(self, count: int, size: int) -> dict[int, bytes]:
        """The missing source symbols by index, once ``count`` symbols of the block have arrived."""
        sources = {index: data for index, data in self._sources.items() if index < count and len(data) == size}
        missing = [index for index in range(count) if index not in sources]
        repairs = [each for each in self._repairs.values() if (each.source_count, len(each.data)) == (count, size)]
        if self._next_index >= count or len(repairs) < len(missing):
            return {}
        known = sources | {each.index_in_block: each.data for each in repairs[: len(missing)]}
        decoded = library().Decoder(count, max(known) + 1).decode(list(known.values()), list(known))
        return {index: bytes(decoded[index]) for index in missing}


class DatagramDecoder:
    """Returns whole datagrams, in the order of their sender. It can start at any packet, and follows a new sender.

    A datagram is returned as soon as it is whole, unless an earlier one of its block may still be repaired. Times are
    in seconds, on any clock.
    """

    def __init__(self) -> None:
        library()
        self._senders: dict[int, _Sender] = {}  # the latest last
        self.counters = DatagramCounters()

    def add(self, packet: bytes, deadline: float) -> list[bytes]:
        """``deadline`` is the packet's time of arrival plus ``hold_seconds``."""
        if (symbol := read_symbol(packet)) is None:
            self.counters.ignored += 1
            return []
        datagrams = []
        if symbol.sender not in self._senders or not self._senders[symbol.sender].precedes(symbol):
            datagrams = self.expire(math.inf)  # what came before a restart goes first
            self._senders[symbol.sender] = _Sender(self.counters)
        sender = self._senders[symbol.sender] = self._senders.pop(symbol.sender)
        if len(self._senders) > _MAX_SENDERS:
            del self._senders[next(iter(self._senders))]
        datagrams += sender.add(symbol)
        sender.deadline = deadline
        return datagrams

    def expire(self, now: float) -> list[bytes]:
        """Returns the datagrams that wait for a repair which can no longer come. Call it regularly."""
        return [
            datagram for sender in self._senders.values() if now >= sender.deadline for datagram in sender.give_up()
        ]
