# SPDX-License-Identifier: GPL-3.0-or-later
"""Peak limiting in the transmitter and in ``tx``."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

import otfsmfic as otfs
from otfsmfic import _native
from otfsmfic.air.coding.header import CODE_RATES, MODULATIONS
from otfsmfic.air.peak_limiter import best_papr_db, limiter_pulses
from otfsmfic.air.profile import format_of
from otfsmfic.air.transmitter import Shaper, lead_in
from otfsmfic.files.samples import RAW
from support.air import faded, noisy
from support.frames import gaussian
from support.reference import peak_limiter as reference


def level_db(samples, axis=None):
    """The mean power over that of the peaks."""
    return 10 * np.log10(np.mean(abs(samples) ** 2, axis) / 0.95**2)


def true_peak(samples):
    return abs(scipy.signal.resample(samples, 8 * samples.size)).max()


def random_profile(seed):
    rng = np.random.default_rng(seed)
    modulation, rate = rng.choice(MODULATIONS[:4]), rng.choice(list(CODE_RATES)[:6])
    shape = rng.integers(48, 130), rng.integers(16, 40), 9, 2000, (2, 3, 4, 5, 7, 8, 16)[seed % 7]
    return otfs.Profile(str(modulation), str(rate), *shape, rng.uniform(0.2, 0.8), 1 + seed % 2)


@pytest.mark.parametrize("step", [2, 3, 16])
def test_the_limiter_matches_the_reference(step, instruction_set, rng):
    arguments = (*limiter_pulses(otfs.Profile(samples_per_symbol=step), 3.5, 1.0), step, 0.95)
    limiter = _native.kernels.PeakLimiter(*arguments)
    for count in (0, 1, 150, 37):
        symbols = gaussian(rng, count).astype(np.complex64)
        expected = reference.shape(symbols, *arguments) if count else np.zeros(16 * step)
        np.testing.assert_allclose(limiter.shape(symbols), expected, atol=1e-4)


@pytest.mark.parametrize("profile", [*otfs.PROFILES, *range(7)])
def test_any_profile_reaches_its_ratio_and_decodes_with_no_false_interference(profile):
    profile = otfs.Profile.load(profile) if isinstance(profile, str) else random_profile(profile)
    transmitter, receiver = otfs.Transmitter(profile, papr_db="auto"), otfs.Receiver(profile)
    frames, air = transmitter.test_pattern(12).reshape(12, -1), format_of(profile)
    step, span = profile.samples_per_symbol, air.pulse_half_span
    levels = level_db(frames[:, span * step : -air.tail * step], axis=1)
    assert levels.mean() == pytest.approx(-transmitter.papr_db, abs=0.1) and levels.std() < 0.15
    assert abs(frames).max() < 0.950001 and true_peak(frames[:3].ravel()) < 0.97
    assert not frames[:, -(air.tail - span) * step :].any() and abs(frames[:, :step]).max() < 0.02
    reports = receiver.receive(frames.ravel())
    assert [report.crc_ok for report in reports] == [True] * 12
    assert not any(report.samples_blanked or report.tones_removed for report in reports)
    # Some small frames are not circular, and look like an IQ imbalance with or without limiting.
    unlimited = otfs.Receiver(profile).receive(otfs.Transmitter(profile, papr_db="off").test_pattern(12))
    image_db, plain_db = (np.nanmax([-33, *(report.iq_image_db for report in each)]) for each in (reports, unlimited))
    assert image_db < plain_db + 3


@pytest.mark.parametrize("papr_db", [2.5, 4, 7, 13])
def test_a_given_ratio_is_reached_within_the_band(papr_db):
    samples = otfs.Transmitter("mobile-1", papr_db=papr_db).test_pattern(10)
    power, hz = abs(np.fft.fft(samples)) ** 2, np.fft.fftfreq(samples.size, 1 / 2.4e6)
    assert level_db(samples) == pytest.approx(-papr_db, abs=0.1) and true_peak(samples) < 0.97
    assert power[abs(hz) > 650e3].sum() < 1e-3 * power.sum() and power[abs(hz) > 750e3].sum() < 2e-5 * power.sum()


def test_limiting_saves_frames_at_equal_peak_power():
    def good_frames(papr_db, gain):
        sent = otfs.Transmitter("mobile-2", papr_db=papr_db).test_pattern(20) * gain
        return sum(report.crc_ok for report in otfs.Receiver("mobile-2").receive(noisy(faded(sent, "mobile-2"), 0)))

    assert good_frames("auto", 1) >= good_frames("off", 10 ** ((13.5 - 9.5) / 20)) + 5


def test_auto_rises_with_the_bits_in_a_symbol():
    mobile = otfs.Profile.load("mobile-1")
    rates = sorted(CODE_RATES, key=CODE_RATES.get)
    table = np.array([[best_papr_db(replace(mobile, modulation=m, code_rate=r)) for r in rates] for m in MODULATIONS])
    assert (np.diff(table, axis=0) >= 0).all() and (np.diff(table) >= 0).all()
    assert (table[0, 0], table[-1, -1]) == (2.7, 11)


def test_off_and_the_default_do_not_limit():
    plain = otfs.Transmitter(lead_in_seconds=1e-4)
    off = otfs.Transmitter(lead_in_seconds=1e-4, papr_db="Off")
    assert plain.papr_db == off.papr_db == "off" and np.array_equal(plain.test_pattern(), off.test_pattern())


def test_a_frame_depends_on_no_other_even_after_wild_input(rng):
    shaper, frame = Shaper(otfs.Profile(), 3), gaussian(rng, 2048)
    first = shaper.shape(frame)
    for wild in (1e3 * frame, np.ones(2048), 1e30 * frame):
        assert not (abs(shaper.shape(wild)) > 0.950001).any()
    shaper.shape(np.full(2048, np.nan))
    assert np.array_equal(shaper.shape(frame), first)
    assert np.array_equal(pickle.loads(pickle.dumps(shaper)).shape(frame), first)


@pytest.mark.parametrize("seconds", [1e-3, 0.06])
@pytest.mark.parametrize("papr_db", [2.5, 8])
def test_the_lead_in_is_limited_and_scaled_like_the_frames(seconds, papr_db):
    samples = otfs.Transmitter("mobile-2", lead_in_seconds=seconds, papr_db=papr_db).test_pattern()[:-10080]
    assert samples.dtype == np.complex64 and samples.size == round(seconds * 2.4e6)
    assert level_db(samples) == pytest.approx(-papr_db, abs=0.15) and true_peak(samples) < 0.97


def test_the_shortest_lead_ins_keep_their_length():
    for symbols in range(15, 20):
        samples = lead_in(otfs.Profile(), symbols / 960e3, 2.5)
        assert samples.size == 2 * symbols and abs(samples).max() < 0.950001


@pytest.mark.parametrize("papr_db", [2, 14, -4, np.nan, True, False, "", "on", "4 W", [4, 5]], ids=repr)
def test_a_bad_ratio_is_refused(papr_db):
    with pytest.raises(ValueError, match="PAPR"):
        otfs.Transmitter(papr_db=papr_db)


@pytest.mark.parametrize(
    ("name", "options"),
    [("cs8", "--sample-rate 1.35M"), ("cu8", "--sample-rate 4M --offset 1M"), ("cs16", "--sample-rate 2.5M")],
)
def test_tx_fills_the_converter_without_clipping(name, options, cli, tmp_path):
    common = ("--profile", "mobile-1", *options.split())
    assert cli("tx", "--test-pattern", 10, "-o", f"air.{name}", "--papr", "3dB", "--lead-in", 0.02, *common)[0] == 0
    samples = RAW[name].decode((tmp_path / f"air.{name}").read_bytes())
    assert 0.94 < abs(samples).max() < 0.99 and level_db(samples) == pytest.approx(-3, abs=0.15)
    assert cli("rx", f"air.{name}", "--test-pattern", *common)[0] == 0
