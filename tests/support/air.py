"""Signals for the modem's tests."""

import subprocess
import sys

import numpy as np

import otfsmfic as otfs
from support.frames import gaussian

FRAME = otfs.Profile().frame_samples


def one_frame_packets(count, seed=0):
    """Packets that take a frame each, and their samples."""
    rng, transmitter = np.random.default_rng(seed), otfs.Transmitter()
    packets = [rng.bytes(300) for _ in range(count)]
    return packets, np.concatenate([transmitter.transmit(packet) for packet in packets])


def noisy(samples, snr_db, seed=0):
    noise = gaussian(np.random.default_rng(seed), samples.size) * 0.2 * np.sqrt(2) * 10 ** (-snr_db / 20)
    return (samples + noise).astype(np.complex64)


def packets_in(samples, **options):
    return [frame.packet for frame in otfs.Receiver(**options).receive(samples) if frame.packet is not None]


def command(*arguments):
    return [sys.executable, "-m", "otfsmfic", *map(str, arguments)]


def run_command(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, timeout=100, check=False, **options)
