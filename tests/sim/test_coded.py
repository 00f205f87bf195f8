# SPDX-License-Identifier: GPL-3.0-or-later
"""The lab with a code, and OFDM with pilots."""

import math
import warnings
from pathlib import Path

import pytest

import otfsmfic as otfs

OWN_DETECTOR = f"{Path(__file__).parents[2] / 'examples/my_detector.py'}:SparseLmmse"
SMALL = {"M": 32, "N": 8, "workers": 1, "code_rate": "1/2"}


def rows_of(**settings):
    return otfs.ber(**SMALL | ({} if "channel" in settings else {"paths": 4}) | settings).rows


def test_every_waveform_has_the_codes_waterfall_in_white_noise():
    """Rate 1/2 on QPSK cannot decode below 0.2 dB, and 256 bits of the 5G code fail on under 1% of blocks at 3 dB."""
    rows = rows_of(waveform=otfs.WAVEFORMS, constellation="qpsk", channel="awgn", snr=[-1, 3.5], frames=6)
    assert [row["fer"] for row in rows] == [1, 0] * 5
    for row in rows:
        assert row["bits"] == 6 * 256 and row["ebn0_db"] == row["snr_db"] and row["bound_ber"] is None
        assert (row["mean_feedback_rounds"] > 0) == (row["fer"] > 0)


def test_every_detector_takes_a_code():
    rows = rows_of(
        detector=[*otfs.DETECTORS, "ofdm", "ofdm-lmmse", OWN_DETECTOR],
        M=16,
        N=4,
        snr=[-6, 20],
        frames=2,
        constellation="qpsk",
    )
    assert [row["fer"] for row in rows] == [1, 0] * (len(otfs.DETECTORS) + 3)


@pytest.mark.parametrize(
    ("waveform", "detector"), [("otfs", "ep-mfic"), ("otfs", "lmmse"), ("afdm", "ep"), ("sc", "ep")]
)
def test_decoder_feedback_saves_frames(waveform, detector):
    settings = {"waveform": waveform, "detector": detector, "N": 16, "paths": 10, "snr": 10.5, "frames": 16}
    (without,), (with_feedback,) = rows_of(feedback_rounds=0, **settings), rows_of(**settings)
    assert without["mean_feedback_rounds"] == 0 < with_feedback["mean_feedback_rounds"] <= 8
    assert with_feedback["frame_errors"] < without["frame_errors"] and with_feedback["errors"] < without["errors"]


def test_a_limit_on_iterations_gives_the_same_counts_alone_and_in_a_sweep():
    for code_rate in ("1/2", None):
        settings = {"waveform": "otfs,afdm,ofdm", "snr": 11, "frames": 3, "code_rate": code_rate}
        swept = [row["errors"] for row in rows_of(iterations=[1, 3], **settings)]
        assert [swept[::2], swept[1::2]] == [
            [row["errors"] for row in rows_of(iterations=n, **settings)] for n in (1, 3)
        ]


def test_ofdm_with_pilots_gains_from_iterating_and_counts_its_own_data():
    settings = {"M": 64, "N": 16, "channel": "eva", "speed": 500, "pilot": True, "frames": 12}
    otfs_row, iterative, wiener = rows_of(waveform="otfs,ofdm", detector="ep-mfic,iterative,wiener", snr=13, **settings)
    assert iterative["errors"] < wiener["errors"] and iterative["channel_nmse_db"] < wiener["channel_nmse_db"] < -10
    assert otfs_row["bits"] != iterative["bits"] == wiener["bits"] and wiener["mean_feedback_rounds"] == 0
    assert iterative["ebn0_db"] == pytest.approx(13 - 10 * math.log10(2), abs=0.02)
    settings |= {"code_rate": None, "snr": 30, "frames": 3}
    iterative, wiener = rows_of(waveform="ofdm", detector="iterative,wiener", **settings)
    assert wiener["mean_iterations"] == 1 < iterative["mean_iterations"] < 20
    assert iterative["ber"] < 0.7 * wiener["ber"] and rows_of(waveform="ofdm", **settings)[0]["detector"] == "iterative"


def test_a_profile_takes_the_number_of_rounds():
    settings = {"profile": "mobile-2", "snr": 9.5, "frames": 10, "workers": 1}
    assert otfs.ber(feedback_rounds=0, **settings).rows[0]["fer"] > otfs.ber(**settings).rows[0]["fer"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"code_rate": 2}, "rate"), ({"code_rate": "half"}, "rate"), ({"profile": "fast"}, "the profile sets code_rate")],
)
def test_a_bad_rate_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        otfs.Experiment(**{"code_rate": "1/2"} | settings)


def test_settings_without_an_effect_get_a_warning():
    with pytest.warns(RuntimeWarning, match="feedback_rounds has no effect"):
        rows_of(code_rate=None, feedback_rounds=2, snr=10, frames=1)
    with pytest.warns(RuntimeWarning, match="pilot_db has no effect"):
        rows_of(waveform="ofdm", pilot_db=30, snr=10, frames=1)


def test_each_waveform_is_warned_of_its_own_pilots_doppler_limit():
    for speed, expected in ((1000, []), (2500, ["OFDM's pilots follow 0.5"])):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            rows_of(waveform="ofdm", pilot=True, speed=speed, snr=10, frames=1)
        assert len(said) == len(expected) and all(text in str(said[0].message) for text in expected)
