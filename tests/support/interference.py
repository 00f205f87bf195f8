# SPDX-License-Identifier: GPL-3.0-or-later
"""What else is on the air, and what cheap radios add. Levels are in dB over the transmitter's, at 1.92 MS/s."""

import numpy as np

from otfsmfic.air.transmitter import RMS_LEVEL
from support.frames import gaussian

RATE = 1.92e6


def size_of(level_db):
    return RMS_LEVEL * 10 ** (level_db / 20)


def tone(count, hz, level_db, rng):
    return size_of(level_db) * np.exp(2j * np.pi * (hz / RATE * np.arange(count) + rng.random()))


def remote_control(count, hz, level_db, rng, chip_seconds=350e-6, rise_seconds=0.0, coherent=True):
    """A tone that is on and then off for 1 and 3 chips, or for 3 and 1, as PT2262 and EV1527 encoders key it."""
    chip = round(chip_seconds * RATE)
    bits = rng.integers(0, 2, count // (4 * chip) + 2)
    phases = np.exp(2j * np.pi * rng.random((bits.size, 1)) * (not coherent))
    gate = np.repeat((np.arange(4) <= 2 * bits[:, None]) * phases, chip)[rng.integers(4 * chip) :][:count]
    rise = max(round(rise_seconds * RATE), 1)
    return np.convolve(gate, np.ones(rise) / rise, "same") * tone(count, hz, level_db, rng)


def narrow_fm(count, hz, level_db, rng, deviation_hz=5e3):
    times = np.arange(count) / RATE
    voice = sum(np.sin(2 * np.pi * (pitch * times + rng.random())) for pitch in (430, 1010, 2570)) / 3
    return np.exp(2j * np.pi * deviation_hz / RATE * np.cumsum(voice)) * tone(count, hz, level_db, rng)


def impulses(count, level_db, rng, share=1e-3):
    return size_of(level_db) * np.exp(2j * np.pi * rng.random(count)) * (rng.random(count) < share)


def noise_bursts(count, level_db, rng, seconds=50e-6, period=10e-3):
    return size_of(level_db) * gaussian(rng, count) * (np.arange(count) / RATE % period < seconds)


def offset(samples, hz, drift_hz_per_second=0.0):
    times = np.arange(samples.size) / RATE
    return samples * np.exp(2j * np.pi * (hz + drift_hz_per_second * times / 2) * times)


def unbalanced(samples, gain_db=2.0, degrees=8.0):
    angle = np.radians(degrees)
    return samples.real + 1j * 10 ** (gain_db / 20) * (samples.imag * np.cos(angle) + samples.real * np.sin(angle))


def _anywhere(make, how_many, level_db, **options):
    return lambda count, rng: sum(
        make(count, rng.uniform(-648e3, 648e3), level_db, rng, **options) for _ in range(how_many)
    )


#: What a default frame must survive at 25 dB. Each takes a count of samples and a generator.
CROWDS = {
    "a tone at -5 dB": _anywhere(tone, 1, -5),
    "a tone at 20 dB": _anywhere(tone, 1, 20),
    "three tones at 20 dB": _anywhere(tone, 3, 20),
    "a remote control at 0 dB": _anywhere(remote_control, 1, 0),
    "three remote controls at 20 dB": _anywhere(remote_control, 3, 20),
    "the same, rising in 10 µs at any phase": _anywhere(remote_control, 3, 20, rise_seconds=10e-6, coherent=False),
    "narrow FM at 10 dB": _anywhere(narrow_fm, 1, 10),
    "impulses at 30 dB on 0.1% of the samples": lambda count, rng: impulses(count, 30, rng),
    "50 µs at 20 dB every 10 ms": lambda count, rng: noise_bursts(count, 20, rng),
}
