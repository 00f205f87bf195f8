# SPDX-License-Identifier: GPL-3.0-or-later
"""Shared by the modem's benchmarks: recordings, receiving flowgraphs, and the peer."""

from _common import np, otfs

import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import pmt
from gnuradio import blocks, gr, otfsmfic, pdu
from gnuradio.otfsmfic.demo.stock_channel import Impairments, fading, radio
from otfsmfic.air.air_channel import noise_scale
from otfsmfic.air.transmitter import RMS_LEVEL
from otfsmfic.files.recordings import write_recording
from otfsmfic.air.resample import rate_ratio, resampled

PROFILE = otfs.Profile()
COMMAND = [sys.executable, "-m", "otfsmfic"]
_folder = tempfile.TemporaryDirectory()
FOLDER = Path(_folder.name)


def run_through(samples: np.ndarray, chain: list) -> np.ndarray:
    """The output of a chain of blocks for a finite input."""
    top, source, sink = gr.top_block(), blocks.vector_source_c(samples), blocks.vector_sink_c()
    top.connect(source, *chain, sink)
    top.run()
    return np.array(sink.data(), np.complex64)


def through_eva(sent: np.ndarray, profile: otfs.Profile = PROFILE) -> np.ndarray:
    """GNU Radio's own fading, at 300 km/h."""
    return run_through(np.pad(sent, (0, 100)), [fading(profile.sample_rate, 300, seed=1)])


def front_end(samples: np.ndarray, snr_db: float, profile: otfs.Profile = PROFILE) -> np.ndarray:
    """Noise, and every impairment that the receiver is specified for."""
    noise_rms = (noise_scale(profile) * 10 ** (-snr_db / 10)) ** 0.5
    return run_through(samples, radio(profile.sample_rate, RMS_LEVEL, noise_rms, Impairments(), seed=1))


def record_file(name: str, snr_db: float, rates: list[float], silence: float) -> list[Path]:
    """Sends ``FOLDER / "file"``, 1 MB, with this profile through EVA. Gives its recording at each sample rate."""
    profile, paths = otfs.Profile.load(name), [FOLDER / f"{rate:.0f}.cf32" for rate in rates]
    (FOLDER / "file").write_bytes(np.random.default_rng(1).bytes(10**6))
    subprocess.run([*COMMAND, "tx", "file", "-o", "sent.cf32", "--profile", name, "--quiet"], cwd=FOLDER, check=True)
    air = front_end(through_eva(np.fromfile(FOLDER / "sent.cf32", np.complex64), profile), snr_db, profile)
    pieces = np.array_split(np.pad(air, (0, round(silence * profile.sample_rate))), 100)
    for path, rate in zip(paths, rates, strict=True):
        write_recording(str(path), resampled(pieces, rate_ratio(profile, rate)), rate)
    return paths


def packets(count: int, size: int) -> np.ndarray:
    rng, transmitter = np.random.default_rng(1), otfs.Transmitter()
    return np.concatenate([transmitter.transmit(rng.bytes(size)) for _ in range(count)])


def saved(name: str, samples: np.ndarray) -> Path:
    samples.astype(np.complex64).tofile(path := FOLDER / f"{name}.cf32")
    return path


def receiving(path: Path, count: int, *between: object, **options: object) -> tuple[gr.top_block, otfsmfic.receiver]:
    """Plays the file round and round, and discards the packets."""
    top, receiver = gr.top_block(), otfsmfic.receiver(**options)
    top.connect(blocks.file_source(8, str(path), True), blocks.head(8, count), *between, receiver)
    top.msg_connect(receiver, "pdus", pdu.pdu_filter(pmt.intern("no such key"), pmt.PMT_T), "pdus")
    return top, receiver


def receive(path: Path, count: int, **options: object) -> tuple[float, otfs.Counters]:
    """The samples taken in a second, and the counters."""
    top, receiver = receiving(path, count, **options)
    start = time.perf_counter()
    top.run()
    return count / (time.perf_counter() - start), receiver.counters


@cache
def _peer() -> Path:
    program, source = FOLDER / "peer", Path(__file__).with_name("liquid_peer.c")
    if subprocess.run(["cc", "-O2", source, "-o", program, "-lliquid", "-lm"], check=False).returncode:
        sys.exit("The peer needs liquid-dsp: apt install libliquid-dev")
    return program


def peer_rate() -> float:
    return float(subprocess.check_output([_peer()]))
