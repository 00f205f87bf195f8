"""Whole flowgraphs against real time, and the receiver's memory."""

from _common import announce, heading, np, otfs, row

import statistics
import tempfile
import time
from pathlib import Path

import pmt
from gnuradio import blocks, gr, otfsmfic, pdu
from gnuradio.otfsmfic._stock_channel import run_through
from gnuradio.otfsmfic._trials import hard_channel, run_link

PROFILE = otfs.Profile()
MINUTE = round(60 * PROFILE.sample_rate)


def resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 2**20


def receiving(path: Path, count: int, **options: object) -> tuple[gr.top_block, otfsmfic.receiver]:
    """Plays the file round and round, and discards the packets."""
    top, receiver = gr.top_block(), otfsmfic.receiver(**options)
    top.connect(blocks.file_source(8, str(path), True), blocks.head(8, count), receiver)
    top.msg_connect(receiver, "pdus", pdu.pdu_filter(pmt.intern("no such key"), pmt.PMT_T), "pdus")
    return top, receiver


def receive(path: Path, count: int, **options: object) -> tuple[float, otfs.Counters]:
    """The real-time factor, and the counters."""
    top, receiver = receiving(path, count, **options)
    start = time.perf_counter()
    top.run()
    return count / PROFILE.sample_rate / (time.perf_counter() - start), receiver.counters


def growth(path: Path) -> float:
    """Megabytes gained from the 4th second of a stream to the 40th."""
    (top, receiver), sizes = receiving(path, MINUTE), []
    top.start()
    for seconds in (4, 40):
        while receiver.counters.samples < seconds * PROFILE.sample_rate:
            time.sleep(0.1)
        sizes.append(resident_megabytes())
    top.stop()
    top.wait()
    return sizes[1] - sizes[0]


announce("Flowgraphs on all cores")
heading("flowgraph", "times real time", "result")
trials = [run_link("ep-mfic", otfs.Grid(), 2000) for _ in range(5)]
speed = statistics.median(trial.frames * otfs.Grid().frame_length / 0.96e6 / trial.seconds for trial in trials)
row("simulated link, 20 dB", speed, f"BER {trials[0].ber:.1e}")

with tempfile.TemporaryDirectory() as folder:
    path, rng, transmitter = Path(folder) / "air.cf32", np.random.default_rng(1), otfs.Transmitter()
    sent = np.concatenate([transmitter.transmit(rng.bytes(1500)) for _ in range(80)] + [np.zeros(100, np.complex64)])
    for snr_db in (14, 16, 25):
        run_through(sent, hard_channel(PROFILE, snr_db, 300)).tofile(path)
        runs = [receive(path, 5 * sent.size) for _ in range(5)]
        speed, counters = statistics.median(run[0] for run in runs), runs[0][1]
        row(f"receiver, EVA, {snr_db} dB", speed, f"{counters.frames_good} frames good, {counters.frames_lost} lost")
    row("receiver, from 4 s to 40 s", "", f"memory grew {growth(path):.1f} MB")
    for name in ("uamp-mfic", "t-uamp-mfic", "iw-uamp-mfic"):
        speed, counters = receive(path, 40 * PROFILE.frame_samples + 100, detector=name)
        rate = speed * PROFILE.sample_rate / PROFILE.frame_samples
        row(f"receiver with {name}", speed, f"{rate:.0f} frames a second, {counters.frames_good} of 40 good")

    count = 1 << 24
    noise = rng.standard_normal(2 * count, np.float32).view(np.complex64)
    for name, samples in (("noise", noise), ("DC", 1), ("a tone", np.exp(0.3j * np.arange(count))), ("zeros", 0)):
        np.broadcast_to(samples, count).astype(np.complex64).tofile(path)
        speed, counters = receive(path, MINUTE)
        row(f"receiver, a minute of {name}", speed, f"{counters.frames_found} frames, {counters.packets} packets")
