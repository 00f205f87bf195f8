"""A file as packets that each say where their bytes belong. docs/air-format.md gives the layout."""

import bisect
import os
import struct
import time
import zlib
from collections.abc import Callable, Iterator
from typing import IO

from otfsmfic.air.packets import MAX_PACKET_BYTES
from otfsmfic.air.profile import CRC_BYTES, Profile
from otfsmfic.files.pipes import is_ready

MAX_FILE_BYTES = 1 << 34
_MAGIC, _VERSION = b"OTF", 1
_HEADER = struct.Struct(">3sBI5s5s")  # magic, version, file id, offset, size
_SIZE_UNKNOWN = (1 << 40) - 1
_PACKET_BYTES = 4096  # about what one lost frame costs
_MOST_RANGES = 100_000
_LINGER_SECONDS = 0.02  # that bytes from a pipe wait for others to share their packet
PAUSE = b""  # in place of a packet: the pipe has gone quiet


def _check_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise ValueError(f"a file may have at most {MAX_FILE_BYTES >> 30} GiB")


def _identify(stream: IO[bytes]) -> tuple[int, int]:
    """The file's id and size. The id of a file is its CRC, so that sending it again fills in gaps."""
    if not stream.seekable():
        return int.from_bytes(os.urandom(4), "big"), _SIZE_UNKNOWN
    start, crc, size = stream.tell(), 0, 0
    _check_size(stream.seek(0, os.SEEK_END) - start)
    stream.seek(start)
    while piece := stream.read(1 << 20):
        crc, size = zlib.crc32(piece, crc), size + len(piece)
        _check_size(size)
    stream.seek(start)
    return crc, size


def _packet(file_id: int, offset: int, size: int, data: bytes) -> bytes:
    _check_size(offset + len(data))
    return _HEADER.pack(_MAGIC, _VERSION, file_id, offset.to_bytes(5, "big"), size.to_bytes(5, "big")) + data


def _pipe_packets(stream: IO[bytes], file_id: int, room: int) -> Iterator[bytes]:
    offset = 0
    while True:
        data = piece = os.read(stream.fileno(), room)
        send_by = time.monotonic() + _LINGER_SECONDS
        while piece and len(data) < room and is_ready(stream, max(send_by - time.monotonic(), 0)):
            data += (piece := os.read(stream.fileno(), room - len(data)))
        yield _packet(file_id, offset, _SIZE_UNKNOWN if piece else offset + len(data), data)
        if not piece:
            return
        offset += len(data)
        if not is_ready(stream, _LINGER_SECONDS if len(data) == room else 0):
            yield PAUSE


def file_packets(stream: IO[bytes], profile: Profile, repeat: int = 1) -> Iterator[bytes]:
    """Packets that fill whole frames, unless a pipe is slow. It checks the file before the first is asked for."""
    file_id, size = _identify(stream)
    if repeat > 1 and size == _SIZE_UNKNOWN:
        raise ValueError("a pipe cannot be repeated")
    frames = max(_PACKET_BYTES // profile.frame_bytes, 1)
    room = min(frames * profile.frame_bytes - CRC_BYTES, MAX_PACKET_BYTES) - _HEADER.size

    if size == _SIZE_UNKNOWN:
        return _pipe_packets(stream, file_id, room)

    def one_pass() -> Iterator[bytes]:
        for offset in range(0, max(size, 1), room):
            data = stream.read(wanted := min(room, size - offset))
            if len(data) < wanted:
                raise ValueError("the file became shorter while it was being sent")
            yield _packet(file_id, offset, size, data)

    def passes() -> Iterator[bytes]:
        for number in range(repeat):
            if number:
                stream.seek(-size, os.SEEK_CUR)
            yield from one_pass()

    return passes()


class FileAssembler:
    """Follows the first file that it hears, and hands each new piece to ``write(offset, data)``.

    ``in_order`` refuses pieces behind the newest, for an output that cannot seek.
    """

    def __init__(self, write: Callable[[int, bytes], object], in_order: bool = False) -> None:
        self._write, self._in_order = write, in_order
        self._edges: list[int] = []  # the starts and ends of the ranges that have come, rising
        self._file_id: int | None = None
        self.size: int | None = None
        self.received = 0
        #: Packets of other files or protocols.
        self.ignored = 0

    @property
    def started(self) -> bool:
        return self._file_id is not None

    @property
    def whole(self) -> bool:
        return self.received == self.size

    def add(self, packet: bytes) -> None:
        if len(packet) < _HEADER.size or not self._add(packet[_HEADER.size :], *_HEADER.unpack_from(packet)):
            self.ignored += 1

    def _add(self, data: bytes, magic: bytes, version: int, file_id: int, offset: bytes, total: bytes) -> bool:
        start, size = int.from_bytes(offset, "big"), int.from_bytes(total, "big")
        end, newest = start + len(data), self._edges[-1] if self._edges else 0
        if (magic, version) != (_MAGIC, _VERSION) or self._file_id not in (None, file_id):
            return False
        if size != _SIZE_UNKNOWN and (self.size not in (None, size) or not max(end, newest) <= size <= MAX_FILE_BYTES):
            return False
        if end > (MAX_FILE_BYTES if self.size is None else self.size):
            return False
        self._file_id, self.size = file_id, self.size if size == _SIZE_UNKNOWN else size
        if self._in_order:
            start, data = max(start, newest), data[max(newest - start, 0) :]
        low, high = bisect.bisect_left(self._edges, start), bisect.bisect_right(self._edges, end)
        if not data or (low == high and (low % 2 or len(self._edges) >= 2 * _MOST_RANGES)):
            return True
        self._write(start, data)
        inside = [start] * (low % 2) + self._edges[low:high] + [end] * (high % 2)
        self.received += len(data) - (sum(inside[1::2]) - sum(inside[::2]))
        self._edges[low:high] = [start] * (1 - low % 2) + [end] * (1 - high % 2)
        return True

    @property
    def missing(self) -> list[tuple[int, int | None]]:
        """Byte ranges, each from its start up to but not including its end. None is an end not yet heard."""
        starts, ends = [0, *self._edges[1::2]], [*self._edges[::2], self.size]
        return [(start, end) for start, end in zip(starts, ends, strict=True) if start != end]
