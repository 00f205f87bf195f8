# SPDX-License-Identifier: GPL-3.0-or-later
"""Datagrams to packets."""

import math
import secrets
from collections import deque

from otfsmfic._checks import real
from otfsmfic.air.packets import MAX_PIECE_BYTES, PIECE_HEADER_BYTES, Piece
from otfsmfic.air.profile import Profile
from otfsmfic.datagrams.backlog import Backlog
from otfsmfic.datagrams.symbols import MAX_REDUNDANCY, MODULUS, NUMBER_BYTES, Sizes, Symbol, library

QUEUE_SECONDS, MAX_QUEUE_SECONDS = 0.5, 600.0  # the default has room for a key frame of video


class DatagramEncoder:
    """Add datagrams to ``backlog``, and call ``next_packet`` whenever the link is free.

    A source symbol takes what is waiting, and never waits for more. So a busy link fills its frames, and an idle one
    adds no delay. ``redundancy`` is the number of repair symbols per source symbol, rounded up in each block. Times
    are in seconds.
    """

    def __init__(self, profile: Profile, redundancy: float = 0.0, queue_seconds: float | None = None) -> None:
        self.sizes, self._redundancy = Sizes.of(profile), real(redundancy, "the redundancy", 0, MAX_REDUNDANCY)
        self._zfec = library() if self._redundancy else None
        # Datagrams must be able to wait for the repair symbols of a block.
        least = (math.ceil(self.sizes.source_symbols(redundancy) * redundancy) + 2) * self.sizes.packet_seconds
        if queue_seconds is None:
            queue_seconds = max(QUEUE_SECONDS, self.sizes.longest_block_seconds)
        else:
            queue_seconds = real(queue_seconds, "the queue's length in seconds", least, MAX_QUEUE_SECONDS)
        self.bytes_per_second = (self.sizes.symbol_bytes - NUMBER_BYTES) / self.sizes.packet_seconds / (1 + redundancy)
        self.backlog = Backlog(queue_seconds, self.bytes_per_second)
        self._sender, self._block_start, self._block_deadline = secrets.randbelow(MODULUS), 0, math.inf
        self._sources: list[bytes] = []  # of the open block
        self._repairs: deque[Symbol] = deque()
        self._rest = b""  # of a datagram that the last symbol could not hold
        self.datagrams = self.bytes = 0  # taken from the backlog

    @property
    def is_idle(self) -> bool:
        """Whether everything has been sent, the repair symbols too."""
        return not (self.backlog or self._rest or self._sources or self._repairs)

    def next_packet(self, now: float, input_has_ended: bool = False) -> bytes | None:
        """A packet that lasts ``sizes.packet_seconds`` on the air, or None if there is nothing to send now."""
        is_last_block = input_has_ended and self._sources and not (self.backlog or self._rest)
        if now > self._block_deadline or is_last_block:
            self._close_block()
        if self._repairs:
            return self._repairs.popleft().packet()
        if (data := self._source_symbol(now)) is None:
            return None
        symbol = Symbol(self._sender, self._block_start, 0, len(self._sources), data)
        most = self.sizes.source_symbols(self._redundancy)
        if not self._sources:  # idle time counts too, so that sparse datagrams get their repair symbols as early
            self._block_deadline = now + (most - 0.5) * self.sizes.packet_seconds
        self._sources.append(data)
        if len(self._sources) == most:
            self._close_block()
        return symbol.packet()

    def _source_symbol(self, now: float) -> bytes | None:
        size, first_number = self.sizes.symbol_bytes, (self.datagrams - bool(self._rest)) % MODULUS
        data = bytearray(first_number.to_bytes(NUMBER_BYTES, "big"))
        while (room := min(size - len(data) - PIECE_HEADER_BYTES, MAX_PIECE_BYTES)) > 0:
            if is_first := not self._rest:
                if (datagram := self.backlog.take(now)) is None:
                    break
                self._rest, self.datagrams, self.bytes = datagram, self.datagrams + 1, self.bytes + len(datagram)
            data += Piece(is_first, len(self._rest) <= room, self._rest[:room]).with_header()
            self._rest = self._rest[room:]
        return bytes(data).ljust(size, b"\0") if len(data) > NUMBER_BYTES else None

    def _close_block(self) -> None:
        count = len(self._sources)
        if self._zfec:
            indices = tuple(range(count, count + max(math.ceil(count * self._redundancy - 1e-9), 1)))
            repairs = self._zfec.Encoder(count, indices[-1] + 1).encode(tuple(self._sources), indices)
            self._repairs += (
                Symbol(self._sender, self._block_start, count, index, bytes(data))
                for index, data in zip(indices, repairs, strict=True)
            )
        self._sources, self._block_start, self._block_deadline = [], (self._block_start + count) % MODULUS, math.inf
