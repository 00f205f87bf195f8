# SPDX-License-Identifier: GPL-3.0-or-later
"""The signal before a burst, through radios that need time to settle."""

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.air.profile import band_hz
from support.air import noisy

PACKETS = [bytes([number]) * 100 for number in range(4)]


def muted(burst, seconds):
    return burst * (seconds > 100e-6)


def detuned(burst, seconds):
    """The synthesiser starts 400 kHz off, and settles with a time constant of 60 microseconds."""
    return burst * np.exp(2j * np.pi * 400e3 * 60e-6 * np.exp(-seconds / 60e-6))


def keyed_by_power(burst, seconds):
    """The amplifier comes on 300 microseconds after it first sees a signal."""
    return burst * (seconds > seconds[np.argmax(abs(burst) > 0.1)] + 300e-6)


def received(profile, lead_in_seconds, radio):
    transmitter, receiver = otfs.Transmitter(profile, lead_in_seconds=lead_in_seconds), otfs.Receiver(profile)
    bursts = [transmitter.transmit(packet) for packet in PACKETS]
    seconds = np.arange(bursts[0].size) / transmitter.profile.sample_rate
    air = np.concatenate([np.pad(radio(burst, seconds), (0, 30_000)) for burst in bursts])
    return [packet for frame in receiver.receive(noisy(air, 25)) for packet in frame.packets], receiver.counters


@pytest.mark.parametrize("radio", [muted, detuned, keyed_by_power])
@pytest.mark.parametrize("profile", ["default", "mobile-2"])
def test_a_lead_in_saves_the_bursts_of_a_radio_that_starts_slowly(profile, radio):
    assert not received(profile, 0, radio)[0]
    packets, counters = received(profile, 1e-3, radio)
    assert packets == PACKETS and counters.frames_found == len(PACKETS)


@pytest.mark.parametrize("profile", ["default", "mobile-2"])
def test_the_lead_in_has_the_level_and_the_band_of_a_frame_and_is_not_taken_for_one(profile):
    transmitter = otfs.Transmitter(profile, lead_in_seconds=0.05)
    rate = transmitter.profile.sample_rate
    samples = transmitter.test_pattern()[: -transmitter.profile.frame_samples]
    assert samples.dtype == np.complex64 and samples.size == round(0.05 * rate) and abs(samples).max() < 0.95
    assert np.sqrt(np.mean(abs(samples) ** 2)) == pytest.approx(0.2, rel=0.02)
    power, hz = abs(np.fft.fft(samples)) ** 2, np.fft.fftfreq(samples.size, 1 / rate)
    assert power[abs(hz) > band_hz(transmitter.profile) / 2].sum() < 1e-4 * power.sum()
    assert power.max() < 1e-3 * power.sum() and not otfs.Receiver(profile).receive(samples)


@pytest.mark.parametrize(("seconds", "size"), [(0, 0), (1e-9, 2), (1e-5, 20), (1e-3, 1920)])
def test_only_the_start_of_a_burst_has_the_lead_in(seconds, size):
    transmitter, frame = otfs.Transmitter(lead_in_seconds=seconds), otfs.Profile().frame_samples
    assert transmitter.transmit(b"x").size == transmitter.test_pattern().size == size + frame
    assert transmitter.transmit(b"x", starts_burst=False).size == frame
    assert transmitter.test_pattern(2, starts_burst=False).size == 2 * frame


@pytest.mark.parametrize("seconds", [-1e-3, 100, float("nan"), "1ms"])
def test_a_bad_lead_in_is_refused(seconds):
    with pytest.raises(ValueError, match="the lead-in in seconds must be a finite number from 0 to 5"):
        otfs.Transmitter(lead_in_seconds=seconds)
