# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading from a pipe, which may go quiet at any moment."""

import io
import os
import select
from collections.abc import Callable, Iterator
from typing import IO, Any

_POLL_SECONDS = 0.05


class GaveUpError(Exception):
    """The reader would not wait any longer."""


def is_ready(stream: IO[bytes] | io.RawIOBase, seconds: float = 0) -> bool:
    """Whether a read would not wait, at once or within ``seconds``."""
    return stream.seekable() or bool(select.select([stream], [], [], seconds)[0])


def pieces(stream: IO[bytes], count: int | None, size: int = 1 << 19) -> Iterator[bytes]:
    """The next ``count`` bytes, or all that are left. A live pipe is not held back to fill a piece."""
    read = getattr(stream, "read1", stream.read)
    while count != 0 and (piece := read(size if count is None else min(size, count))):
        count = None if count is None else count - len(piece)
        yield piece


class Pipe(io.RawIOBase):
    """Keeps no buffer, so ``is_ready`` is true of it. While it waits, it asks ``give_up`` whether to go on."""

    def __init__(self, descriptor: int, give_up: Callable[[], bool]) -> None:
        self._descriptor, self._give_up = descriptor, give_up

    def fileno(self) -> int:
        return self._descriptor

    def read1(self, size: int) -> bytes:
        while not is_ready(self, _POLL_SECONDS):
            if self._give_up():
                raise GaveUpError
        return os.read(self._descriptor, size)

    def read(self, size: int = -1) -> bytes:
        stream: Any = self
        return b"".join(pieces(stream, size))


def open_at_once(name: str, flags: int) -> int:
    """For ``open``, which would otherwise wait until a named pipe has a writer."""
    descriptor = os.open(name, flags | os.O_NONBLOCK)
    os.set_blocking(descriptor, True)
    return descriptor
