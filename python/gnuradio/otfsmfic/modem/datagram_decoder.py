# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiving end of a stream of datagrams."""

import dataclasses
import math
import threading
import time
from typing import Any

import otfsmfic as otfs
from gnuradio.otfsmfic.runtime.message_block import TimedPduBlock
from gnuradio.otfsmfic.runtime.messages import Port
from otfsmfic.datagrams.decoder import DatagramDecoder, hold_seconds

_POLL_SECONDS, _REPORT_SECONDS = 0.02, 0.5


class datagram_decoder(TimedPduBlock):
    """Restores the datagrams of a ``datagram_encoder`` or of ``gr-otfsmfic tx udp://``, whole and in order.

    A datagram is published as soon as it is whole, unless an earlier one may still be repaired. The sender may start
    earlier or later, and may restart.

    Messages:

    * ``pdus`` (input): the packets of a ``receiver``.
    * ``pdus`` (output): a PDU of bytes for each datagram.
    * ``report`` (output): a dictionary twice a second, with ``counters`` and ``bits_per_second``.

    Args:
        profile: The receiver's: an ``otfsmfic.Profile``, the name of a built-in one, or the path of a profile file. It
            sets how long to wait for a repair.
    """

    def __init__(self, profile: Any = "default") -> None:
        self._decoder, self._hold_seconds = DatagramDecoder(), hold_seconds(otfs.Profile.load(profile))
        super().__init__()
        self._report, self._lock = Port(self, "report"), threading.Lock()

    @property
    def counters(self) -> dict[str, int]:
        """The ``datagrams`` delivered, their ``bytes``, and how many were ``lost`` or ``repaired``.

        It also has the number of ``senders``, which grows at each restart, and of ``ignored`` packets of other
        protocols. A loss is counted when a later datagram is delivered.
        """
        return dataclasses.asdict(self._decoder.counters)

    def _take(self, data: bytes) -> None:
        with self._lock:
            self._publish(self._decoder.add(data, time.monotonic() + self._hold_seconds))

    def _publish(self, datagrams: list[bytes]) -> None:
        for datagram in datagrams:
            self._output.publish({}, datagram)

    def _run(self) -> None:
        ended, report_time, reported_bytes = False, time.monotonic(), self._decoder.counters.bytes
        while not ended:
            ended, now = self._input_ended.wait(_POLL_SECONDS), time.monotonic()
            with self._lock:
                self._publish(self._decoder.expire(math.inf if ended else now))
            if ended or now > report_time + _REPORT_SECONDS:
                counters = self.counters
                rate = 8 * (counters["bytes"] - reported_bytes) / max(now - report_time, _POLL_SECONDS)
                self._report.publish(counters | {"bits_per_second": rate})
                report_time, reported_bytes = now, counters["bytes"]
