# SPDX-License-Identifier: GPL-3.0-or-later
"""The ``Output`` that writes the received file."""

import os
import stat
import warnings
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any

import otfsmfic as otfs
from otfsmfic._files import naming
from otfsmfic.cli.rx.diagnosis import CUT_SHORT
from otfsmfic.cli.rx.output import check_writable
from otfsmfic.datagrams.symbols import read_symbol
from otfsmfic.files.assembler import FileAssembler

_RANGES_SHOWN = 20


def _is_on_disk(stream: IO[bytes]) -> bool:
    with suppress(OSError):  # it has no descriptor
        return stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
    return False


class FileOutput:
    """Opens the file at the first byte, so that an existing one is unchanged if nothing is received.

    In a file, missing bytes are zeros. In a pipe they are left out. Only a pipe follows a sender that restarts.
    """

    def __init__(self, name: str | None, standard_output: IO[bytes], stack: ExitStack) -> None:
        check_writable(name)
        self._name, self._standard_output = name, standard_output
        stack.callback(self._close)
        self._stream: IO[bytes] | None = None
        self._in_order = name == "-" or (name is not None and os.path.exists(name) and not os.path.isfile(name))
        self.follows_restarts = self._in_order and not (name == "-" and _is_on_disk(standard_output))
        # The system's temporary folder is often in memory, and the output's has room for a file of this size.
        folder = Path(name).resolve().parent if name else None
        folder = folder if folder and os.access(folder, os.W_OK) else None
        self._assembler = FileAssembler(self._write, self._in_order, self.follows_restarts, folder)
        self._has_datagrams = False

    def _write(self, offset: int, data: bytes) -> None:
        if self._name is None:
            return
        with naming(self._name):
            if self._stream is None:
                self._stream = self._standard_output if self._name == "-" else open(self._name, "wb")  # noqa: SIM115
            if not self._in_order:
                self._stream.seek(offset)
            self._stream.write(data)
            self._stream.flush()

    def _close(self) -> None:
        if self._stream and self._name != "-":
            with naming(str(self._name)):
                self._stream.close()

    @property
    def started(self) -> bool:
        return self._assembler.started

    @property
    def complete(self) -> bool:
        return self._assembler.file.complete

    @property
    def succeeded(self) -> bool:
        return self._assembler.whole

    def add(self, packet: bytes, stream_seconds: float, profile: otfs.Profile) -> bool:
        self._has_datagrams = self._has_datagrams or read_symbol(packet) is not None
        switches, is_useful = self._assembler.switches, self._assembler.add(packet)
        if self._assembler.switches > switches:
            message = f"the sender restarted, or another one began. The output now follows stream {switches + 2}"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        return is_useful

    def note_caught_up(self) -> None:
        """It holds nothing back for a time."""

    def finish(self) -> None:
        self._assembler.finish()
        size = self._assembler.file.size
        if size == 0:
            self._write(0, b"")
        elif self._stream and size and not self._in_order:
            self._stream.truncate(size)

    def figures(self) -> dict[str, Any]:
        return {"bytes": self._assembler.received}

    def status(self) -> list[str]:
        file = self._assembler.file
        return [f"{file.received} of {'?' if file.size is None else file.size} bytes"] * self.started

    def statistics(self) -> dict[str, Any]:
        file = self._assembler.file
        return {
            "file": {
                "whole": self.succeeded,
                "size": file.size,
                "received": file.received,
                "missing": file.missing,
                "verified": file.verified,
                "streams": self.started + self._assembler.switches,
            }
        }

    def notes(self) -> list[str]:
        notes = []
        if self.complete and self._assembler.file.verified is None:
            notes.append("The file was not verified: its CRC was lost, or an older release sent it from a pipe.")
        if self.started and self._assembler.ignored:
            notes.append(f"{self._assembler.ignored} packets were not part of this file, and were ignored.")
        return notes

    def warnings(self) -> list[str]:
        is_unsaved = self.started and self._name is None
        return [f"The {self._assembler.received} bytes received were not saved: give -o FILE."] * is_unsaved

    def failure(self, loss: str | None) -> str:
        assembler, lines = self._assembler, []
        if not self.started and self._has_datagrams:
            return "These are datagrams, not a file. Give -o udp://HOST:PORT to pass them on."
        if not self.started:
            return "Packets were received, but they were not from 'gr-otfsmfic tx FILE', or were from a newer release."
        if assembler.broken_streams:
            lines.append(f"The output joins {assembler.switches + 1} streams, and an earlier one was not whole.")
        if assembler.file.verified is False:
            lines.append(
                "The file is damaged: all bytes came, but its CRC is not the sender's. It changed while it was being "
                "sent, or two files had the same id. Send it again."
            )
        if ranges := [f"{start}-{'end' if end is None else end - 1}" for start, end in assembler.missing]:
            more = f" and {len(ranges) - _RANGES_SHOWN} more ranges (see --json)" * (len(ranges) > _RANGES_SHOWN)
            lines.append(f"The file is not whole. Missing bytes: {', '.join(ranges[:_RANGES_SHOWN])}{more}")
            if assembler.other_files:
                lines.append("Another file or stream came too, as when a sender restarts. Only one is written.")
            if loss or not assembler.other_files:
                lines.append(loss or CUT_SHORT)
        return "\n".join(lines)
