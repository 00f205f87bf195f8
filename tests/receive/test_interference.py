# SPDX-License-Identifier: GPL-3.0-or-later
"""Crowded air and cheap front ends, in EVA at 300 km/h. benchmarks/interference.py runs many more frames."""

import numpy as np
import pytest

import otfsmfic as otfs
from support import interference as air
from support.air import FRAME, faded, noisy, one_frame_packets, packets_in

FRAMES = 40


def received(samples, profile="default"):
    receiver = otfs.Receiver(profile)
    return receiver.receive(samples), receiver.counters


def pattern(profile="default", seed=1, leak_db=-np.inf):
    return faded(otfs.Transmitter(profile).test_pattern(FRAMES) + np.float32(air.size_of(leak_db)), profile, seed=seed)


@pytest.mark.parametrize("name", air.CROWDS)
def test_frames_decode_through(name, rng):
    good = [
        received(noisy(x := pattern(seed=seed), 25) + air.CROWDS[name](x.size, rng))[1].frames_good for seed in range(4)
    ]
    assert sum(good) >= 0.95 * 4 * FRAMES


@pytest.mark.parametrize("apart_hz", [1e3, 4e3, 10e3, 30e3])
def test_steady_tones_may_be_close(apart_hz, rng):
    samples = noisy(pattern(), 25) + sum(air.tone(FRAMES * FRAME, 1e5 + k * apart_hz, 20, rng) for k in range(3))
    assert received(samples)[1].frames_good >= 0.95 * FRAMES


def test_what_was_removed_is_reported(rng):
    samples = noisy(otfs.Transmitter().test_pattern(3), 25) + air.tone(3 * FRAME, -250e3, 20, rng)
    samples[FRAME + 2000] += 10
    frames, counters = received(samples)
    assert [(frame.tones_removed, frame.samples_blanked) for frame in frames] == [(1, 0), (1, 1), (1, 0)]
    assert (frames[0].tone_hz, frames[0].tones_db) == (pytest.approx(-250e3, abs=100), pytest.approx(20, abs=0.5))
    assert (counters.frames_with_tones, counters.frames_with_impulses, counters.frames_with_iq_image) == (3, 1, 0)


@pytest.mark.parametrize("gain", [1e-12, 1, 1e12])
@pytest.mark.parametrize("snr_db", [0, np.inf])
def test_each_level_is_finite_or_not_measured(gain, snr_db, rng):
    """At 0 dB some headers fail, and without noise the fits leave almost nothing."""
    samples = noisy(pattern()[: 8 * FRAME], snr_db) + air.tone(8 * FRAME, -250e3, 20, rng)
    frames = received(samples * gain)[0]
    assert any(frame.tones_removed for frame in frames)
    for frame in frames:
        assert np.isfinite([frame.level_dbfs, frame.snr_db]).all()
        assert np.isfinite(frame.tones_db) == np.isfinite(frame.tone_hz) == (frame.tones_removed > 0)
        assert not np.isinf([frame.evm_db, frame.iq_image_db, frame.carrier_leak_db]).any()


def test_lone_bursts_decode_between_tones_however_the_stream_is_cut(rng):
    packets, samples = one_frame_packets(10)
    samples = np.concatenate([np.pad(frame, (rng.integers(9000), 0)) for frame in faded(samples).reshape(10, -1)])
    samples = noisy(samples, 25) + air.remote_control(samples.size, 2e5, 20, rng) + air.impulses(samples.size, 30, rng)
    receiver, cuts = otfs.Receiver(), np.sort(rng.integers(0, samples.size, 30))
    frames = [frame for piece in np.split(samples, cuts) for frame in receiver.receive(piece)]
    assert packets_in(samples) == packets and list(map(repr, frames)) == list(map(repr, received(samples)[0]))


@pytest.mark.parametrize("profile", ["default", otfs.Profile("bpsk"), otfs.Profile(M=128, N=16, max_delay=20)])
@pytest.mark.parametrize("speed_kmh", [3, 500])
def test_clean_signals_are_left_alone(profile, speed_kmh):
    counters = received(noisy(faded(otfs.Transmitter(profile).test_pattern(300), profile, speed_kmh), 40), profile)[1]
    assert counters.frames_with_tones + counters.frames_with_carrier_leak + counters.frames_with_iq_image == 0
    assert counters.frames_with_impulses <= 1


def test_neither_data_nor_fast_fading_is_taken_for_interference():
    """A dense constellation does not survive the removal of what is not there."""
    counters = received(noisy(faded(otfs.Transmitter("fast").test_pattern(1500), "fast", 500), 35))[1]
    assert counters.frames_with_carrier_leak == 0 and counters.frames_with_impulses <= 2


@pytest.mark.parametrize("hz", [-200e3, -90e3, 61e3, 200e3])
def test_a_large_offset_that_drifts_locks_at_once(hz):
    frames, counters = received(air.offset(noisy(pattern(), 25), hz, -2e3))
    assert counters.frames_good == FRAMES and abs(frames[0].carrier_offset_hz - hz) < 1500


@pytest.mark.parametrize("hz", [0, 300, -17e3])
def test_fast_survives_the_senders_carrier(hz):
    frames, counters = received(air.offset(noisy(pattern("fast", leak_db=-12), 35), hz))
    assert counters.frames_good >= FRAMES - 1
    assert np.nanmedian([frame.carrier_leak_db for frame in frames]) == pytest.approx(-12, abs=1 if hz > 1e3 else 3)


@pytest.mark.parametrize("hz", [0, 40e3])
def test_256qam_survives_iq_imbalance(hz):
    frames, counters = received(air.unbalanced(air.offset(noisy(pattern(otfs.Profile("256qam", "3/4")), 35), hz)))
    assert counters.frames_good == FRAMES and frames[-1].iq_image_db == pytest.approx(-17.4, abs=0.3)
