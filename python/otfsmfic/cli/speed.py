# SPDX-License-Identifier: GPL-3.0-or-later
"""How fast this computer receives, for ``doctor``."""

import statistics
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import otfsmfic as otfs
from otfsmfic.air.air_channel import AirChannel
from otfsmfic.air.resample import MAX_RATIO, rate_ratio, resampled
from otfsmfic.channel.stream import apply_frames

_SNR_DB, _FRAMES, _RADIO_RATE = 20, 200, 20e6


class Speed(NamedTuple):
    """In samples per second."""

    receiver: float  # at two samples per symbol
    radio: float  # the highest rate that can also be resampled to the default profile, or 0 if no time is left for that


def _seconds_each(work: Callable[[], object], duration: float) -> float:
    times: list[float] = []
    while sum(times) < duration:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def measure_speed(seconds: float = 1.5) -> Speed:
    """Times the receiver on back-to-back frames of the default profile, in EVA fading at 300 km/h."""
    profile, rng = otfs.Profile(), np.random.default_rng(1)
    frames = otfs.Transmitter().transmit(rng.bytes(_FRAMES * profile.frame_bytes)).reshape(-1, profile.frame_samples)
    samples = apply_frames(AirChannel(profile, "eva", _SNR_DB, seed=1), frames)[0].ravel()
    receiver, pieces = otfs.Receiver(), np.array_split(samples, 16)
    ratio = 1 / rate_ratio(profile, _RADIO_RATE)
    receiving = samples.size / _seconds_each(lambda: receiver.receive(samples), 0.9 * seconds)
    resampling = samples.size / _seconds_each(lambda: deque(resampled(pieces, ratio), 0), 0.1 * seconds)
    spare = max(1 - profile.sample_rate / receiving, 0)
    return Speed(receiving, min(spare * resampling, MAX_RATIO * profile.sample_rate))
