# SPDX-License-Identifier: GPL-3.0-or-later
"""The profiles for HF radio and for loudspeakers, through real audio. benchmarks/audio.py measures their thresholds."""

import functools

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.air.audio import audio_band
from otfsmfic.air.profile import frame_seconds, parts_of
from support import audio_paths as paths
from support.air import noisy

HF, SOUND = {"hf-1": 1100, "hf-2": 2400, "hf-3": 4800}, {"sound-1": 1500, "sound-2": 5000}
bursts_of = functools.cache(paths.bursts_of)


def good(reports):
    return len({report.sequence for report in reports if report.crc_ok})


@pytest.mark.parametrize(("name", "bit_rate"), (HF | SOUND).items())
def test_the_rate_the_length_and_the_band(name, bit_rate):
    profile = otfs.Profile.load(name)
    lowest, highest = audio_band(profile)
    assert profile.bit_rate >= bit_rate and frame_seconds(profile) <= 2.5 and otfs.Transmitter(name).papr_db < 6
    assert lowest > 300 and highest < (2700 if name in HF else 8000)
    # Known rows then separate the slots, without which the exact detectors are far too slow.
    assert profile.max_delay <= parts_of(profile).pilot_rows + parts_of(profile).header_rows


@pytest.mark.parametrize(("name", "snr_db"), [("hf-1", 4), ("hf-2", 9), ("hf-3", 16)])
@pytest.mark.parametrize(("delay_s", "spread_hz", "more_db"), [(2e-3, 1, 0), (4e-3, 2, 3)])
def test_lone_bursts_on_hf(name, snr_db, delay_s, spread_hz, more_db):
    rng = np.random.default_rng(0)
    signal = paths.over_hf(bursts_of(name, 12, paths.HF_RATE), delay_s, spread_hz, rng)
    assert good(paths.receive_audio(name, paths.from_radio(signal, snr_db + more_db, rng), paths.HF_RATE)) >= 11


@pytest.mark.parametrize(("name", "direct_db"), [("sound-1", 2), ("sound-2", 8)])
@pytest.mark.parametrize("sway_hz", [0.4, 1.5])
def test_a_swaying_microphone_in_a_room(name, direct_db, sway_hz):
    rng = np.random.default_rng(0)
    sounds = paths.in_room(np.concatenate(bursts_of(name, 12, paths.ROOM_RATE)), rng, 1, sway_hz)
    reports = paths.receive_audio(name, paths.from_microphone(*sounds, direct_db, rng), paths.ROOM_RATE)
    assert good(reports) == 12
    assert np.ptp([report.carrier_offset_hz for report in reports if report.crc_ok]) > 12  # 1 m/s is 12 Hz
    assert np.mean([report.snr_db for report in reports if report.crc_ok]) == pytest.approx(direct_db, abs=1.5)


def test_a_clean_frame_of_bpsk_is_not_taken_for_an_iq_image():
    receiver = otfs.Receiver("sound-1")
    receiver.receive(otfs.Transmitter("sound-1").test_pattern(40))
    assert (receiver.counters.frames_good, receiver.counters.frames_with_iq_image) == (40, 0)


def test_the_reverberation_after_a_burst_is_not_taken_for_a_frame():
    burst = np.concatenate(bursts_of("sound-1", 2, paths.ROOM_RATE))
    for rng in map(np.random.default_rng, range(8)):
        audio = paths.from_microphone(*paths.in_room(burst, rng), 2, rng)
        assert [report.crc_ok for report in paths.receive_audio("sound-1", audio, paths.ROOM_RATE)] == [True, True]


def two_paths(first_gain, second_gain):
    """An hf-2 burst by two paths 4 ms apart. The gains are functions of the time in chirps, from the first's start."""
    profile = otfs.Profile.load("hf-2")
    step, sent = profile.samples_per_symbol, np.pad(otfs.Transmitter(profile).test_pattern(), (0, 500))
    times = (np.arange(sent.size) / step - 14) / 90
    return noisy(sent * first_gain(times) + np.roll(sent, 8 * step) * second_gain(times) * 1j, 22)


def rising(start, chirps, to=1.0):
    return lambda times: to * np.clip((times - start) / chirps, 0, 1)


@pytest.mark.parametrize("faded_is_first", [False, True])
@pytest.mark.parametrize("gain", [0.4, 1.0, 2.0])
def test_the_window_holds_a_path_that_had_faded_during_the_preamble(faded_is_first, gain):
    gains = (np.ones_like, rising(2, 15, gain))[:: -1 if faded_is_first else 1]
    [report] = otfs.Receiver("hf-2").receive(two_paths(*gains))
    assert report.crc_ok and report.evm_db < -12


@pytest.mark.parametrize("order", [1, -1])
def test_chirps_that_come_by_different_paths_give_the_right_offset(order):
    def leaving(times):
        return 0.35 * (1 - rising(0.9, 0.3)(times)) + rising(2, 10)(times)

    def arriving(times):
        return 0.35 * rising(0.9, 0.3)(times)

    [report] = otfs.Receiver("hf-2").receive(two_paths(*(leaving, arriving)[::order]))
    assert report.crc_ok and abs(report.carrier_offset_hz) < 2


def test_one_stations_tuning_does_not_mislead_the_next():
    profile, rng = otfs.Profile.load("hf-2"), np.random.default_rng(0)
    slot_hz, transmitter, bursts = profile.symbol_rate / profile.M, otfs.Transmitter(profile), []
    for cycles in (0, 1, 0, 2, 1, -1):
        sent = np.pad(transmitter.test_pattern(), (0, 4000))
        weak_start = np.minimum(0.35 + np.arange(sent.size) / 8000, 1)
        bursts.append(
            sent * weak_start * np.exp(2j * np.pi * (cycles * slot_hz / 8000 * np.arange(sent.size) + rng.random()))
        )
    assert good(otfs.Receiver(profile).receive(noisy(np.concatenate(bursts), 22))) == 6


@pytest.mark.parametrize("name", ["robust", "mobile-1"])
def test_headers_are_read_far_below_the_noise_and_are_never_wrong(name):
    profile, sent = otfs.Profile.load(name), otfs.Transmitter(name).test_pattern(100)
    for snr_db, least in ((-3, 45), (-5, 0)):  # belief propagation alone reads 33 at -3 dB
        reports = otfs.Receiver(name, refinements=0).receive(noisy(sent, snr_db))
        headers = [report for report in reports if report.sequence is not None]
        assert len(reports) > 50 and len(headers) >= least
        assert all(report.sequence == round(report.start / profile.frame_samples) for report in headers)
