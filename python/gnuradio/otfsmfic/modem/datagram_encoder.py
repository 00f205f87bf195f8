# SPDX-License-Identifier: GPL-3.0-or-later
"""The sending end of a stream of datagrams."""

import time
from typing import Any

import otfsmfic as otfs
from gnuradio.otfsmfic.runtime.message_block import TimedPduBlock
from otfsmfic.datagrams.encoder import DatagramEncoder
from otfsmfic.datagrams.pacing import paced_packets
from otfsmfic.datagrams.symbols import MAX_DATAGRAM_BYTES

_PACE = 0.999  # of the link's rate, so that the transmitter's queue stays empty even if the radio's clock is slow


class datagram_encoder(TimedPduBlock):
    """Packs datagrams into packets of one frame each, and adds the repair packets of a short-block erasure code.

    It publishes packets at the link's rate, by the computer's clock. If datagrams arrive faster, it drops the oldest,
    and counts them in ``dropped``. Its packets are those of ``gr-otfsmfic tx udp://``.

    Messages:

    * ``pdus`` (input): datagrams, as PDUs of 0 to 65536 bytes. Their metadata is not sent.
    * ``pdus`` (output): packets for a ``transmitter``.

    Args:
        profile: The transmitter's: an ``otfsmfic.Profile``, the name of a built-in one, or the path of a profile file.
        redundancy: The number of repair packets per data packet, from 0 to 3.
        queue_seconds: How long a datagram may wait for the link. None selects 0.5, or more if frames are long.
    """

    def __init__(self, profile: Any = "default", redundancy: float = 0.3, queue_seconds: float | None = None) -> None:
        self._encoder = DatagramEncoder(otfs.Profile.load(profile), redundancy, queue_seconds)
        super().__init__()
        self._drops_counted = 0

    @property
    def datagrams(self) -> int:
        """The number of datagrams that have been taken from the queue for transmission."""
        return self._encoder.datagrams

    def _take(self, data: bytes) -> None:
        if len(data) > MAX_DATAGRAM_BYTES:
            self.notices.drop("datagram", f"it has {len(data)} bytes, but may have at most {MAX_DATAGRAM_BYTES}")
        else:
            self._encoder.backlog.add(data, time.monotonic())

    def _run(self) -> None:
        for packet in paced_packets(self._encoder, self._input_ended.is_set, _PACE):
            if packet is not None:
                self._output.publish({}, packet)
            while self._drops_counted < self._encoder.backlog.dropped:
                self._drops_counted += 1
                self.notices.drop("datagram", "datagrams arrive faster than the link sends them")
            if self._stopped.is_set():
                return
