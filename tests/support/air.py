# SPDX-License-Identifier: GPL-3.0-or-later
"""Signals for the modem's tests."""

import subprocess
import sys

import numpy as np

import otfsmfic as otfs
from otfsmfic.air.air_channel import AirChannel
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


def taking_turns(samples):
    """Two antennas in noise, of which the first loses the signal's last third, and the second its first third."""
    rows, third = np.array([samples, 1j * samples]), samples.size // 3
    rows[0, -third:] = rows[1, :third] = 0
    return np.array([noisy(row, 30, seed) for seed, row in enumerate(rows)])


def faded(samples, profile="default", speed_kmh=300, seed=1):
    """Whole frames through EVA, which is drawn anew for each."""
    channel = AirChannel(otfs.Profile.load(profile), otfs.ChannelModel("eva", speed_kmh), np.inf, seed=seed)
    return np.concatenate([channel.apply(frame) for frame in samples.reshape(-1, channel.grid.frame_length)])


def packets_in(samples, **options):
    return [packet for frame in otfs.Receiver(**options).receive(samples) for packet in frame.packets]


def wrapping_lmmse(before):
    """A user's detector that calls `before` for each frame."""

    class Wrapped:
        def __init__(self, grid, constellation, iterations):
            self.inner = otfs.Detector("lmmse", grid, constellation)

        def detect(self, y, taps, noise_var):
            before()
            result = self.inner.detect(y, taps, noise_var)
            return result.estimates, result.variance

    return Wrapped


def command(*arguments):
    return [sys.executable, "-m", "otfsmfic", *map(str, arguments)]


def run_command(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, timeout=100, check=False, **options)
