# SPDX-License-Identifier: GPL-3.0-or-later
"""Without --profile, rx accepts whatever it accepts with any built-in profile."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.air.profile import band_hz
from otfsmfic.files.recordings import Recording

FUSSY_DETECTOR = """
import otfsmfic
class Fussy:
    def __init__(self, grid, constellation, iterations):
        if (grid.M, constellation.bits_per_symbol) != {}:
            raise ValueError("not this one")
    def detect(self, y, taps, noise_var):
        return y, 1.0
"""


@pytest.mark.parametrize("name", otfs.PROFILES)
def test_rates_and_offsets_at_each_profiles_limits(name, cli):
    profile = otfs.Profile.load(name)
    Path("file").write_bytes(b"x")
    margin = (profile.sample_rate - band_hz(profile)) / 2
    for flags in (
        ["--offset", -margin],
        ["--sample-rate", band_hz(profile) + 1],
        ["--sample-rate", 64 * profile.sample_rate],
    ):
        assert cli("tx", "file", "-o", "a.cs16", "--profile", name, *flags)[0] == 0
        assert cli("rx", "a.cs16", *flags)[0] == cli("rx", "a.cs16", "--profile", name, *flags)[0] == 0


@pytest.mark.parametrize("name", otfs.PROFILES)
def test_a_detector_that_suits_one_profile(name, cli):
    profile = otfs.Profile.load(name)
    suits = profile.M, otfs.Constellation(profile.modulation).bits_per_symbol
    Path(f"fussy_{name[-1]}.py").write_text(FUSSY_DETECTOR.format(suits))
    otfs.Transmitter(name).test_pattern(1).tofile("a.cf32")
    assert cli("rx", "a.cf32", "--test-pattern", "--detector", f"fussy_{name[-1]}.py:Fussy")[0] == 0


def test_a_profile_that_could_not_be_tried_is_named(cli):
    np.ones(20_000, np.complex64).tofile("a.cf32")
    status, _, said = cli("rx", "a.cf32", "--offset", "400k")
    assert status == 1 and "one of default, robust, fast, but a signal 400 kHz from the centre does not fit" in said
    assert cli("rx", "a.cf32", "--offset", "600k")[0] == 2


@pytest.mark.parametrize("name", otfs.PROFILES)
def test_a_radio_that_suits_one_profile(name, cli, monkeypatch):
    streams = pytest.importorskip("gnuradio.otfsmfic.devices.streams")
    profile, filters = otfs.Profile.load(name), []

    @contextmanager
    def radio_with_one_rate(device):
        device.set_rate([(profile.sample_rate,) * 2], float)
        device.set_bandwidth([(1e3, 56e6)], lambda hertz: filters.append(hertz) or hertz)
        yield Recording(device.sample_rate, iter(()), lambda: False)

    monkeypatch.setattr(streams, "receiving", radio_with_one_rate)
    margin = (profile.sample_rate - band_hz(profile)) / 2
    for flags in ([], ["--lo-offset", margin], ["--bandwidth", band_hz(profile) + 1]):
        for choice in (["--profile", name], []):
            assert cli("rx", "--device", "soapy:driver=none", "--frequency", "915M", *flags, *choice)[0] == 1
        assert filters[-1] >= 0.96 * filters[-2] and filters[-1] >= band_hz(profile)
