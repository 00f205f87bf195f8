# SPDX-License-Identifier: GPL-3.0-or-later
"""``tx udp://`` and ``rx -o udp://`` on loopback, with a process between them that stands for the radios and the air.

Run as a program, this file is that process.
"""

from _common import np, otfs

import json
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from otfsmfic.air.air_channel import AirChannel
from support.air import command
from support.network import free_port

START_SECONDS = 4  # for the programs to start


class Air(NamedTuple):
    profile: str
    frame_loss: float = 0.0  # the share of the frames that are erased, at random
    snr_db: float = 30.0
    speed_kmh: float | None = None  # with a speed, the frames pass through EVA


def relay(air: Air) -> None:
    """Passes each frame on when its air time has ended. As a radio does, it takes no samples while it is busy."""
    profile, rng = otfs.Profile.load(air.profile), np.random.default_rng(1)
    model = otfs.Paths([1], [0], [0]) if air.speed_kmh is None else otfs.ChannelModel("eva", air.speed_kmh)
    channel, size, end = AirChannel(profile, model, air.snr_db, seed=1), 8 * profile.frame_samples, 0.0
    while len(frame := sys.stdin.buffer.raw.read(size)) > 0:
        while len(frame) < size and (rest := sys.stdin.buffer.raw.read(size - len(frame))):
            frame += rest
        # A radio's own buffer hides this process's lateness, up to about a frame.
        seconds = profile.frame_samples / profile.sample_rate
        end = end + seconds if time.monotonic() < end + seconds / 2 else time.monotonic() + seconds
        samples = channel.apply(np.frombuffer(frame, np.complex64) * np.float32(rng.random() >= air.frame_loss))
        time.sleep(max(end - time.monotonic(), 0))
        sys.stdout.buffer.write(samples.astype(np.complex64))
        sys.stdout.buffer.flush()


@contextmanager
def link(air: Air, redundancy: float, port_out: int, results: dict) -> Iterator[tuple[str, int]]:
    """Yields the address on which ``tx`` listens. Afterwards, ``results`` holds the statistics of ``rx``."""
    port, common = free_port(socket.SOCK_DGRAM), ("--profile", air.profile, "--quiet")
    sender = command("tx", f"udp://:{port}", "-o", "-", "--redundancy", redundancy, *common)
    receiver = command("rx", "-", "-o", f"udp://:{port_out}", "--json", *common)
    with (
        subprocess.Popen(sender, stdout=subprocess.PIPE) as tx,
        subprocess.Popen([sys.executable, __file__, json.dumps(air)], stdin=tx.stdout, stdout=subprocess.PIPE) as radio,
        subprocess.Popen(receiver, stdin=radio.stdout, stdout=subprocess.PIPE) as rx,
    ):
        try:
            time.sleep(START_SECONDS)
            yield "127.0.0.1", port
        finally:
            tx.send_signal(signal.SIGTERM)
        results.update(json.loads(rx.stdout.read()))


if __name__ == "__main__":
    relay(Air(*json.loads(sys.argv[1])))
