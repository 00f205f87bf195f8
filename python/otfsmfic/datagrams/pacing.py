# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes an encoder's packets at the rate of the link, by the computer's clock.

A pipe or a message port takes packets at any rate, and a radio's driver queues up to seconds of them. With pacing,
datagrams wait in the encoder's backlog alone, where they can share frames and the oldest can be dropped.
"""

from collections.abc import Callable, Iterator
from time import monotonic, sleep

from otfsmfic.datagrams.encoder import DatagramEncoder

_MAX_IDLE_SECONDS = 0.005
_MAX_CATCH_UP_SECONDS = 0.1  # the rest of a longer stall is skipped, so that it does not become a lasting delay


def idle_seconds(encoder: DatagramEncoder) -> float:
    """The duration of one idle step: a packet's, unless that would delay the next datagram noticeably."""
    return min(encoder.sizes.packet_seconds, _MAX_IDLE_SECONDS)


def paced_packets(
    encoder: DatagramEncoder, input_has_ended: Callable[[], bool], rate: float = 1.0, lead_in_seconds: float = 0.0
) -> Iterator[bytes | None]:
    """Yields each packet when its air time starts, and None for each idle step. It ends when all input has been sent.

    ``rate`` is the pace over the link's nominal one. A packet that follows an idle step takes ``lead_in_seconds`` more.
    """
    start, was_idle = monotonic(), True
    while not (input_has_ended() and encoder.is_idle):
        packet = encoder.next_packet(start, input_has_ended())
        yield packet
        seconds = idle_seconds(encoder) if packet is None else encoder.sizes.packet_seconds + was_idle * lead_in_seconds
        start, was_idle = max(start + seconds / rate, monotonic() - _MAX_CATCH_UP_SECONDS), packet is None
        sleep(max(start - monotonic(), 0))
