# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiving flowgraph behind a paced source: its lag, what it sheds, its latency, its stop and its memory."""

from _common import announce, heading, np, otfs, row
from _air import PROFILE, front_end, packets, receiving, saved, through_eva

import queue
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pmt
from gnuradio import blocks, gr, otfsmfic

SECONDS = 6


def megabytes(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) / 1024 for line in lines if line.startswith(field))


def report_memory(path: Path) -> None:
    """Meant for a process of its own."""
    top, receiver = receiving(path, 1 << 40, live=True)
    top.start()
    for seconds in (10, 120):
        while receiver.counters.samples < seconds * PROFILE.sample_rate:
            time.sleep(0.05)
        print(f"{megabytes('VmRSS'):.1f} MB after {seconds} s of air,", end=" ")
    top.stop()
    top.wait()
    print(f"and {megabytes('VmHWM'):.1f} MB at most.")


def paced(path: Path, times: int, **options: object) -> tuple[float, otfs.Counters]:
    """The most seconds by which the receiver lagged a source at ``times`` the profile's rate, and its counters."""
    profile = replace(PROFILE, symbol_rate=times * PROFILE.symbol_rate)
    count, throttle = round(SECONDS * profile.sample_rate), blocks.throttle(8, profile.sample_rate)
    top, receiver = receiving(path, count, throttle, profile=profile, **options)
    top.start()
    start, lag = time.perf_counter(), 0.0
    while (taken := receiver.counters.samples) < count:
        lag = max(lag, time.perf_counter() - start - taken / profile.sample_rate)
        time.sleep(0.02)
    top.wait()
    return lag, receiver.counters


class Bursts(gr.sync_block):
    """Sends a burst when it is given one, and notes when."""

    def __init__(self) -> None:
        super().__init__("bursts", None, [np.complex64])
        self.bursts, self.sent_at = queue.Queue(), 0.0
        self.set_output_multiple(8192)

    def work(self, input_items: list, output_items: list) -> int:
        burst = self.bursts.get()
        if burst is None:
            return -1
        output_items[0][: burst.size] = burst
        self.sent_at = time.perf_counter()
        return burst.size


class Listener(gr.basic_block):
    def __init__(self) -> None:
        super().__init__("listener", None, None)
        self.times = queue.Queue()
        self.message_port_register_in(pmt.intern("pdus"))
        self.set_msg_handler(pmt.intern("pdus"), self.note)

    def note(self, pdu: object) -> None:
        self.times.put(time.perf_counter())


def latencies(burst: np.ndarray) -> list[float]:
    top, source, receiver, listener, delays = gr.top_block(), Bursts(), otfsmfic.receiver(live=True), Listener(), []
    top.connect(source, receiver)
    top.msg_connect(receiver, "pdus", listener, "pdus")
    top.start()
    for _ in range(200):
        time.sleep(0.02)
        source.bursts.put(burst)
        delays.append(listener.times.get(timeout=5) - source.sent_at)
    source.bursts.put(None)
    top.wait()
    return delays


def stop_seconds(path: Path, detector: str) -> float:
    top, _ = receiving(path, 1 << 40, detector=detector)
    top.start()
    time.sleep(0.5)
    start = time.perf_counter()
    top.stop()
    top.wait()
    return time.perf_counter() - start


if len(sys.argv) == 2:
    report_memory(Path(sys.argv[1]))
    sys.exit()

announce("Live")
samples = front_end(through_eva(packets(600, 300)), 9.5)
path, frames = saved("air", samples), otfs.Receiver().receive(samples)
shares = (np.mean([each.crc_ok and each.refinements <= most for each in frames]) for most in (np.inf, 0))
print("With all the time it wants, {:.1%} of the frames at 9.5 dB decode, and {:.1%} need no retry.".format(*shares))
heading("MS/s", "live", "most lag (ms)", "frames good", "retries shed", "frames shed")
for times, live in ((1, True), (4, False), (4, True), (8, True)):
    lag, counts = paced(path, times, live=live)
    shed = (
        f"{count / counts.frames_found:.1%}" for count in (counts.frames_good, counts.retries_shed, counts.frames_shed)
    )
    row(times * PROFILE.sample_rate / 1e6, live, round(1e3 * lag), *shed)

middle, high, most = 1e3 * np.percentile(latencies(packets(1, 300)), [50, 99, 100])
print(f"\nA lone frame's packet takes {middle:.1f} ms: {high:.1f} at the 99th centile, and {most:.1f} at most.")
for name in ("ep-mfic", "uamp-mfic"):
    longest = max(stop_seconds(path, name) for _ in range(5))
    print(f"A stop at full load takes at most {1e3 * longest:.0f} ms with {name}.")
print("The process holds", subprocess.check_output([sys.executable, __file__, path], text=True))
