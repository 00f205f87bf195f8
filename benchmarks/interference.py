# SPDX-License-Identifier: GPL-3.0-or-later
"""The frames that decode in crowded air and behind cheap front ends, in GNU Radio's EVA fading at 300 km/h."""

from _common import announce, heading, np, otfs, row
from _air import PROFILE, through_eva

import time
from collections.abc import Callable
from functools import cache

from support import interference as air
from support.air import noisy

DRAWS, FRAMES = 40, 25  # each draw has its own stretch of fading, its own interferers and a new receiver
Spoiler = Callable[[np.ndarray, np.random.Generator], np.ndarray]


@cache
def draws(profile: otfs.Profile, snr_db: float, leak_db: float) -> np.ndarray:
    sent = otfs.Transmitter(profile).test_pattern(DRAWS * FRAMES) + np.float32(air.size_of(leak_db))
    return noisy(through_eva(sent)[: sent.size], snr_db).reshape(DRAWS, -1)


def measure(
    name: str, spoil: Spoiler, profile: otfs.Profile = PROFILE, snr_db: float = 25, leak_db: float = -np.inf
) -> None:
    rng, good, seconds = np.random.default_rng(1), [], 0.0
    for samples in draws(profile, snr_db, leak_db):
        spoilt, receiver = spoil(np.pad(samples, (0, 100)), rng).astype(np.complex64), otfs.Receiver()
        start = time.perf_counter()
        receiver.receive(spoilt)
        seconds += time.perf_counter() - start
        good.append(receiver.counters.frames_good / FRAMES)
    row(name, f"{np.mean(good):.1%}", f"{min(good):.0%}", DRAWS * spoilt.size / PROFILE.sample_rate / seconds)


def close(make: Callable[..., np.ndarray], span_hz: float) -> Spoiler:
    return lambda x, rng: x + sum(make(x.size, 1e5 + rng.uniform(0, span_hz), 20, rng) for _ in range(3))


announce(f"{DRAWS * FRAMES} frames of each")
heading("default at 25 dB, with", "frames good", "in the worst draw", "times real time")
measure("nothing", lambda x, rng: x)
for name, crowd in air.CROWDS.items():
    measure(name, lambda x, rng, crowd=crowd: x + crowd(x.size, rng))
measure("200 kHz of offset, drifting 2 kHz a second", lambda x, rng: air.offset(x, rng.choice([-2e5, 2e5]), 2e3))
measure("three tones at 20 dB, within 20 kHz", close(air.tone, 20e3))
measure("three remote controls at 20 dB, within 100 kHz", close(air.remote_control, 100e3))
measure("the same, within 15 kHz", close(air.remote_control, 15e3))

heading("at 35 dB", "frames good", "in the worst draw", "times real time")
fast, dense = otfs.Profile.load("fast"), otfs.Profile("256qam", "3/4")
measure("fast", lambda x, rng: x, fast, 35)
measure("fast, carrier leak at -12 dB", lambda x, rng: air.offset(x, rng.uniform(-2e4, 2e4)), fast, 35, -12)
measure("256QAM 3/4", lambda x, rng: x, dense, 35)
measure("256QAM 3/4, IQ imbalance of 2 dB and 8°", lambda x, rng: air.unbalanced(x), dense, 35)
