# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts with pauses between them: each frame is found once, and nothing else is found."""

from functools import cache

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.air.layout import layout_of
from otfsmfic.receive.synchroniser import Synchroniser
from support.air import FRAME, faded, noisy, one_frame_packets, packets_in

SMALL = otfs.Profile("qpsk", M=48, N=16, max_delay=6)
SNR_DB = {"silence": np.inf, "noise": 30, "fading": 20}
TOLERANCE = 10  # samples: a frame's start is the centroid of its paths
PROFILES = [*otfs.PROFILES[:7], "hf-1", "sound-2"]


@cache
def frames_of(profile, air):
    samples = otfs.Transmitter(profile).test_pattern(7)
    speed_kmh = 300 * min(profile.symbol_rate / 960e3, 1)  # so that audio fades as fast within a slot
    return (faded(samples, profile, speed_kmh) if air == "fading" else samples).astype(np.complex64).reshape(7, -1)


@cache
def noise_of(air):
    return noisy(np.zeros(1 << 18), SNR_DB[air])


def assert_found_once(profile, air, burst, gaps):
    """Sends `burst` frames before each gap, and after the last one."""
    profile, rng = otfs.Profile.load(profile), np.random.default_rng(burst)
    synchroniser, frames, noise = Synchroniser(layout_of(profile)), frames_of(profile, air), noise_of(air)
    at, sent, found = 0, [], []
    for gap in [*gaps, 2 * profile.frame_samples]:
        samples = np.concatenate([*rng.choice(frames, burst), np.zeros(gap, np.complex64)])
        samples += noise[rng.integers(noise.size - samples.size) :][: samples.size]
        found += [frame.info.start for frame in synchroniser.push(samples)]
        sent += [at + number * profile.frame_samples for number in range(burst)]
        at += samples.size
    assert found == pytest.approx(sent, abs=TOLERANCE)


@pytest.mark.parametrize("air", SNR_DB)
@pytest.mark.parametrize("profile", [*PROFILES, SMALL], ids=[*PROFILES, "small"])
def test_every_short_gap_and_some_long_ones(profile, air):
    """A prediction can take the next burst's pilots: after a short gap, whole slots early, or in its last slots."""
    loaded = otfs.Profile.load(profile)
    length, slot = loaded.frame_samples, loaded.M * loaded.samples_per_symbol
    rng = np.random.default_rng([loaded.frame_bytes, len(air)])
    slots_early = slot * rng.integers(1, loaded.N, 10) + rng.integers(-8, 9, 10)
    others = [*slots_early, *rng.integers(length - 3 * slot, length, 20), *rng.integers(64, length + slot, 10)]
    assert_found_once(profile, air, 2, [*range(64), *others])


@pytest.mark.parametrize("profile", ["default", "mobile-2"])
def test_a_false_alarm_in_a_pause_does_not_take_the_next_frames_pilots(profile, rng):
    assert_found_once(profile, "noise", 1, rng.integers(3000, 9000, 500))


@pytest.mark.slow
@pytest.mark.parametrize("burst", [1, 2, 3])
@pytest.mark.parametrize("air", SNR_DB)
@pytest.mark.parametrize("profile", ["default", "mobile-2"])
def test_every_gap(profile, air, burst):
    assert_found_once(profile, air, burst, range(otfs.Profile.load(profile).frame_samples + 600))


@pytest.mark.parametrize("profile", otfs.PROFILES)
def test_the_frame_after_a_short_gap_decodes(profile):
    transmitter, gaps = otfs.Transmitter(profile), range(22, 32)
    samples = np.concatenate([np.pad(transmitter.test_pattern(2), (gap, 0)) for gap in [0, *gaps]])
    receiver = otfs.Receiver(profile, threads=1)
    receiver.receive(noisy(samples, 35))
    assert receiver.counters.frames_good == receiver.counters.frames_found == 2 * len(gaps) + 2


@pytest.mark.parametrize(("gap", "gain"), [(25, 0.045), (128, 0.042), (1280, 0.04)])
def test_a_weak_preamble_on_the_same_carrier_overrules_a_prediction(gap, gain):
    packets, samples = one_frame_packets(3)
    samples[2 * FRAME + 16 : 2 * FRAME + 272] *= gain
    reports = otfs.Receiver().receive(noisy(np.insert(samples, 2 * FRAME, np.zeros(gap)), 20))
    assert [report.packet for report in reports] == packets


@pytest.mark.parametrize("gap", [25, 128, 1280])
def test_a_strong_preamble_on_another_carrier_overrules_a_prediction(gap):
    packets, samples = one_frame_packets(3)
    samples[2 * FRAME :] *= np.exp(2j * np.pi * 30e3 / 1.92e6 * np.arange(FRAME))
    reports = otfs.Receiver().receive(noisy(np.insert(samples, 2 * FRAME, np.zeros(gap)), 20))
    assert [report.packet for report in reports] == packets


def test_a_weak_preamble_on_another_carrier_overrules_no_prediction():
    """When one chirp fades, the other can form a pair with noise. That gives a wrong start and a wrong carrier."""
    packets, samples = one_frame_packets(3)
    wrong = 0.15 * samples[:272] * np.exp(2j * np.pi * 0.025 * np.arange(272))
    samples[2 * FRAME : 2 * FRAME + 272] = 0
    samples[2 * FRAME + 30 : 2 * FRAME + 302] += wrong
    assert packets_in(noisy(samples, 20)) == packets


def test_false_alarms_in_the_data_overrule_no_prediction():
    profile = otfs.Profile.load("mobile-2")
    frames = otfs.Transmitter(profile).test_pattern(1500).reshape(1500, -1)
    frames[2::3, :400] = 0
    found = [frame.info.start for frame in Synchroniser(layout_of(profile)).push(frames.ravel())]
    numbers, errors = np.divmod(np.add(found, TOLERANCE), profile.frame_samples)
    assert numbers[errors <= 2 * TOLERANCE].tolist() == list(range(1500))


def test_a_frame_in_a_deep_fade_is_still_predicted():
    packets, samples = one_frame_packets(3)
    samples[2 * FRAME :] *= 0.15
    samples[2 * FRAME : 2 * FRAME + 270] = 0
    assert packets_in(noisy(samples, 35)) == packets


@pytest.mark.parametrize("profile", ["default", "mobile-2"])
@pytest.mark.parametrize("is_predicted", [False, True])
def test_a_frame_needs_no_sample_after_its_own(profile, is_predicted):
    profile = otfs.Profile.load(profile)
    frames, synchroniser = frames_of(profile, "noise")[:3].copy(), Synchroniser(layout_of(profile))
    frames[2, : 400 * is_predicted] = 0
    assert [len(synchroniser.push(noisy(frame, 25, seed))) for seed, frame in enumerate(frames)] == [1, 1, 1]


def test_weak_bursts_do_not_depend_on_the_cuts(rng):
    profile = otfs.Profile()
    bursts = [np.pad(rng.choice(frames_of(profile, "fading"), 3).ravel(), (0, gap)) for gap in range(0, 5000, 125)]
    samples = noisy(np.concatenate(bursts), 2)

    def found(cuts):
        synchroniser = Synchroniser(layout_of(profile))
        return [repr(frame.info) for piece in np.split(samples, cuts) for frame in synchroniser.push(piece)]

    assert found([]) == found(range(97, samples.size, 97)) == found(np.sort(rng.integers(0, samples.size, 200)))
