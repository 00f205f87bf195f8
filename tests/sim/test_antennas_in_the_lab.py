# SPDX-License-Identifier: GPL-3.0-or-later
"""Receive diversity in the BER lab."""

import json

import numpy as np
import pytest
from scipy.special import comb

import otfsmfic as otfs
from support.lab import counts

FLAT = {"M": 4, "N": 4, "paths": 1, "speed": 0, "constellation": "qpsk", "workers": 1}


def rayleigh_ber(snr_db, antennas):
    """QPSK with maximal-ratio combining of independent antennas, each with this mean Es/N0."""
    per_bit, k = 10 ** (snr_db / 10) / 2, np.arange(antennas)
    p = (1 - np.sqrt(per_bit / (1 + per_bit))) / 2
    return p**antennas * np.sum(comb(antennas - 1 + k, k) * (1 - p) ** k)


@pytest.mark.parametrize(
    ("antennas", "correlation", "expected"),
    [(2, 0, rayleigh_ber(2, 2)), (2, 1, rayleigh_ber(2 + 10 * np.log10(2), 1))],
)
def test_flat_fading_follows_the_closed_form(antennas, correlation, expected):
    otfs_row, ofdm_row = otfs.ber(
        detector="lmmse,ofdm", snr=2, frames=1000, antennas=antennas, correlation=correlation, **FLAT
    ).rows
    assert [otfs_row["ber"], otfs_row["bound_ber"], ofdm_row["ber"]] == pytest.approx([expected] * 3, rel=0.1)


@pytest.mark.parametrize(
    "settings",
    [
        {"waveform": otfs.WAVEFORMS, "detector": "ep,lmmse,one-tap"},
        {"waveform": "otfs,ofdm", "prefix": "zeros"},
        {"waveform": "otfs,ofdm", "detector": "ep-mfic,iterative,wiener", "pilot": True},
        {"waveform": "otfs,ofdm", "pilot": True, "code_rate": "3/4"},
    ],
)
def test_every_curve_gains_from_more_antennas(settings):
    link = {"M": 24, "N": 8, "paths": 3, "snr": 10, "frames": 6, "iterations": 5, "workers": 1}
    one, four = (otfs.ber(antennas=count, **link, **settings).rows for count in (1, 4))
    for single, combined in zip(one, four, strict=True):
        assert combined["errors"] < single["errors"] / 2.5, combined


def test_the_modem_takes_antennas():
    one, four = (otfs.ber(profile="mobile-1", snr=0, frames=3, antennas=count, workers=1).rows[0] for count in (1, 4))
    assert one["frame_errors"] >= 2 and four["frame_errors"] == 0


def test_the_command_stores_the_settings_only_if_they_are_used(cli, tmp_path):
    command = "ber", "--snr", 3, "--frames", 4, "--M", 16, "--N", 4, "--workers", 1
    assert cli(*command, "-o", "two.json", "--antennas", 2, "--correlation", 0.5)[0] == 0
    assert cli(*command, "-o", "one.json", "--antennas", 1)[0] == 0
    assert "antennas" not in (tmp_path / "one.json").read_text()
    stored = json.loads((tmp_path / "two.json").read_text())
    again = otfs.ber(snr=3, frames=4, M=16, N=4, antennas=2, correlation=0.5, workers=1)
    assert counts(stored["rows"]) == counts(again.rows)


def test_settings_that_cannot_work_are_named(tmp_path):
    np.save(tmp_path / "h.npy", [1, 0.5])
    with pytest.raises(ValueError, match="describe one antenna"):
        otfs.ber(channel=tmp_path / "h.npy", antennas=2)
    with pytest.raises(ValueError, match="antennas must be a whole number from 1 to 4"):
        otfs.Experiment(antennas=5)
    with pytest.warns(RuntimeWarning, match="correlation has no effect"):
        otfs.ber(correlation=0.5, snr=3, frames=1, **FLAT)
