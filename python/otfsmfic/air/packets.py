# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets to frames, and back."""

import hashlib
import itertools
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from otfsmfic.air.coding.header import SEQUENCE_MODULUS, Header
from otfsmfic.air.formats import AIR_FORMATS
from otfsmfic.air.layout import layout_of
from otfsmfic.air.profile import CRC_BYTES, Profile, format_of

MAX_PACKET_BYTES = 65536
PIECE_HEADER_BYTES, MAX_PIECE_BYTES = 2, (1 << 14) - 1  # where packets share frames
_MOST_WASTE = 0.1  # the share of a burst that may stay empty while packets are waiting


def _crc(packet: bytes) -> bytes:
    return zlib.crc32(packet).to_bytes(CRC_BYTES, "big")


def pattern_payload(sequence: int, size: int) -> bytes:
    """What the test-pattern frame with this sequence number carries."""
    return hashlib.shake_128(sequence.to_bytes(4, "big")).digest(size)


def checked_packet(packet: object) -> bytes:
    if isinstance(packet, np.ndarray) and packet.dtype == np.uint8:
        packet = packet.tobytes()
    if not isinstance(packet, bytes | bytearray | memoryview):
        raise ValueError(f"a packet must be bytes, not {type(packet).__name__}")
    data = bytes(packet)
    if not 1 <= len(data) <= MAX_PACKET_BYTES:
        raise ValueError(f"a packet has 1 to {MAX_PACKET_BYTES} bytes, not {len(data)}")
    return data


def packet_bytes(profile: Profile, frames: int) -> int:
    """The size of a packet that exactly fills this many frames."""
    if not format_of(profile).packets_share_frames:
        return frames * profile.frame_bytes - CRC_BYTES
    pieces = frames * -(-profile.frame_bytes // (PIECE_HEADER_BYTES + MAX_PIECE_BYTES))
    return frames * profile.frame_bytes - pieces * PIECE_HEADER_BYTES - CRC_BYTES * (pieces > 1)


def fewest_frames(profile: Profile, size: int) -> int:
    """That hold a packet of this size."""
    return next(frames for frames in itertools.count(1) if packet_bytes(profile, frames) >= size)


class Piece(NamedTuple):
    """All or part of a packet."""

    first: bool
    last: bool
    data: bytes

    def with_header(self) -> bytes:
        return (self.first << 15 | self.last << 14 | len(self.data)).to_bytes(PIECE_HEADER_BYTES, "big") + self.data


def shared_pieces(payload: bytes) -> Iterator[Piece]:
    """The pieces in a payload that packets share."""
    start = PIECE_HEADER_BYTES
    while start < len(payload):
        fields = int.from_bytes(payload[start - PIECE_HEADER_BYTES : start], "big")
        if (end := start + (fields & MAX_PIECE_BYTES)) > len(payload):
            return
        yield Piece(bool(fields >> 15), bool(fields >> 14 & 1), payload[start:end])
        start = end + PIECE_HEADER_BYTES


def pieces_in(header: Header, payload: bytes) -> Iterable[Piece]:
    if AIR_FORMATS[header.version].packets_share_frames:
        return shared_pieces(payload)
    return [Piece(header.first, header.last, payload)]


class Burst:
    """Packets as the payloads of consecutive frames. If they share frames, each starts where the last ended."""

    def __init__(self, profile: Profile) -> None:
        self._capacity, self._shares_frames = profile.frame_bytes, format_of(profile).packets_share_frames
        self.payloads: list[Piece] = []  # one for each frame. The flags are used only if packets share no frames.

    @property
    def _room(self) -> int:
        return self._capacity - len(self.payloads[-1].data) if self.payloads else 0

    def should_take(self, size: int) -> bool:
        """Whether a waiting packet should join: it fits, or the last frame would waste much without it."""
        is_wasteful = self._room > _MOST_WASTE * self._capacity * len(self.payloads)
        return self._shares_frames and (PIECE_HEADER_BYTES + size <= self._room or is_wasteful)

    def add(self, packet: bytes) -> None:
        if not self._shares_frames:
            body = packet + _crc(packet)
            for start in range(0, len(body), self._capacity):
                end = start + self._capacity
                self.payloads.append(Piece(start == 0, end >= len(body), body[start:end]))
            return
        start, body = 0, packet
        while start < len(body):
            if self._room <= PIECE_HEADER_BYTES:
                self.payloads.append(Piece(False, False, b""))
            end = start + min(self._room - PIECE_HEADER_BYTES, MAX_PIECE_BYTES)
            if not start and end < len(packet):  # the frame's own CRC is enough for a packet in one piece
                body += _crc(packet)
            piece = Piece(start == 0, end >= len(body), body[start:end])
            self.payloads[-1], start = Piece(False, False, self.payloads[-1].data + piece.with_header()), end


class Framer:
    """Makes numbered delay-Doppler frames, each ``(M*N,)`` complex64."""

    def __init__(self, profile: Profile) -> None:
        self._profile, self._layout = profile, layout_of(profile)
        self._capacity, self._sequence = profile.frame_bytes, 0

    def frames(self, burst: Burst) -> Iterator[np.ndarray]:
        return (self._frame(payload, test_pattern=False) for payload in burst.payloads)

    def pattern_frame(self) -> np.ndarray:
        payload = pattern_payload(self._sequence, self._capacity)
        return self._frame(Piece(True, True, payload), test_pattern=True)

    def _frame(self, payload: Piece, test_pattern: bool) -> np.ndarray:
        profile, flags = self._profile, (payload.first, payload.last, test_pattern)
        mode = (profile.modulation, profile.code_rate)
        header = Header(*mode, *flags, len(payload.data), self._sequence, profile.air_format)
        self._sequence = (self._sequence + 1) % SEQUENCE_MODULUS
        return self._layout.symbols(header, payload.data)


class Packet(NamedTuple):
    data: bytes
    start: int  # of its first frame, in the stream


class Reassembler:
    """Joins good frames into packets, holding at most one packet's bytes.

    ``dropped`` counts the packets of which some frames arrived, but not all.
    """

    def __init__(self) -> None:
        self.dropped = 0
        self._body: bytearray | None = None
        self._skipping = False  # through the rest of a packet that has been counted as dropped
        self._expected = self._start = 0

    def add(self, header: Header, payload: bytes, start: int = 0) -> list[Packet]:
        """The packets that this frame completes. ``start`` is its place in the stream."""
        follows, packets = header.sequence == self._expected, []
        self._expected = (header.sequence + 1) % SEQUENCE_MODULUS
        always_has_crc = not AIR_FORMATS[header.version].packets_share_frames
        for index, piece in enumerate(pieces_in(header, payload)):
            self._start = start if piece.first else self._start
            if data := self._join(piece, follows or index > 0, always_has_crc or not piece.first):
                packets.append(Packet(data, self._start))
        return packets

    def _join(self, piece: Piece, follows: bool, has_crc: bool) -> bytes | None:
        if self._body is None or piece.first or not follows:
            self.dropped += self._body is not None or not (piece.first or self._skipping)
            self._body = bytearray() if piece.first else None
        if self._body is not None and len(self._body) + len(piece.data) > MAX_PACKET_BYTES + CRC_BYTES:
            self.dropped += 1
            self._body = None
        self._skipping = self._body is None and not piece.last
        if self._body is None:
            return None
        self._body += piece.data
        if not piece.last:
            return None
        body, self._body = bytes(self._body), None
        packet = body[:-CRC_BYTES] if has_crc else body
        if packet and (not has_crc or _crc(packet) == body[-CRC_BYTES:]):
            return packet
        self.dropped += 1
        return None
