# SPDX-License-Identifier: GPL-3.0-or-later
"""Reassembles one file from its packets, and verifies it."""

from collections.abc import Callable
from pathlib import Path

from otfsmfic.files.erasure import Block, BlockDecoder
from otfsmfic.files.headers import MAX_FILE_BYTES, FileId, FilePacket, Origin
from otfsmfic.files.ranges import MAX_RANGES, Ranges
from otfsmfic.files.spool import Spool


class IncomingFile:
    """``file_id`` is None until a file has started. The other arguments are those of ``FileAssembler``."""

    def __init__(
        self, file_id: FileId | None, write: Callable[[int, bytes], object], in_order: bool, spool_folder: Path | None
    ) -> None:
        self._write, self._in_order = write, in_order
        self._ranges, self._spool = Ranges(), Spool(spool_folder)
        self._decoder: BlockDecoder | None = None
        self._crc: int | None = None
        self._id_is_shared = False
        self.file_id = file_id
        self.origin = Origin.UNKNOWN
        self.size: int | None = None

    @property
    def received(self) -> int:
        return self._ranges.total

    @property
    def complete(self) -> bool:
        return self.received == self.size

    @property
    def verified(self) -> bool | None:
        """Whether the CRC is the sender's. None if bytes are missing, or if no CRC is known to have come."""
        if not self.complete or self.file_id is None:
            return None
        if self.origin is Origin.PIPE:
            return None if self._crc is None else self._crc == self._ranges.crc
        matches = self._ranges.crc % (1 << self.file_id.bits) == self.file_id.value
        return matches if matches or self.origin is Origin.FILE else None

    @property
    def whole(self) -> bool:
        return self.complete and self.verified is not False

    @property
    def missing(self) -> list[tuple[int, int | None]]:
        if self.size is None:
            return [*self._ranges.gaps(0, self._ranges.end), (self._ranges.end, None)]
        return [*self._ranges.gaps(0, self.size)]

    def accepts(self, packet: FilePacket) -> bool:
        """Whether the packet can be part of this file."""
        size = self.size if packet.size is None else packet.size
        if self._id_is_shared or self.file_id != packet.file_id or self.size not in (None, size):
            return False
        return max(packet.end, self._ranges.end) <= (MAX_FILE_BYTES if size is None else size) <= MAX_FILE_BYTES

    def add(self, packet: FilePacket) -> bool:
        """Takes a packet that it accepts, and returns whether that brought anything new."""
        before = self.size, self._crc
        self.size = self.size if packet.size is None else packet.size
        self._crc = self._crc if packet.crc is None else packet.crc
        if self.origin is not Origin.PIPE and packet.origin is not Origin.UNKNOWN:
            self.origin = packet.origin
        if packet.block_length is None:
            is_new = self._place(packet.offset, packet.data)
        else:
            block = Block(packet.offset, packet.block_length, len(packet.data))
            is_new = self._add_symbol(block, packet.number, packet.data)
        return is_new or before != (self.size, self._crc)

    def finish(self) -> None:
        """Writes the data that follows the gaps in unrepaired blocks."""
        if self._decoder:
            self._decoder.flush()
            self._decoder = None
        for block in filter(self._needs, self._spool.blocks):
            BlockDecoder(block, self._spool.load(block), self._place).flush()
        self._spool.clear()

    def _gaps(self, start: int, end: int) -> list[tuple[int, int]]:
        """The parts of this range that are missing, and can still be written."""
        first = self._ranges.end if self._in_order else 0
        return self._ranges.gaps(max(start, first), end if self.size is None else min(end, self.size))

    def _needs(self, block: Block) -> bool:
        return bool(self._gaps(block.offset, block.offset + block.length))

    def _place(self, offset: int, data: bytes) -> bool:
        before = self.received
        for start, end in self._gaps(offset, offset + len(data)):
            self._write(start, piece := data[start - offset : end - offset])
            self._ranges.add(start, piece)
        return self.received > before

    def _add_symbol(self, block: Block, number: int, symbol: bytes) -> bool:
        if not self._decoder or self._decoder.block != block:
            if not self._needs(block):
                return False
            self._put_block_aside()
            self._decoder = BlockDecoder(block, self._spool.load(block), self._place)
        if self._decoder.symbols.get(number, symbol) != symbol:
            self._id_is_shared = True  # by another file, whose packets cannot be told from this one's
            return False
        is_new = self._decoder.add(number, symbol)
        if is_new and self._decoder.done:
            self._decoder = None
        return is_new

    def _put_block_aside(self) -> None:
        if self._decoder:
            is_stored = not self._in_order and self._spool.store(self._decoder.block, self._decoder.symbols)
            # The ranges between many gaps must leave room for the blocks that are repaired later.
            if not is_stored or len(self._ranges) < MAX_RANGES // 2:
                self._decoder.flush()
