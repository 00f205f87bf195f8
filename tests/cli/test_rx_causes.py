# SPDX-License-Identifier: GPL-3.0-or-later
"""The cause that rx gives for a failure is the true one."""

import dataclasses
import json
import math
import re

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.air.resample import rate_ratio, resampled
from otfsmfic.cli import radio_options
from otfsmfic.cli.rx.source import Source
from otfsmfic.files.recordings import Recording
from otfsmfic.receive.statistics import Statistics
from support.air import FRAME, noisy
from support.transfers import from_file, on_air

DATA = np.random.default_rng(0).bytes(5000)


def mistuned(name, hertz, rate):
    samples = np.concatenate(
        list(resampled([on_air(from_file(DATA, name), name)], rate_ratio(otfs.Profile.load(name), rate)))
    )
    return noisy(samples * np.exp(2j * np.pi * hertz / rate * np.arange(samples.size)), 33)


@pytest.mark.parametrize("name", otfs.PROFILES)
def test_a_mistuned_signal_gets_an_offset_that_works(name, cli):
    """One symbol rate away, the headers can still decode."""
    profile, rng = otfs.Profile.load(name), np.random.default_rng(otfs.PROFILES.index(name))
    scale = profile.symbol_rate / 1e6 if profile.audio_carrier_hz else 1
    for hertz in (profile.symbol_rate, -scale * rng.uniform(320e3, 1.3e6)):
        mistuned(name, hertz, scale * 4e6).tofile("a.cf32")
        status, _, said = cli("rx", "a.cf32", "--sample-rate", scale * 4e6)
        assert status == 1 and "weak" not in said and "Removed" not in said
        advised = radio_options.hertz(re.search(r"try --offset (-?\d+k?)", said)[1])
        assert advised == pytest.approx(hertz, abs=0.1 * profile.symbol_rate if profile.audio_carrier_hz else 30e3)


@pytest.mark.parametrize(
    ("name", "hertz", "invert", "advice"),
    [
        ("mobile-1", 290e3, False, "try --offset 290k"),
        ("mobile-1", 290e3, True, "try --offset -290k"),
        ("mobile-1", 450e3, False, "try --offset 4[45].k"),
        ("default", -600e3, False, "record it again with the centre (59|60). kHz lower"),
    ],
)
def test_mistuning_at_the_profiles_own_rate(name, hertz, invert, advice, cli):
    """At 290 kHz some frames are good. At 600 kHz the spectrum wraps around."""
    samples = mistuned(name, hertz, otfs.Profile.load(name).sample_rate)
    (samples.conj() if invert else samples).tofile("a.cf32")
    status, _, said = cli("rx", "a.cf32")
    assert status == 1 and re.search(advice, said) and "weak" not in said


def test_a_radio_gets_a_frequency_and_not_an_offset(cli, monkeypatch):
    source = Source(Recording(4e6, iter([mistuned("default", 1e6, 4e6)]), lambda: False), 4e6, 500e3, 915e6)
    monkeypatch.setattr("otfsmfic.cli.rx.command.open_source", lambda *_: source)
    assert re.search(r"try --frequency 915\.(49|50)", cli("rx", "a.cf32")[2])


def with_one_nan(samples):
    return np.r_[np.nan, np.inf, samples[2:]]


@pytest.mark.parametrize(
    ("make", "cause", "not_cause"),
    [
        (lambda x: noisy(x + 0.8 * np.roll(x, 90), 35), "is strong|max_delay", "weak"),
        (lambda x: noisy(np.r_[x[: 3 * FRAME - 2000], x[3 * FRAME - 1900 :]], 35), "gaps", "weak"),
        (lambda x: noisy(on_air([DATA], otfs.Profile(max_delay=14)), 35), "max_delay", "weak|carrier"),
        (lambda x: 0.5 * np.exp(0.7j * np.arange(x.size)), "wide at", "clipped"),
        (lambda x: np.round(noisy(0 * x, -6).view(np.float32)).view(np.complex64) / 128, "too weak", "clipped"),
        (lambda x: with_one_nan(noisy(0 * x, 0)), "too weak", r"format assumed|\binf\b|\bnan\b"),
    ],
    ids=["echo", "gap", "other profile", "tone", "faint integers", "one NaN"],
)
def test_no_false_cause_is_given(make, cause, not_cause, cli):
    make(on_air(from_file(DATA))).astype(np.complex64).tofile("a.cf32")
    status, _, said = cli("rx", "a.cf32")
    assert status == 1 and re.search(cause, said) and not re.search(not_cause, said)


@pytest.mark.parametrize("value", [math.nan, -math.inf, math.inf])
def test_a_figure_that_was_not_measured_is_left_out(value, cli, monkeypatch):
    def spoiled(self, *frame, add=Statistics.add):
        report = add(self, *frame)
        self.counters.frames_with_tones = self.counters.frames_with_iq_image = (
            self.counters.frames_with_carrier_leak
        ) = 9
        floats = {key: value for key, old in report.figures().items() if isinstance(old, float)}
        return dataclasses.replace(report, **floats, tones_removed=1, crc_ok=False)

    monkeypatch.setattr(Statistics, "add", spoiled)
    on_air(from_file(DATA)[1:]).tofile("a.cf32")
    _, statistics, said = cli("rx", "a.cf32", "--json")
    assert "Removed tones from" in said and not re.search(r"\b(inf|nan)\b", said)
    json.loads(statistics, parse_constant=pytest.fail)
