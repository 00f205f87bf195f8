# SPDX-License-Identifier: GPL-3.0-or-later
"""Where ``rx`` writes the file."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from otfsmfic._files import naming
from otfsmfic.files.transfer import FileAssembler


def check_writable(name: str | None) -> None:
    """Raises now, and not after a transmission that may not be repeated."""
    if name is not None and name != "-":
        path = Path(name)
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise ValueError(f"{name} cannot be written: it is a folder, or its folder is missing or read-only")


class FileOutput:
    """Opens the file at the first byte, so that an existing one is unchanged if nothing is received.

    In a file, missing bytes are zeros. In a pipe they are left out.
    """

    def __init__(self, name: str | None, standard_output: IO[bytes], stack: ExitStack) -> None:
        check_writable(name)
        self._name, self._standard_output = name, standard_output
        stack.callback(self._close)
        self._stream: IO[bytes] | None = None
        self._in_order = name == "-" or (name is not None and os.path.exists(name) and not os.path.isfile(name))
        self.assembler = FileAssembler(self._write, self._in_order)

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

    def finish(self) -> None:
        self.assembler.finish()
        if self.assembler.file.size == 0:
            self._write(0, b"")
        elif self._stream and self.assembler.file.size and not self._in_order:
            self._stream.truncate(self.assembler.file.size)
