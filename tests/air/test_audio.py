# SPDX-License-Identifier: GPL-3.0-or-later
"""The converters to and from real audio, and the watch on its level."""

from dataclasses import replace

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.air.audio import audio_band
from otfsmfic.air.audio_level import CLIPPED, SILENT, LevelWatch

HF, SOUND = otfs.Profile.load("hf-1"), otfs.Profile.load("sound-1")


def whole(converter, samples):
    return np.concatenate([converter.convert(samples), converter.finish()], axis=-1)


def power_db(samples):
    return 10 * np.log10(np.mean(abs(samples) ** 2))


def tone(hz, rate=48000):
    return np.cos(2 * np.pi * hz * np.arange(rate // 2) / rate)


def middle(samples):
    return samples[samples.size // 4 : samples.size // 2]


@pytest.mark.parametrize(
    ("profile", "rate"),
    [(HF, rate) for rate in (8000, 11025, 22050, 44100, 48000, 192000)] + [(SOUND, 22050), (SOUND, 44100)],
)
def test_the_round_trip_is_clean_enough_for_any_modulation(profile, rate):
    sent = otfs.Transmitter(profile, papr_db="off").test_pattern()
    audio = whole(otfs.ToAudio(profile, rate), sent)
    assert audio.dtype == np.float32 and audio.size / rate == pytest.approx(sent.size / profile.sample_rate, abs=0.02)
    received = whole(otfs.FromAudio(profile, rate), audio)
    assert received.dtype == np.complex64
    assert power_db(received[: sent.size] - sent) < power_db(sent) - 45


def test_a_positive_frequency_lies_above_the_carrier():
    baseband = 0.5 * np.exp(2j * np.pi * 400 * np.arange(round(HF.sample_rate)) / HF.sample_rate)
    audio = otfs.ToAudio(HF).convert(baseband)[:24000]
    assert power_db(middle(audio - 0.5 * tone(HF.audio_carrier_hz + 400))) < -65


def test_audio_stays_within_full_scale():
    assert 0.8 < abs(whole(otfs.ToAudio(HF), otfs.Transmitter(HF).test_pattern())).max() < 1
    assert abs(whole(otfs.ToAudio(HF), np.repeat([5, np.nan, np.inf, 1e300], 200))).max() == 1


@pytest.mark.parametrize("profile", [HF, SOUND])
def test_mistuning_passes_and_hum_does_not(profile):
    (lowest, highest), converter = audio_band(profile), otfs.FromAudio(profile)
    for hz in (lowest - 100, highest + 100):
        assert abs(middle(whole(converter, tone(hz)))) == pytest.approx(1, abs=0.05)
    for hz in (0, 50, 60, highest + lowest, 20000):
        assert power_db(middle(whole(converter, tone(hz)))) < -60


def test_the_delay_is_short():
    audio = otfs.ToAudio(HF).convert(np.ones(round(HF.sample_rate)))
    assert audio.size > 0.998 * 48000
    assert otfs.FromAudio(HF).convert(audio).size > 0.97 * HF.sample_rate


def test_the_input_may_be_cut_anywhere_and_each_channel_stands_alone():
    rng = np.random.default_rng(0)
    audio = rng.uniform(-0.4, 0.4, (2, 9000))
    cuts = np.r_[0, 1, 1, np.sort(rng.integers(1, 9000, 20))]
    for converter, samples in ((otfs.ToAudio(HF, 44100), audio[0] + 1j * audio[1]), (otfs.FromAudio(HF, 44100), audio)):
        pieces = [*map(converter.convert, np.split(samples, cuts, axis=-1)), converter.finish()]
        np.testing.assert_allclose(np.concatenate(pieces, axis=-1), whole(converter, samples), atol=1e-5)
    np.testing.assert_array_equal(whole(converter, audio)[1:], whole(converter, audio[1:]))


def test_any_profile_whose_band_fits_goes_through():
    rng = np.random.default_rng(1)
    for _ in range(6):
        symbol_rate, rolloff = rng.choice([100, 750, 3333]), rng.uniform(0.2, 0.8)
        carrier = symbol_rate * (1 + rolloff) * rng.uniform(0.52, 2)
        profile = otfs.Profile(M=48, N=16, symbol_rate=symbol_rate, rolloff=rolloff, audio_carrier_hz=carrier)
        rate = round(2 * audio_band(profile)[1] * rng.uniform(1.02, 4))
        audio = whole(otfs.ToAudio(profile, rate), otfs.Transmitter(profile).transmit(b"hello"))
        (frame,) = otfs.Receiver(profile).receive(whole(otfs.FromAudio(profile, rate), audio))
        assert frame.packets == (b"hello",) and frame.snr_db > 35


@pytest.mark.parametrize("converter", [otfs.ToAudio, otfs.FromAudio])
def test_mistakes_are_named(converter):
    with pytest.raises(ValueError, match=r"not for audio\. Use one of hf-1"):
        converter("default")
    with pytest.raises(ValueError, match="8000 Hz is too low"):
        converter(replace(HF, audio_carrier_hz=3500), 8000)
    with pytest.raises(ValueError, match="shape"):
        converter(HF).convert(np.zeros((100, 2)))


def test_audio_is_real_and_keeps_its_channels():
    converter = otfs.FromAudio(HF)
    with pytest.raises(ValueError, match="real"):
        converter.convert(np.zeros(9, complex))
    converter.convert(np.zeros((2, 9)))
    with pytest.raises(ValueError, match=r"\(2, n\)"):
        converter.convert(np.zeros(9))


def findings(audio):
    watch = LevelWatch(8000)
    return [each for piece in np.array_split(audio, 37, axis=-1) for each in watch.add(piece)]


def test_the_watch_reports_clipping_and_silence_once():
    noise = np.random.default_rng(2).standard_normal(40000)
    assert findings(0.2 * noise) == findings(3 * noise) == findings(np.stack([0 * noise, 1e-3 * noise])) == []
    assert findings(np.r_[0.1 * noise[:100], 0 * noise]) == []
    assert findings(np.stack([0 * noise, (0.6 * noise).clip(-1, 1)])) == [CLIPPED]
    assert findings(0.01 + np.sign(noise) / 32768) == [SILENT]
