# SPDX-License-Identifier: GPL-3.0-or-later
"""Splits a WAV stream into its chunks: RIFF, or RF64 (EBU Tech 3306), which keeps its 64-bit sizes in ``ds64``."""

import re
import struct
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import IO, NamedTuple

from otfsmfic.files.pipes import pieces

DATA, UNKNOWN_SIZE = b"data", 0xFFFFFFFF
_MAGICS = (b"RIFF", b"RF64", b"BW64")
_SIZE_MODULUS = 1 << 32
_MAX_CHUNK_BYTES, _MAX_BODY_BYTES = 1 << 24, 1 << 16


class Chunk(NamedTuple):
    """A data chunk comes in many pieces, and the first is empty. A large chunk of another kind is cut short."""

    name: bytes
    body: bytes
    left_out: int = 0  # bytes


def seek_past(stream: IO[bytes], count: int | None) -> Iterable[bytes]:
    """Takes the place of ``pieces`` where the bytes are not wanted."""
    start, end = stream.tell(), stream.seek(0, 2)
    stream.seek(end if count is None else min(start + count, end))
    return ()


def _is_header(name: bytes, size: int, room: int) -> bool:
    """Tells a chunk's header from samples. ``room`` is what the file's own size leaves for the chunk."""
    if re.fullmatch(rb"\w+ *", name) and (name == DATA or size <= _MAX_CHUNK_BYTES):
        return True
    # Samples could look like any other name or size, so the file's size must confirm it.
    fits = size <= min(room, _MAX_CHUNK_BYTES) or room in (size, size + size % 2)
    return fits and re.fullmatch(rb"[ -~]+", name) is not None


def read_chunks(
    stream: IO[bytes], read: Callable[[IO[bytes], int | None], Iterable[bytes]] = pieces
) -> Iterator[Chunk]:
    """Every chunk, with those in a list of data chunks or an appended file. ``read`` gets the data chunks' bytes.

    A recorder leaves the data's size too small if it is interrupted, or if it passes 4 GiB. So bytes that do not start
    a chunk are taken as samples, up to the next place where a size that has wrapped could end.
    """
    head = stream.read(12)
    if head[:4] not in _MAGICS or head[8:] != b"WAVE":
        raise ValueError("it does not start with a WAV header")
    room, long_size, has_data = 0, None, False
    while head:
        name, size, kind = head[:4], int.from_bytes(head[4:8], "little"), head[8:]
        room -= 8
        if kind in (b"WAVE", b"wavl"):
            if name in _MAGICS:
                room = 0 if size == UNKNOWN_SIZE else size
            size = len(kind)  # its chunks follow
        elif not has_data and (len(head) < 8 or (name != DATA and size > _MAX_CHUNK_BYTES)):
            return
        elif has_data and (len(head) < 8 or not _is_header(name, size, room)):
            yield Chunk(DATA, head)
            yield from (Chunk(DATA, piece) for piece in read(stream, _SIZE_MODULUS - len(head)))
            size = _SIZE_MODULUS - 8
        elif name == DATA:
            if long_size is not None and size in (UNKNOWN_SIZE, long_size % _SIZE_MODULUS):
                size = long_size
            has_data, long_size = True, None
            yield Chunk(DATA, b"")
            yield from (Chunk(DATA, piece) for piece in read(stream, None if size == UNKNOWN_SIZE else size))
        else:
            size = max(size, len(kind))
            body = kind + stream.read(min(size, _MAX_BODY_BYTES) - len(kind))
            deque(read(stream, left_out := max(size - _MAX_BODY_BYTES, 0)), 0)
            if name == b"ds64" and len(body) >= 16:
                file_size, long_size = struct.unpack_from("<QQ", body)
                room = file_size - 12  # it is the first chunk
            yield Chunk(name, body, left_out)
        pad = stream.read(size % 2)
        head = pad if name != DATA and pad.isalpha() else b""  # some writers leave the pad byte out
        room -= size + len(pad) - len(head)
        head += stream.read(8 - len(head))
        if head[:4] in _MAGICS or (head[:4] == b"LIST" and int.from_bytes(head[4:], "little") >= 4):
            head += stream.read(4)
