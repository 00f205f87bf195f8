"""Packets to frames, and back."""

import hashlib
import zlib
from collections.abc import Iterator

import numpy as np

from otfsmfic.air.coding.header import SEQUENCE_MODULUS, Header
from otfsmfic.air.layout import layout_of
from otfsmfic.air.profile import CRC_BYTES, Profile

MAX_PACKET_BYTES = 65536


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


class Framer:
    """Makes numbered delay-Doppler frames, each ``(M*N,)`` complex64."""

    def __init__(self, profile: Profile) -> None:
        self._profile, self._layout = profile, layout_of(profile)
        self._capacity = profile.frame_bytes
        self._sequence = 0

    def frame_count(self, packet_bytes: int) -> int:
        return -(-(packet_bytes + CRC_BYTES) // self._capacity)

    def frames(self, packet: bytes) -> Iterator[np.ndarray]:
        body = packet + _crc(packet)
        for start in range(0, len(body), self._capacity):
            end = start + self._capacity
            yield self._frame(body[start:end], first=start == 0, last=end >= len(body), test_pattern=False)

    def pattern_frame(self) -> np.ndarray:
        return self._frame(pattern_payload(self._sequence, self._capacity), True, True, test_pattern=True)

    def _frame(self, payload: bytes, first: bool, last: bool, test_pattern: bool) -> np.ndarray:
        mode = (self._profile.modulation, self._profile.code_rate)
        header = Header(*mode, first, last, test_pattern, len(payload), self._sequence)
        self._sequence = (self._sequence + 1) % SEQUENCE_MODULUS
        return self._layout.symbols(header, payload)


class Reassembler:
    """Joins good frames into packets, holding at most one packet's bytes.

    ``dropped`` counts the packets of which some frames arrived, but not all.
    """

    def __init__(self) -> None:
        self.dropped = 0
        self._body: bytearray | None = None
        self._skipping = False  # through the rest of a packet that has been counted as dropped
        self._expected = 0

    def add(self, header: Header, payload: bytes) -> bytes | None:
        """The packet that this frame completes, if any."""
        continues = self._body is not None and not header.first and header.sequence == self._expected
        self._expected = (header.sequence + 1) % SEQUENCE_MODULUS
        if not continues:
            self.dropped += self._body is not None or not (header.first or self._skipping)
            self._body = bytearray() if header.first else None
        if self._body is not None and len(self._body) + len(payload) > MAX_PACKET_BYTES + CRC_BYTES:
            self.dropped += 1
            self._body = None
        self._skipping = self._body is None and not header.last
        if self._body is None:
            return None
        self._body += payload
        if not header.last:
            return None
        packet, crc = bytes(self._body[:-CRC_BYTES]), self._body[-CRC_BYTES:]
        self._body = None
        if packet and _crc(packet) == crc:
            return packet
        self.dropped += 1
        return None
