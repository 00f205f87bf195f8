# SPDX-License-Identifier: GPL-3.0-or-later
"""The Watterson channels and the audio profiles in the lab."""

import pytest

import otfsmfic as otfs
from otfsmfic.sim.experiment import settings_of
from otfsmfic.sim.link import Link

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(("profile", "channel"), [("hf-1", "hf-poor"), ("sound-1", "awgn")])
def test_an_audio_profile_runs_on_its_default_channel_with_no_warning(profile, channel):
    results = otfs.ber(profile=profile, snr=[-8, 15], frames=3, workers=1)
    assert results.settings["channel"] == channel
    assert [row["fer"] for row in results.rows] == [1, 0]


def test_the_link_needs_no_other_setting_and_its_result_repeats():
    results = otfs.ber(channel="HF-4ms-2Hz", waveform="otfs,afdm", snr=25, frames=2, antennas=2, workers=1)
    assert (results.settings["channel"], results.settings["spacing_hz"]) == ("hf-4ms-2hz", 37.5)
    assert [(row["speed_kmh"], row["errors"]) for row in results.rows] == [(0, 0)] * 2
    assert otfs.ber(workers=1, **results.settings).settings == results.settings


def test_the_modem_gets_a_delay_of_whole_samples():
    link = Link(otfs.Experiment(channel="hf-poor", spacing_hz=33))
    assert link.paths(otfs.Grid(256, 32), 0, 0, step=4).delays[-1] == pytest.approx(17)
    assert link.paths(link.grid, 0, 0).delays[-1] == pytest.approx(4.224)


@pytest.mark.parametrize("setting", [{"speed": 300}, {"carrier_hz": "7M"}, {"doppler_spectrum": "jakes"}])
def test_a_setting_of_the_mobile_channels_is_reported(setting):
    with pytest.raises(RuntimeWarning, match=f"{next(iter(setting))} has no effect"):
        otfs.ber(channel="hf-poor", **setting)


def test_only_a_profile_that_sets_them_saves_its_carrier_and_peak_limit():
    radio, audio = (settings_of(otfs.Experiment(profile=name))["profile"] for name in ("mobile-1", "hf-1"))
    assert audio.keys() - radio.keys() == {"audio_carrier_hz", "papr_db"}
