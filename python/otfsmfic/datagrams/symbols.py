# SPDX-License-Identifier: GPL-3.0-or-later
"""The packets that carry datagrams. docs/air-format.md gives the layout.

The datagrams form one byte stream, which is cut into source symbols that each fill one frame. So a lost frame erases
exactly one symbol, whatever the sizes of the datagrams. A block of k source symbols is followed by r repair symbols of
a systematic Reed-Solomon code, and any k of the k + r restore the block (L. Rizzo's code, as zfec implements it).
"""

import binascii
import math
from typing import Any, NamedTuple

from otfsmfic._bit_fields import pack_fields, unpack_fields
from otfsmfic.air.packets import MAX_PACKET_BYTES, fewest_frames, packet_bytes
from otfsmfic.air.profile import Profile

MARK = 0xF3  # which also stands for version 1
NUMBER_BYTES = 3  # of a sender's id, a source symbol's number and a datagram's number
MODULUS = 1 << 8 * NUMBER_BYTES
MAX_DATAGRAM_BYTES = 65536
MAX_REDUNDANCY = 3.0
_WIDTHS = (8, 24, 24, 8, 8)  # of the mark and a Symbol's fields
_FIELD_BYTES, HEADER_BYTES = 9, 11  # without and with the CRC
_MIN_PACKET_BYTES = 64
# A block lasts about this long, since a repair waits for its end. It has at least this many packets, with which 30%
# redundancy fails on 0.3% of the blocks when 5% of the frames are lost.
_BLOCK_SECONDS, _MIN_BLOCK_PACKETS, _MAX_BLOCK_PACKETS = 0.055, 13, 64


def library() -> Any:
    try:
        import zfec
    except ImportError:
        raise ValueError("the datagrams' erasure code needs: apt install python3-zfec, or pip install zfec") from None
    return zfec


class Symbol(NamedTuple):
    sender: int  # random, and new at each start
    block_start: int  # the number of the block's first source symbol
    source_count: int  # in the block, or 0 in a source symbol, which is sent before the count is known
    index_in_block: int
    data: bytes

    def packet(self) -> bytes:
        fields = pack_fields((MARK, *self[:-1]), _WIDTHS)
        return fields + _crc(fields) + self.data


def _crc(fields: bytes) -> bytes:
    return binascii.crc_hqx(fields, 0xFFFF).to_bytes(HEADER_BYTES - _FIELD_BYTES, "big")


def read_symbol(packet: bytes) -> Symbol | None:
    """Returns None for a packet of another protocol."""
    fields = packet[:_FIELD_BYTES]
    if len(packet) < _MIN_PACKET_BYTES or packet[0] != MARK or packet[_FIELD_BYTES:HEADER_BYTES] != _crc(fields):
        return None
    _, sender, block_start, source_count, index = unpack_fields(fields, _WIDTHS)
    return Symbol(sender, block_start, source_count, index, packet[HEADER_BYTES:]) if index >= source_count else None


class Sizes(NamedTuple):
    symbol_bytes: int
    packet_seconds: float  # of air time
    block_packets: int  # nominally, counting source and repair symbols

    @classmethod
    def of(cls, profile: Profile) -> "Sizes":
        frames = fewest_frames(profile, _MIN_PACKET_BYTES)
        seconds = frames * profile.frame_samples / profile.sample_rate
        packets = min(max(round(_BLOCK_SECONDS / seconds), _MIN_BLOCK_PACKETS), _MAX_BLOCK_PACKETS)
        return cls(min(packet_bytes(profile, frames), MAX_PACKET_BYTES) - HEADER_BYTES, seconds, packets)

    @property
    def longest_block_seconds(self) -> float:
        return (2 * self.block_packets + 3) * self.packet_seconds

    def source_symbols(self, redundancy: float) -> int:
        """In a full block: a count whose repair symbols need little rounding up."""
        if not redundancy:
            return 1
        repairs = max(round(self.block_packets * redundancy / (1 + redundancy)), 1)
        return math.floor(min(repairs / redundancy + 1e-9, 2 * self.block_packets))
