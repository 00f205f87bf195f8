# SPDX-License-Identifier: GPL-3.0-or-later
"""The profiles of air format 2. benchmarks/coded_ofdm.py measures their thresholds."""

import dataclasses

import numpy as np
import pytest
import scipy.signal

import otfsmfic as otfs
from otfsmfic.detect.banded import FAST_UAMP
from support import interference as air
from support.air import faded, noisy, packets_in

MOBILE = [f"mobile-{number}" for number in (1, 2, 3, 4)]
FRAME, RATE = 10080, 2.4e6


def receive(samples, **options):
    receiver = otfs.Receiver("mobile-1", **options)
    return receiver.receive(samples), receiver.counters


def pattern(name, frames, speed_kmh=300, seed=1):
    return faded(otfs.Transmitter(name).test_pattern(frames), name, speed_kmh, seed)


@pytest.mark.parametrize(("name", "mbit"), [*zip(MOBILE, (1.2, 1.8, 2.7, 4.0), strict=True)])
def test_the_rate_the_length_and_the_band(name, mbit):
    profile, samples = otfs.Profile.load(name), otfs.Transmitter(name).test_pattern(60)
    assert profile.bit_rate >= mbit * 1e6 and (profile.frame_samples, profile.sample_rate) == (FRAME, RATE)
    hz, power = scipy.signal.welch(samples, RATE, nperseg=8192, detrend=False, return_onesided=False)
    assert power[abs(hz) <= 650e3].sum() > 0.999 * power.sum()


@pytest.mark.parametrize(("name", "snr_db"), [*zip(MOBILE, (7, 10.5, 15, 20), strict=True)])
def test_feedback_halves_the_losses(name, snr_db):
    samples = noisy(pattern(name, 100, 500), snr_db)
    with_feedback, without = (100 - receive(samples, refinements=most)[1].frames_good for most in (16, 0))
    assert with_feedback <= 10 and with_feedback < without / 2


@pytest.mark.parametrize("detector", FAST_UAMP)
@pytest.mark.parametrize(("name", "snr_db"), [("mobile-2", 10.5), ("mobile-4", 20)])
def test_the_fast_uamp_detectors_resume_in_each_round(detector, name, snr_db):
    samples = noisy(pattern(name, 60, 500), snr_db)
    frames, counters = receive(samples, detector=detector)
    assert 60 - counters.frames_good < (60 - receive(samples, detector=detector, refinements=0)[1].frames_good) / 3
    # Two iterations at first, and one more in each round: it never starts again.
    assert all(frame.iterations == 2 + frame.refinements for frame in frames if frame.crc_ok)


def test_the_header_outlasts_the_payload():
    counters = receive(noisy(otfs.Transmitter("mobile-1").test_pattern(100), 1.5))[1]
    assert (counters.frames_good, counters.pattern_frames) == (0, 100)


def test_lone_bursts_at_any_offset_timing_and_inversion(rng):
    for seed in range(40):
        lead, offset, inverted = int(rng.integers(5000)), rng.uniform(-200e3, 200e3), seed % 2 == 1
        burst = np.pad(pattern("mobile-3", 1, 500, seed), (lead, 50))
        burst = scipy.signal.resample_poly(burst, 8, 1)[rng.integers(8) :: 8]
        burst = noisy(burst * np.exp(2j * np.pi * offset / RATE * np.arange(burst.size)), 25, seed) + 0.09
        [frame] = [each for each in receive(burst.conj() if inverted else burst)[0] if each.crc_ok]
        assert frame.inverted == inverted and abs(frame.carrier_offset_hz - offset) < 2500
        assert abs(frame.start - lead - 5) < 8


def test_a_stream_is_joined_midway_however_it_is_cut(rng):
    samples, receiver = noisy(pattern("mobile-2", 12), 13)[FRAME // 3 :], otfs.Receiver("mobile-4", threads=1)
    frames = [each for piece in np.array_split(samples, 37) for each in receiver.receive(piece)]
    assert [each.sequence for each in frames if each.sequence is not None] == list(range(1, 12))
    assert list(map(repr, frames)) == list(map(repr, receive(samples)[0]))


@pytest.mark.parametrize("late_gain", [0.3, 1, 3])
def test_an_echo_of_3_us_with_opposite_doppler(late_gain):
    sent = np.pad(otfs.Transmitter("mobile-4").test_pattern(10), (0, 50))
    late = np.fft.ifft(np.fft.fft(sent) * np.exp(-2j * np.pi * np.fft.fftfreq(sent.size, 1 / RATE) * 3e-6))
    turn = np.exp(2j * np.pi * 1850 / RATE * np.arange(sent.size))
    assert receive(noisy((sent * turn + late_gain * late / turn) / np.hypot(1, late_gain), 28))[1].frames_good == 10


@pytest.mark.parametrize("name", air.CROWDS)
def test_frames_decode_in_crowded_air(name, rng, monkeypatch):
    monkeypatch.setattr(air, "RATE", RATE)
    draws = [noisy(pattern("mobile-2", 15, seed=seed), 25) + air.CROWDS[name](15 * FRAME, rng) for seed in range(4)]
    assert sum(receive(samples)[1].frames_good for samples in draws) >= 57


def test_cheap_front_ends():
    sent = otfs.Transmitter("mobile-4").test_pattern(30) + np.float32(air.size_of(-12))
    frames, counters = receive(air.unbalanced(air.offset(noisy(faded(sent, "mobile-4"), 35), 17e3, 2e3)))
    assert counters.frames_good >= 29 and frames[-1].carrier_leak_db == pytest.approx(-12, abs=1.5)


def test_noise_holds_no_frame(rng):
    assert not receive(noisy(np.zeros(4_000_000), 0))[0]


def test_small_packets_share_frames(rng):
    for name in MOBILE:
        transmitter, packets = otfs.Transmitter(name), [rng.bytes(64) for _ in range(300)]
        samples = transmitter.transmit(packets)
        assert packets_in(samples, profile=name) == packets
        assert 8 * 64 * 300 / (samples.size / RATE) > 0.8 * transmitter.profile.bit_rate


def test_a_lost_frame_costs_only_the_packets_that_it_holds(rng):
    for _ in range(10):
        packets = [rng.bytes(int(2 ** rng.uniform(0, 11))) + bytes([number]) for number in range(40)]
        frames = otfs.Transmitter("mobile-1").transmit(packets).reshape(-1, FRAME)
        whole, lost = receive(frames.ravel())[0], int(rng.integers(len(frames)))
        assert [packet for frame in whole for packet in frame.packets] == packets
        spans = [
            (round((frame.start if index else frame.packet_start) / FRAME), frame.sequence)
            for frame in whole
            for index in range(len(frame.packets))
        ]
        expected = [packet for packet, (first, last) in zip(packets, spans, strict=True) if not first <= lost <= last]
        assert packets_in(np.delete(frames, lost, axis=0).ravel(), profile="mobile-1") == expected


@pytest.mark.parametrize("detector", ["ep", "lmmse", "amp-mfic"])
def test_other_detectors_decode(detector):
    assert receive(noisy(pattern("mobile-2", 2), 20), detector=detector)[1].frames_good == 2


def test_the_floor_of_the_pilots_correlation_does_not_move_the_window():
    profile = dataclasses.replace(otfs.Profile.load("mobile-4"), modulation="256qam", code_rate="uncoded")
    reports, counters = receive(otfs.Transmitter(profile).test_pattern(40))
    assert counters.frames_good == 40 and {report.delay_doppler.sum(axis=1).argmax() for report in reports} == {5}
