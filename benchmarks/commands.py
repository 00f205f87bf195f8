# SPDX-License-Identifier: GPL-3.0-or-later
"""``tx`` and ``rx`` at radios' sample rates, and a file received live from a second process."""

from _common import announce, heading, np, row
from _air import FOLDER, PROFILE, front_end, through_eva

import json
import socket
import subprocess
import sys
import time
from collections import defaultdict
from statistics import median

from gnuradio import blocks, gr, zeromq
from otfsmfic.files.recordings import write_recording
from otfsmfic.files.resample import rate_ratio, resampled

RATES, LIVE_RATE, ROUNDS = (1.92e6, 4e6, 10e6), 4e6, 5
SILENCE = 0.3  # seconds, after the file
COMMAND = [sys.executable, "-m", "otfsmfic"]


def play(path: str, address: str) -> None:
    """As a radio does, it sends on time, and prints the most that it was ever made to wait."""
    top, throttle = gr.top_block(), blocks.throttle(8, LIVE_RATE)
    sink = zeromq.push_sink(8, 1, address, 100, False, 4)
    top.connect(blocks.file_source(8, path), throttle, sink)
    sys.stdin.readline()
    top.start()
    start, late, count = time.perf_counter(), 0.0, np.memmap(path, np.complex64, "r").size
    while (sent := sink.nitems_read(0)) < count - LIVE_RATE * SILENCE:  # the receiver leaves during the silence
        late = max(late, time.perf_counter() - start - sent / LIVE_RATE)
        time.sleep(0.01)
    print(sent / (time.perf_counter() - start), late, flush=True)
    sys.stdin.readline()
    top.stop()
    top.wait()


def seconds(*arguments: object) -> float:
    start = time.perf_counter()
    subprocess.run([*COMMAND, *map(str, arguments)], cwd=FOLDER, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def receive_live() -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    player = [sys.executable, __file__, FOLDER / f"{LIVE_RATE:.0f}.cf32", address]
    options = ["--device", f"zmq:{address}", "--sample-rate", str(LIVE_RATE), "--timeout", "20", "--quiet", "--json"]
    with (
        subprocess.Popen(player, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as sender,
        subprocess.Popen([*COMMAND, "rx", "-o", FOLDER / "live", *options], stdout=subprocess.PIPE) as receiver,
    ):
        time.sleep(3)  # for both to start
        print(file=sender.stdin, flush=True)
        rate, late = map(float, sender.stdout.readline().split())
        counters = json.loads(receiver.stdout.read())["counters"]
    whole = receiver.returncode == 0 and (FOLDER / "live").read_bytes() == (FOLDER / "file").read_bytes()
    print(f"\nLive over ZeroMQ: sent at {rate / 1e6:.3f} MS/s, never more than {1e3 * late:.0f} ms late.")
    counts = (f"{key} {counters[key]}" for key in ("frames_good", "frames_lost", "retries_shed", "frames_shed"))
    print(f"The file is {'whole' if whole else 'NOT whole'}: {', '.join(counts)}.")


if len(sys.argv) == 3:
    play(*sys.argv[1:])
    sys.exit()

announce("A file of 1 MB in EVA at 25 dB. Times include starting the command.")
(FOLDER / "file").write_bytes(np.random.default_rng(1).bytes(10**6))
seconds("tx", "file", "-o", "sent.cf32", "--quiet")
sent = np.fromfile(FOLDER / "sent.cf32", np.complex64)
air = np.pad(front_end(through_eva(sent), 25), (0, round(SILENCE * PROFILE.sample_rate)))
for rate in RATES:
    write_recording(
        str(FOLDER / f"{rate:.0f}.cf32"), resampled(np.array_split(air, 100), rate_ratio(PROFILE, rate)), rate
    )

times = defaultdict(list)
for _ in range(ROUNDS):
    times["start"].append(seconds("--version"))
    for rate in RATES:
        times["tx", rate].append(seconds("tx", "file", "-o", "-", "--sample-rate", rate, "--quiet"))
        times["rx", rate].append(seconds("rx", f"{rate:.0f}.cf32", "-o", "copy", "--sample-rate", rate, "--quiet"))
heading("MS/s", "tx, times real time", "rx, times real time", "rx, time over that at 1.92", "the same without starting")
duration, start, plain = sent.size / PROFILE.sample_rate, median(times["start"]), median(times["rx", RATES[0]])
for rate in RATES:
    tx, rx = median(times["tx", rate]), median(times["rx", rate])
    row(rate / 1e6, duration / tx, duration / rx, rx / plain, (rx - start) / (plain - start))
receive_live()
