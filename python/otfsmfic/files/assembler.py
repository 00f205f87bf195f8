# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses which of the received packets make up the output."""

from collections import deque
from collections.abc import Callable
from pathlib import Path

from otfsmfic.files.headers import FileId, FilePacket, Origin, read_packet
from otfsmfic.files.incoming import IncomingFile

_REMEMBERED_STREAMS = 64


def _same_block(earlier: FilePacket | None, packet: FilePacket) -> bool:
    return earlier is not None and earlier._replace(data=packet.data, number=packet.number) == packet


class FileAssembler:
    """Reassembles the first file whose packets it receives, and passes each new piece to ``write(offset, data)``.

    ``in_order`` drops data that lies before the newest piece, for an output that cannot seek. Otherwise the symbols of
    unrepaired blocks wait for a repetition, in a temporary file in ``spool_folder``.

    With ``follow``, a new stream from a pipe takes the place of the current one, as when its sender has restarted.
    The attributes then describe the current stream, except that ``whole`` covers all of them.
    """

    def __init__(
        self,
        write: Callable[[int, bytes], object],
        in_order: bool = False,
        follow: bool = False,
        spool_folder: Path | None = None,
    ) -> None:
        self._settings, self._follow = (write, in_order, spool_folder), follow
        self.file = IncomingFile(None, *self._settings)
        self._interrupted: IncomingFile | None = None  # the stream before this one, if it had not ended
        self._left: deque[FileId | None] = deque(maxlen=_REMEMBERED_STREAMS)
        self._last_ignored: FilePacket | None = None
        self.ignored = 0  # packets of other files or protocols
        self.other_files = False  # whether any of those was certainly of a file
        self.switches = self.broken_streams = 0  # changes of stream, and those of them that left one not whole

    @property
    def started(self) -> bool:
        return self.file.file_id is not None

    @property
    def whole(self) -> bool:
        return self.file.whole and not self.broken_streams

    @property
    def received(self) -> int:
        return self.file.received

    @property
    def missing(self) -> list[tuple[int, int | None]]:
        """The missing byte ranges, as ``[start, end)``. The last end is None while the file's size is unknown."""
        return self.file.missing

    def add(self, data: bytes) -> bool:
        """Takes a packet, and returns whether it brought anything new."""
        if packet := read_packet(data):
            if not self.file.accepts(packet) and self._is_confirmed(packet):
                self._consider(packet)
            if self.file.accepts(packet):
                return self.file.add(packet)
            self._last_ignored = packet
        self.ignored += 1
        return False

    def finish(self) -> None:
        """Ends the reception, and writes the data that follows any unrepaired gap."""
        self.file.finish()

    def _is_confirmed(self, packet: FilePacket) -> bool:
        """Another protocol's packet can resemble a coded one by chance.

        So a coded file starts only with two packets of the same block, or with a first block that fits in one symbol.
        """
        if packet.block_length is None or (not packet.offset and packet.block_length <= len(packet.data)):
            return True
        return _same_block(self._last_ignored, packet)

    def _consider(self, packet: FilePacket) -> None:
        """Changes to the packet's file, if that is the one to receive."""
        file = IncomingFile(packet.file_id, *self._settings)
        is_restart = self._follow and packet.origin is Origin.PIPE and self.file.origin is not Origin.FILE
        is_new = packet.file_id not in (self.file.file_id, *self._left)
        if self._interrupted and self._interrupted.accepts(packet):
            # Its sender did not restart, so there are two. The first one keeps the output.
            self._change_to(self._interrupted)
            self._interrupted = None
        elif file.accepts(packet) and is_new and (is_restart or not self.started):
            self._change_to(file)
        else:
            self.other_files |= self.started
            return
        if self._last_ignored and _same_block(self._last_ignored, packet):
            self.file.add(self._last_ignored)
            self.ignored -= 1
        self._last_ignored = None

    def _change_to(self, file: IncomingFile) -> None:
        if self.started:
            self.file.finish()
            self._left.append(self.file.file_id)
            self._interrupted = self.file if self.file.size is None else None
            self.switches += 1
            self.broken_streams += not self.file.whole
        self.file = file
