# SPDX-License-Identifier: GPL-3.0-or-later
"""The datagrams that wait for the link."""

import threading
from collections import deque

from otfsmfic.air.packets import PIECE_HEADER_BYTES


class Backlog:
    """Drops the oldest datagrams, so that none waits much longer than ``seconds``. Any thread may use it.

    It holds what the link sends in that time, and always the newest datagram. If the link stalls, datagrams also
    expire by their age.
    """

    def __init__(self, seconds: float, bytes_per_second: float) -> None:
        self.seconds, self._bytes_per_second = seconds, bytes_per_second
        self._waiting: deque[tuple[float, bytes]] = deque()  # with their times of arrival
        self._bytes, self._lock = 0, threading.Lock()
        self.dropped = 0

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def air_seconds(self) -> float:
        """How long the link needs for the waiting datagrams."""
        return self._bytes / self._bytes_per_second

    def add(self, datagram: bytes, now: float) -> None:
        with self._lock:
            self._waiting.append((now, datagram))
            self._bytes += PIECE_HEADER_BYTES + len(datagram)
            while len(self._waiting) > 1 and self.air_seconds > self.seconds:
                self._pop()
                self.dropped += 1

    def take(self, now: float) -> bytes | None:
        with self._lock:
            while self._waiting and now - self._waiting[0][0] > self.seconds:
                self._pop()
                self.dropped += 1
            return self._pop() if self._waiting else None

    def _pop(self) -> bytes:
        _, datagram = self._waiting.popleft()
        self._bytes -= PIECE_HEADER_BYTES + len(datagram)
        return datagram
