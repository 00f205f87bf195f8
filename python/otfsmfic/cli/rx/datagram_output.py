# SPDX-License-Identifier: GPL-3.0-or-later
"""The ``Output`` of ``rx -o udp://HOST:PORT``."""

import dataclasses
import math
import time
from contextlib import ExitStack
from functools import cache
from typing import Any

import otfsmfic as otfs
from otfsmfic.datagrams.decoder import DatagramDecoder, hold_seconds
from otfsmfic.datagrams.udp import UdpSender

_LONGEST_PAUSE_SECONDS = 1.0


class DatagramOutput:
    """With ``paced``, it keeps to the times in the samples, because a faster stream would overflow its receiver."""

    complete, follows_restarts = False, True

    def __init__(self, url: str, paced: bool, stack: ExitStack) -> None:
        self._decoder, self._hold_seconds = DatagramDecoder(), cache(hold_seconds)
        self._counters, self._sender = self._decoder.counters, UdpSender(url)
        stack.callback(self._sender.close)
        self._paced, self._stream_start = paced, -math.inf  # the time on our clock at which the samples began

    @property
    def started(self) -> bool:
        return self._counters.senders > 0

    @property
    def succeeded(self) -> bool:
        return self._counters.datagrams > self._sender.failed

    def add(self, packet: bytes, stream_seconds: float, profile: otfs.Profile) -> bool:
        ignored = self._counters.ignored
        datagrams = self._decoder.add(packet, time.monotonic() + self._hold_seconds(profile))
        if datagrams and self._paced:
            earliest = time.monotonic() - stream_seconds
            self._stream_start = min(max(self._stream_start, earliest), earliest + _LONGEST_PAUSE_SECONDS)
            time.sleep(self._stream_start - earliest)
        self._send(datagrams)
        return self._counters.ignored == ignored

    def note_caught_up(self) -> None:
        self._send(self._decoder.expire(time.monotonic()))

    def finish(self) -> None:
        self._send(self._decoder.expire(math.inf))

    def _send(self, datagrams: list[bytes]) -> None:
        for datagram in datagrams:
            self._sender.send(datagram)

    def figures(self) -> dict[str, Any]:
        return dataclasses.asdict(self._counters) | {"not_sent": self._sender.failed}

    def status(self) -> list[str]:
        counters = self._counters
        return [f"{counters.datagrams} datagrams ({counters.repaired} repaired, {counters.lost} lost)"]

    def statistics(self) -> dict[str, Any]:
        return {"datagrams": self.figures()}

    def notes(self) -> list[str]:
        ignored = self._counters.ignored
        return [f"{ignored} packets were not datagrams, and were ignored."] * bool(ignored and self.started)

    def warnings(self) -> list[str]:
        return [f"The system refused to send {self._sender.failed} datagrams."] * bool(self._sender.failed)

    def failure(self, loss: str | None) -> str:
        if not self.started:
            return "Packets were received, but they were not from 'gr-otfsmfic tx udp://'. For a file, give -o FILE."
        return "No datagram was passed on." + (f" {loss}" if loss else "")
