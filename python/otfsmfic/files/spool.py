# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the symbols of unrepaired blocks in a temporary file, until a repetition brings more."""

import errno
import os
import tempfile
import warnings
from itertools import islice
from pathlib import Path
from typing import IO

from otfsmfic.files.erasure import Block
from otfsmfic.files.headers import MAX_FILE_BYTES

_MAX_BLOCKS = 1 << 16  # twice as many as the largest file has
_MAX_BYTES = 3 * MAX_FILE_BYTES  # more than the largest file reserves. Less than half of that is written.
_NUMBER_BYTES = 2


class Spool:
    """The file is in ``folder``, or else in the system's temporary folder. Memory holds one entry for each block."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._file: IO[bytes] | None = None
        self._places: dict[Block, tuple[int, int]] = {}  # the position in the file, and the bytes in use there
        self._reserved = 0  # bytes

    @property
    def blocks(self) -> list[Block]:
        return sorted(self._places)

    def store(self, block: Block, symbols: dict[int, bytes]) -> bool:
        """Returns False if there is no room."""
        if block not in self._places:
            if len(self._places) >= _MAX_BLOCKS or self._reserved >= _MAX_BYTES:
                return False
            self._places[block] = self._reserved, 0
            self._reserved += block.most_symbols * (_NUMBER_BYTES + block.symbol_bytes)
        position, used = self._places[block]
        # Symbols are only ever added, so a failed write damages none of the earlier ones.
        new = islice(symbols.items(), used // (_NUMBER_BYTES + block.symbol_bytes), None)
        try:
            self._file = self._file or tempfile.TemporaryFile(buffering=0, dir=self._folder)  # noqa: SIM115
            self._file.seek(position + used)
            for number, symbol in new:
                record = number.to_bytes(_NUMBER_BYTES, "big") + symbol
                if self._file.write(record) < len(record):
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
                used += len(record)
        except OSError as error:
            folder = self._folder or tempfile.gettempdir()
            message = f"{folder}: {error.strerror}. So symbols cannot be kept there for the next repetition"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
            return False
        self._places[block] = position, used
        return True

    def load(self, block: Block) -> dict[int, bytes]:
        if not self._file or block not in self._places:
            return {}
        (position, used), step = self._places[block], _NUMBER_BYTES + block.symbol_bytes
        self._file.seek(position)
        stored = self._file.read(used)
        records = (stored[start : start + step] for start in range(0, used, step))
        return {int.from_bytes(record[:_NUMBER_BYTES], "big"): record[_NUMBER_BYTES:] for record in records}

    def clear(self) -> None:
        if self._file:
            self._file.close()
        self._file, self._places, self._reserved = None, {}, 0
