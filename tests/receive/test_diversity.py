# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver with several antennas. benchmarks/diversity.py measures its thresholds."""

import functools
import math

import numpy as np
import pytest
import scipy.signal

import otfsmfic as otfs
from support import interference
from support.air import faded, noisy, wrapping_lmmse
from support.frames import gaussian

FORMATS = ["robust", "mobile-1"]


@functools.cache
def pattern(name, frames):
    return otfs.Transmitter(name).test_pattern(frames)


def antennas_of(name, frames, snrs_db, speed_kmh=300):
    sent = pattern(name, frames)
    return np.array([noisy(faded(sent, name, speed_kmh, seed), snr_db, seed) for seed, snr_db in enumerate(snrs_db)])


def receive(name, samples, **options):
    receiver = otfs.Receiver(name, antennas=len(samples), **options)
    return receiver.receive(samples) + receiver.finish()


def good(reports):
    return {report.sequence for report in reports if report.crc_ok}


def summary(reports):
    return [(each.start, each.crc_ok, each.antenna_snr_db, each.estimates.tobytes()) for each in reports]


@pytest.mark.parametrize(("name", "antennas", "snr_db"), [("mobile-1", 2, 2.7), ("mobile-1", 4, 0), ("default", 3, 5)])
def test_antennas_together_decode_what_none_does_alone(name, antennas, snr_db):
    samples = antennas_of(name, 20, [snr_db] * antennas)
    alone = set().union(*(good(receive(name, each[None], refinements=2)) for each in samples))
    assert len(good(receive(name, samples))) >= 19 and len(alone) <= 10


@pytest.mark.parametrize(("name", "snr_db"), [("robust", -7), ("mobile-1", -11)])
def test_antennas_together_find_bursts_that_none_finds_alone(name, snr_db):
    sent = np.pad(pattern(name, 40).reshape(40, -1), ((0, 0), (0, 3000)))
    samples = np.array([noisy(sent.ravel() * 1j**seed, snr_db, seed) for seed in range(2)])

    def found(antennas):
        starts = [report.start / sent.shape[1] for report in receive(name, antennas, refinements=0)]
        return {round(start) for start in starts if abs(start - round(start)) * sent.shape[1] < 20}

    assert len(found(samples)) >= len(found(samples[:1]) | found(samples[1:])) + 8


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize("fault", ["zeros", "dc", "nan", "noise", "tone", "band", "impulses"])
def test_a_useless_antenna_costs_no_frame(name, place, fault, rng):
    [own] = antennas_of(name, 12, [7.5])
    other = {
        "zeros": 0 * own,
        "dc": 0 * own + 0.3,
        "nan": own * math.nan,
        "noise": 100 * gaussian(rng, own.size),
        "tone": interference.tone(own.size, 2e5, 30, rng) + 0.01 * gaussian(rng, own.size),
        "band": scipy.signal.lfilter(*scipy.signal.butter(6, 0.1), gaussian(rng, own.size)),
        "impulses": interference.impulses(own.size, 30, rng, 0.02) + 1e-3 * gaussian(rng, own.size),
    }[fault]
    reports, alone = receive(name, np.roll([own, other], place, axis=0)), receive(name, own[None])
    assert len(reports) == 12 and good(reports) == good(alone) and len(good(alone)) >= 9
    for report, expected in zip(reports, alone, strict=True):
        assert [report.snr_db, report.antenna_snr_db[place]] == pytest.approx([expected.snr_db] * 2, abs=0.3)
        assert fault not in ("zeros", "nan") or math.isnan(report.antenna_snr_db[1 - place])


