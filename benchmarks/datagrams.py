# SPDX-License-Identifier: GPL-3.0-or-later
"""The delivery and the delay of datagrams through ``tx udp://``, a paced stream and ``rx -o udp://``."""

from _common import announce, heading, np, otfs, row
from _datagram_link import Air, link

import socket
import sys
import threading
import time
from contextlib import suppress

SECONDS = float(sys.argv[1]) if len(sys.argv) > 1 else 20
# The air, the redundancy, the load as a share of the profile's bit rate, and the bytes in a datagram.
CASES = [
    (Air("mobile-2"), 0, 0.6, 1316),
    (Air("mobile-2"), 0.3, 0.6, 1316),
    (Air("default"), 0.3, 0.6, 1316),
    (Air("mobile-2", 0.05), 0, 0.6, 1316),
    (Air("mobile-2", 0.05), 0.3, 0.6, 1316),
    (Air("mobile-2", 0.05), 0.3, 0.6, 200),
    (Air("mobile-4", 0.05), 0.3, 0.6, 1316),
    (Air("default", 0.05), 0.3, 0.6, 1316),
    (Air("mobile-2"), 0.3, 3, 1316),
]


def measure(air: Air, redundancy: float, load: float, size: int) -> None:
    period, sent, arrived, results = 8 * size / (load * otfs.Profile.load(air.profile).bit_rate), [], [], {}
    with socket.socket(type=socket.SOCK_DGRAM) as mine:
        mine.bind(("127.0.0.1", 0))

        def receive() -> None:
            with suppress(OSError):
                while datagram := mine.recv(65536):
                    arrived.append((int.from_bytes(datagram[:4], "big"), time.monotonic()))

        threading.Thread(target=receive, daemon=True).start()
        with link(air, redundancy, mine.getsockname()[1], results) as address:
            start = time.monotonic()
            for number in range(round(SECONDS / period)):
                time.sleep(max(start + number * period - time.monotonic(), 0))
                sent.append(time.monotonic())
                mine.sendto(number.to_bytes(4, "big") * (size // 4), address)
    numbers = [number for number, _ in arrived]
    if numbers != sorted(set(numbers)):
        sys.exit("datagrams came out of order")
    delays = np.percentile([1e3 * (when - sent[number]) for number, when in arrived], [50, 99])
    counters = results["counters"]
    frame_loss = counters["frames_lost"] / (counters["frames_lost"] + counters["frames_good"])
    row(air.profile, size, f"{load:.0%}", redundancy, f"{frame_loss:.1%}", f"{len(arrived) / len(sent):.2%}", *delays)


announce(f"Datagrams for {SECONDS:g} s, through a pipe that is paced at the sample rate")
heading("profile", "bytes", "load", "redundancy", "frames lost", "delivered", "median delay, ms", "99th percentile, ms")
for case in CASES:
    measure(*case)
