# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends a file as packets that each carry their offset in it. ``FileAssembler`` is the other end."""

import os
import time
import zlib
from array import array
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import IO, NamedTuple

from otfsmfic.air.packets import MAX_PACKET_BYTES, fewest_frames, packet_bytes
from otfsmfic.air.profile import Profile, frame_seconds
from otfsmfic.files import erasure, headers
from otfsmfic.files.assembler import FileAssembler
from otfsmfic.files.headers import MAX_FILE_BYTES
from otfsmfic.files.pipes import is_ready

__all__ = ["MAX_FILE_BYTES", "PAUSE", "FileAssembler", "file_packets", "packet_frames"]

_PACKET_BYTES = 4096  # a lost frame loses its whole packet, so about this many bytes
# On a slow link it is cut to this air time, since nothing comes out before its end. Its header must stay a small part.
_PACKET_SECONDS, _LEAST_PACKET_BYTES = 2.0, 256
_CHECKED_BYTES = 1 << 16  # a file is read and checked for changes in pieces of this size
_AGGREGATION_SECONDS = 0.02  # how long bytes from a pipe wait for more to fill their packet
PAUSE = b""  # yielded in place of a packet when the pipe is idle


def _check_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise ValueError(f"a file may have at most {MAX_FILE_BYTES >> 30} GiB")


def _scan(stream: IO[bytes]) -> tuple[int, Sequence[int]]:
    """The file's size, and its CRC-32 at its start and after each piece."""
    start, crcs, size = stream.tell(), array("L", [0]), 0
    _check_size(stream.seek(0, os.SEEK_END) - start)
    stream.seek(start)
    while piece := stream.read(_CHECKED_BYTES):
        crcs.append(zlib.crc32(piece, crcs[-1]))
        _check_size(size := size + len(piece))
        if len(piece) < _CHECKED_BYTES:  # the end, even if the file is growing
            break
    stream.seek(start)
    return size, crcs


class _Part(NamedTuple):
    offset: int
    data: bytes
    size: int | None  # of the file, if that is known yet
    repetition: int = 0
    crc: int | None = None  # of all that a pipe gave, in its last part


def _pipe_parts(stream: IO[bytes], capacity: int) -> Iterator[_Part | None]:
    """Yields None when the pipe is idle."""
    offset = crc = 0
    while True:
        data = bytearray(piece := os.read(stream.fileno(), capacity))
        send_by = time.monotonic() + _AGGREGATION_SECONDS
        while piece and len(data) < capacity and is_ready(stream, max(send_by - time.monotonic(), 0)):
            data += (piece := os.read(stream.fileno(), capacity - len(data)))
        _check_size(offset + len(data))
        crc = zlib.crc32(data, crc)
        if not piece:
            yield _Part(offset, bytes(data), offset + len(data), crc=crc)
            return
        yield _Part(offset, bytes(data), None)
        offset += len(data)
        if not is_ready(stream, _AGGREGATION_SECONDS if len(data) == capacity else 0):
            yield None


def _unchanged_pieces(stream: IO[bytes], size: int, crcs: Sequence[int]) -> Iterator[bytes]:
    """Reads the file again. It raises before it yields a byte that differs from what was scanned."""
    for index, offset in enumerate(range(0, size, _CHECKED_BYTES)):
        piece = stream.read(wanted := min(_CHECKED_BYTES, size - offset))
        if len(piece) < wanted or zlib.crc32(piece, crcs[index]) != crcs[index + 1]:
            what = "became shorter" if len(piece) < wanted else "changed"
            raise ValueError(f"the file {what} while it was being sent. Send it again, or send a copy of it")
        yield piece


def _file_parts(stream: IO[bytes], size: int, crcs: Sequence[int], capacity: int, repeat: int) -> Iterator[_Part]:
    start = stream.tell()
    for repetition in range(repeat):
        stream.seek(start)
        pieces, waiting = _unchanged_pieces(stream, size, crcs), bytearray()
        for offset in range(0, max(size, 1), capacity):
            while len(waiting) < min(capacity, size - offset):
                waiting += next(pieces)
            yield _Part(offset, bytes(waiting[:capacity]), size, repetition)
            del waiting[:capacity]


def packet_frames(profile: Profile) -> int:
    """How many frames a full packet takes, without redundancy."""
    frames = min(_PACKET_BYTES // profile.frame_bytes, int(_PACKET_SECONDS / frame_seconds(profile)))
    return max(frames, fewest_frames(profile, _LEAST_PACKET_BYTES))


def _symbol_bytes(profile: Profile) -> int:
    """The symbol size that fills one frame, or else the fewest frames that hold a symbol of the minimum size."""
    frames = fewest_frames(profile, headers.CODED_BYTES + erasure.MIN_SYMBOL_BYTES)
    return min(packet_bytes(profile, frames), MAX_PACKET_BYTES) - headers.CODED_BYTES


def file_packets(stream: IO[bytes], profile: Profile, repeat: int = 1, redundancy: float = 0.0) -> Iterator[bytes]:
    """Packets that fill whole frames, unless a pipe is slow. The file is checked before the iterator is returned.

    ``redundancy`` is the number of repair packets per source packet. The iterator raises if the file changes.
    """
    from_pipe, symbol_bytes = not stream.seekable(), _symbol_bytes(profile)
    if repeat > 1 and from_pipe:
        raise ValueError("a pipe cannot be repeated")
    if redundancy:
        erasure.library()

    def capacity(size: int | None) -> int:
        if redundancy:
            return erasure.block_bytes(symbol_bytes, size)
        return min(packet_bytes(profile, packet_frames(profile)), MAX_PACKET_BYTES) - headers.PLAIN_BYTES

    if from_pipe:
        file_id, parts = int.from_bytes(os.urandom(4), "big"), _pipe_parts(stream, capacity(None))
    else:  # the id is the CRC, so that sending the file again fills in gaps
        size, crcs = _scan(stream)
        file_id, parts = crcs[-1], _file_parts(stream, size, crcs, capacity(size), repeat)

    def packets(part: _Part | None) -> Iterator[bytes]:
        if part is None:
            yield PAUSE
            return
        end = part.offset + len(part.data)
        if part.crc is not None:  # before the last bytes, because a receiver may stop when it has those
            yield from [headers.checksum_packet(file_id, end, part.crc)] * (2 if redundancy else 1)
        if not redundancy:
            yield headers.plain_packet(file_id, part.offset, part.size, part.data)
            return
        block = erasure.Block(part.offset, len(part.data), symbol_bytes)
        for number, symbol in erasure.encode(block, part.data, redundancy, part.repetition):
            yield (
                headers.coded_header(file_id, from_pipe, block.offset, block.length, end == part.size, number) + symbol
            )

    return chain.from_iterable(map(packets, parts))