@pytest.mark.parametrize("name", FORMATS)
def test_each_antenna_has_its_own_gain_noise_dc_and_interference(name, rng):
    sent = pattern(name, 6)
    sent = sent * np.exp(0.03j * np.arange(sent.size))
    first = noisy(sent, 8, 1) + interference.tone(sent.size, 3e5, 10, rng) + 0.5
    second = noisy(np.roll(sent, 1), 14, 2) + interference.impulses(sent.size, 25, rng) - 0.2j
    reports = receive(name, np.array([1e3 * first, 1e-3j * second]))
    assert len(good(reports)) == len(reports) == 6
    for report in reports:
        assert report.antenna_snr_db == pytest.approx((8, 14), abs=1.5)
        assert report.snr_db == pytest.approx(15, abs=1.5) and report.evm_db < 2 - report.snr_db
        assert report.antenna_level_dbfs == pytest.approx((46.6, -73.8), abs=0.7)
        assert report.level_dbfs == report.antenna_level_dbfs[0] and report.tones_removed and report.samples_blanked


@pytest.mark.parametrize("name", ["default", "mobile-4"])
@pytest.mark.parametrize("antennas", [2, 4])
def test_the_same_data_on_all_antennas_is_not_taken_for_preambles(name, antennas):
    frames = pattern(name, 12).reshape(12, -1).copy()
    frames[4:8, :450] = 0  # so that only the data is left to find
    frames[3] = 0
    reports = receive(name, np.tile(noisy(frames.ravel(), 35), (antennas, 1)), refinements=0)
    assert [report.crc_ok for report in reports] == [True] * 7


def test_noise_alone_gives_no_frames(rng):
    own = gaussian(rng, 4 * 300_000).reshape(4, -1)
    for name in FORMATS:
        assert not receive(name, own) and not receive(name, own[[0, 0, 0]])


@pytest.mark.parametrize("name", FORMATS)
def test_a_frame_after_a_gap_in_the_stream_is_found(name, rng):
    samples, length = antennas_of(name, 6, [15, 15]), otfs.Profile.load(name).frame_samples
    for lost in rng.integers(300, length - 1000, 4):
        assert good(receive(name, np.delete(samples, np.s_[3 * length - lost : 3 * length], axis=1))) >= {0, 1, 3, 4, 5}


@pytest.mark.parametrize("name", FORMATS)
def test_the_result_depends_on_neither_the_cuts_nor_the_threads(name, rng):
    samples, receiver = antennas_of(name, 8, [3, 2, 4]), otfs.Receiver(name, threads=2, antennas=3)
    pieces = np.split(samples, np.sort(rng.integers(0, samples.shape[1], 30)), axis=1)
    reports = [report for piece in pieces for report in receiver.receive(piece)] + receiver.finish()
    assert len(reports) == 8 and summary(reports) == summary(receive(name, samples, threads=1))
    assert receiver.counters.samples == samples.shape[1]


@pytest.mark.parametrize("detector", ["lmmse", "ep", "fast-iw-uamp-mfic", "mrc", wrapping_lmmse(lambda: None)])
def test_any_detector_gets_both_antennas(detector):
    first, second = (noisy(pattern("default", 3), 5, seed) for seed in range(2))
    assert len(good(receive("default", np.array([first, second]), detector=detector))) == 3
    assert not good(receive("default", first[None], detector=detector, refinements=0))


def test_one_antenna_may_have_the_axis_too():
    [samples] = antennas_of("default", 2, [20])
    reports = otfs.Receiver().receive(samples)
    assert summary(reports) == summary(otfs.Receiver().receive(samples[None])) != []
    assert all(
        (each.antenna_snr_db, each.antenna_level_dbfs) == ((each.snr_db,), (each.level_dbfs,)) for each in reports
    )


@pytest.mark.parametrize("shape", [(100,), (100, 2), (1, 100), (3, 100), (1, 2, 100), ()])
def test_another_shape_is_refused(shape):
    with pytest.raises(ValueError, match=r"the shape \(2, n\), a row for each antenna"):
        otfs.Receiver(antennas=2).receive(np.zeros(shape))


@pytest.mark.parametrize("antennas", [0, 5, 1.5, True, "two"])
def test_a_bad_number_of_antennas_is_refused(antennas):
    with pytest.raises(ValueError, match="antennas must be"):
        otfs.Receiver(antennas=antennas)
