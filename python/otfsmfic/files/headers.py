# SPDX-License-Identifier: GPL-3.0-or-later
"""The packets that carry a file, in every version. docs/air-format.md gives the layout."""

import struct
import zlib
from enum import Enum, auto
from typing import NamedTuple

from otfsmfic._bit_fields import pack_fields, unpack_fields
from otfsmfic.files import erasure

MAX_FILE_BYTES = 1 << 34
_PLAIN = struct.Struct(">4sI5s5s")  # mark, file id, offset, size
_CHECKSUM = struct.Struct(">4sI5sI")  # mark, file id, size, CRC-32
_PLAIN_MARK, _CHECKSUM_MARK = b"OTF\x01", b"OTF\x03"
_SIZE_UNKNOWN = (1 << 40) - 1
_MARK_2, _WIDTHS_2 = 0xF2, (8, 15, 34, 23, 1, 15)
_MARK_3, _WIDTHS_3 = 0xF4 >> 2, (6, 1, 1, 32, 34, 23, 15)
PLAIN_BYTES, CODED_BYTES = _PLAIN.size, sum(_WIDTHS_3) // 8


class Origin(Enum):
    FILE = auto()  # the id is the CRC-32
    PIPE = auto()  # the id is random
    UNKNOWN = auto()  # versions 1 and 2 have no flag for it, and not every packet shows it


class FileId(NamedTuple):
    value: int
    bits: int = 32


class FilePacket(NamedTuple):
    file_id: FileId
    origin: Origin
    size: int | None  # of the file, if this packet gives it
    offset: int  # of the data, or of the block
    data: bytes
    block_length: int | None = None  # if the data is a symbol of the erasure code
    number: int = 0  # of that symbol
    crc: int | None = None  # of all that a pipe gave

    @property
    def end(self) -> int:
        return self.offset + (len(self.data) if self.block_length is None else self.block_length)


def plain_packet(file_id: int, offset: int, size: int | None, data: bytes) -> bytes:
    places = (value.to_bytes(5, "big") for value in (offset, _SIZE_UNKNOWN if size is None else size))
    return _PLAIN.pack(_PLAIN_MARK, file_id, *places) + data


def checksum_packet(file_id: int, size: int, crc: int) -> bytes:
    return _CHECKSUM.pack(_CHECKSUM_MARK, file_id, size.to_bytes(5, "big"), crc)


def coded_header(file_id: int, from_pipe: bool, offset: int, length: int, ends_file: bool, number: int) -> bytes:
    return pack_fields((_MARK_3, from_pipe, ends_file, file_id, offset, length, number), _WIDTHS_3)


def _read_plain(packet: bytes) -> FilePacket:
    _, file_id, *places = _PLAIN.unpack_from(packet)
    (offset, size), data = (int.from_bytes(place, "big") for place in places), packet[_PLAIN.size :]
    if size == _SIZE_UNKNOWN:
        return FilePacket(FileId(file_id), Origin.PIPE, None, offset, data)
    if len(data) == size:
        origin = Origin.FILE if zlib.crc32(data) == file_id else Origin.PIPE
    else:  # a pipe gives its size only in the last packet
        origin = Origin.FILE if offset + len(data) < size else Origin.UNKNOWN
    return FilePacket(FileId(file_id), origin, size, offset, data)


def _origin_2(offset: int, length: int, ends_file: bool, symbol_bytes: int) -> Origin:
    """A file is cut into the fewest blocks of equal length. A pipe is cut where it pauses, or at the maximum length."""
    most = erasure.block_bytes(symbol_bytes)
    if not ends_file:
        return Origin.PIPE if 2 * length < most else Origin.UNKNOWN
    if not offset or not length:
        return Origin.UNKNOWN
    equal = erasure.block_bytes(symbol_bytes, offset + length)
    return Origin.FILE if length <= equal < most and offset % equal == 0 else Origin.UNKNOWN


def _read_coded(packet: bytes) -> FilePacket | None:
    version_2 = packet[0] == _MARK_2
    widths = _WIDTHS_2 if version_2 else _WIDTHS_3
    fields, symbol = unpack_fields(packet[: sum(widths) // 8], widths), packet[sum(widths) // 8 :]
    if len(symbol) < erasure.MIN_SYMBOL_BYTES:
        return None
    if version_2:
        _, value, offset, length, ends_file, number = fields
        file_id, origin = FileId(value, _WIDTHS_2[1]), _origin_2(offset, length, bool(ends_file), len(symbol))
    else:
        _, from_pipe, ends_file, value, offset, length, number = fields
        file_id, origin = FileId(value), Origin.PIPE if from_pipe else Origin.FILE
    if length > erasure.block_bytes(len(symbol)):
        return None
    return FilePacket(file_id, origin, offset + length if ends_file else None, offset, symbol, length, number)


def read_packet(packet: bytes) -> FilePacket | None:
    """None for a packet of another protocol."""
    if packet.startswith(_PLAIN_MARK) and len(packet) >= _PLAIN.size:
        return _read_plain(packet)
    if packet.startswith(_CHECKSUM_MARK) and len(packet) == _CHECKSUM.size:
        _, file_id, size, crc = _CHECKSUM.unpack(packet)
        return FilePacket(FileId(file_id), Origin.PIPE, int.from_bytes(size, "big"), 0, b"", crc=crc)
    if packet and (packet[0] == _MARK_2 or packet[0] >> 2 == _MARK_3):
        return _read_coded(packet)
    return None
