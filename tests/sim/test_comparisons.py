# SPDX-License-Identifier: GPL-3.0-or-later
"""What researchers set beside OTFS: other frames, a pilot, OFDM, their own channels, and each other's results."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import otfsmfic as otfs
from otfsmfic.sim.comparison import by_experiment
from otfsmfic.sim.plot import render
from support.lab import counts

SMALL = {"M": 32, "N": 8, "workers": 1}


def ber_of(**settings):
    return [row["ber"] for row in otfs.ber(**SMALL | settings).rows]


@pytest.mark.parametrize("prefix", ["slot", "zeros"])
def test_the_lab_agrees_with_frames_on_the_air(prefix, rng):
    (row,) = otfs.ber(prefix=prefix, cp=12, speed=1500, snr=13, frames=600, **SMALL).rows
    grid, qam, wrong = otfs.Grid(32, 8, 12, prefix=prefix), otfs.Constellation("16qam"), []
    channel, detector = otfs.Channel(grid, otfs.ChannelModel(speed_kmh=1500), 13, seed=1), otfs.Detector(grid=grid)
    for bits in rng.integers(0, 2, (600, 1024)):
        y = otfs.demodulate(channel.apply(otfs.modulate(qam.map(bits), grid)), grid)
        wrong.append(detector.detect(y, channel.taps, channel.noise_var).bits != bits)
    assert row["ber"] == pytest.approx(np.mean(wrong), rel=0.1) and row["bound_ber"] < row["ber"]


def test_ofdm_has_rayleighs_closed_form_until_doppler_mixes_its_carriers():
    still, fast, _, cancelled = ber_of(
        detector="ofdm,ofdm-lmmse", constellation="qpsk", snr=20, speed=[0, 900], frames=400
    )
    assert still == pytest.approx((1 - (50 / 51) ** 0.5) / 2, rel=0.15)
    assert fast > 4 * still and cancelled < 1.5 * still


def test_another_curve_changes_no_frame():
    assert ber_of(detector="ofdm,ep-mfic,mrc", snr=15, frames=9)[1] == ber_of(snr=15, frames=9)[0]


def test_damping_reaches_the_detectors_that_take_it():
    usual, damped = (ber_of(detector="ep,mrc", snr=20, frames=20, damping=value) for value in (None, 0.3))
    assert usual[0] == damped[0] and usual[1] != damped[1]


def test_a_pilots_error_is_a_result(cli):
    arguments = "ber", "--detector", "ep-mfic,ofdm", "--snr", "15,25", "--frames", 30, "--workers", 1
    status, table, _ = cli(*arguments, "--pilot", "-o", "usual.csv", "-o", "usual.json")
    assert status == 0 and "NMSE" in table and "NMSE" not in cli(*arguments, "-o", "known.json")[1]
    cli(*arguments, "--pilot-db", 40, "--max-delay", 12, "-o", "strong.json")
    usual, strong, known = (otfs.Results.load(f"{name}.json").rows for name in ("usual", "strong", "known"))
    assert otfs.Results.load("usual.csv").rows == usual and usual[2]["channel_nmse_db"] is None
    assert [row["channel_nmse_db"] for row in usual[:2]] == pytest.approx([-22.5, -32], abs=1.5)
    assert strong[0]["channel_nmse_db"] < -31 and 0.6 * known[0]["ber"] < strong[0]["ber"] < usual[0]["ber"]
    assert (usual[0]["bits"], strong[0]["bits"]) == (30 * 4 * 32 * 45, 30 * 4 * 32 * 39)


def test_your_own_profile(cli):
    arguments = "ber", "--snr", 15, "--frames", 9, "--workers", 1, "-o"
    cli(*arguments, "etu.json", "--channel", "etu")
    own = "--delays-ns", "0,50,120,200,230,500,1600,2300,5000", "--powers-db", "-1,-1,-1,0,0,0,-3,-5,-7"
    assert cli(*arguments, "own.json", *own)[0] == 0
    mine, theirs = otfs.Results.load("own.json"), otfs.Results.load("etu.json")
    assert counts(mine.rows) == counts(theirs.rows) == counts(otfs.ber(**mine.settings | {"workers": 1}).rows)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_measured_responses(tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"h": np.array([[0, 1.0], [0, 0], [0, 1j], [0, 0]])})
    (tmp_path / "run.toml").write_text('channel = "h.mat"\nconstellation = "qpsk"\nsnr = 30\nframes = 600')
    for row in otfs.ber(tmp_path / "run.toml", detector="ep-mfic,ofdm", M=32, N=8, workers=2).rows:
        assert row["fer"] == 0.5
    turning = np.exp(2j * np.pi * 900 * np.arange(400)[:, None] / 2e4 * [1, 0, 0, -1]) * [0.8, 0, 0, 0.6]
    np.save(tmp_path / "h.npy", turning)
    moving = {"channel": tmp_path / "h.npy", "snapshot_hz": 2e4, "snr": 30, "frames": 12, "workers": 1}
    otfs_row, ofdm_row = otfs.ber(detector="ep-mfic,ofdm", **moving).rows
    assert otfs_row["ber"] == 0 and ofdm_row["ber"] > 0.01
    assert otfs.ber(profile="default", tap_ns=500, **moving).rows[0]["fer"] == 0


def test_a_run_does_not_resume_on_other_responses(tmp_path):
    def stop(share):
        if share:
            raise KeyboardInterrupt

    np.save(path := tmp_path / "h.npy", [1, 0.5])
    with pytest.raises(KeyboardInterrupt):
        otfs.ber(channel=path, frames=999, output=tmp_path / "a.csv", progress=stop, **SMALL)
    np.save(path, [1, 0.5, 0.2])
    with pytest.raises(ValueError, match="checksum"):
        otfs.ber(channel=path, frames=999, output=tmp_path / "a.csv", **SMALL)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"snr": "0:20:5"}, "gives only 0. Did you mean 0:5:20"),
        ({"snr": "-10:10:2"}, "gives only -10, 0. Did you mean -10:2:10"),
        ({"channel": "eva", "paths": 10}, "paths has no effect: it is ignored by the channel 'eva'"),
        ({"channel": "eva", "delay_spread_ns": 100}, "delay_spread_ns"),
        ({"channel": "awgn", "speed": "100,200"}, "speed"),
        ({"channel": "awgn", "carrier_hz": 1e9}, "carrier_hz"),
        ({"channel": "awgn", "spacing_hz": 1e3}, "spacing_hz"),
        ({"tap_ns": 5}, "tap_ns"),
        ({"prefix": "slot", "cyclic_phase": True}, "cyclic_phase"),
        ({"cp": 20}, "cp"),
        ({"max_delay": 4}, "max_delay has no"),
        ({"pilot": True, "max_delay": 4}, "miss some paths"),
        ({"damping": 0.5}, "damping"),
    ],
)
def test_a_setting_that_misleads_is_warned_of(settings, message):
    with pytest.warns(RuntimeWarning, match=message) as caught:
        otfs.ber(**{"snr": 10, "frames": 1} | SMALL | settings)
    assert len(caught) == 1


def test_ordinary_settings_are_not():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        otfs.ber(snr="0:10:10,-4:4:4,20:-5:10", channel="tdl-a", delay_spread_ns=30, frames=1, **SMALL)
        otfs.ber(otfs.Experiment(channel="awgn", frames=1), workers=1)
        otfs.ber(profile="mobile-1", snr=20, frames=1, workers=1)


def legend(svg):
    return re.findall(r"<!-- (.*?) -->", svg[svg.index('id="legend') :])


def test_plot_keeps_experiments_apart(cli):
    runs = {"low.json": "", "high.json": "", "qpsk.json": "--constellation qpsk", "zp.json": "--prefix zeros --N 16"}
    for name, options in (runs | {"again.json": "--seed 1", "_old$.csv": ""}).items():
        snr = "12,14" if "high" in name else "8,10"
        assert cli("ber", "--frames", 2, "--snr", snr, "--workers", 1, "-o", name, *options.split())[0] == 0

    def drawn(*names):
        assert cli("plot", *names, "-o", "out.svg", "--overwrite")[0] == 0
        return [label.strip() for label in legend(Path("out.svg").read_text())[2:]]

    assert drawn("low.json", "high.json") == []
    assert drawn("low.json", "qpsk.json", "high.json") == ["16qam", "qpsk"]
    assert drawn("low.json", "zp.json") == ["N = 32, prefix = frame", "N = 16, prefix = zeros"]
    assert drawn("low.json", "again.json", "_old$.csv") == ["low", "again", "_old$"]
    groups = by_experiment({name: otfs.Results.load(name) for name in runs})
    assert [len(rows) for rows in groups.values()] == [4, 2, 2]
    apart, joined = (
        render(each, ".svg").count(b"stroke-dasharray") for each in (groups, {"": next(iter(groups.values()))})
    )
    assert apart > joined == 0


def test_results_of_version_1_join_those_of_the_same_experiment():
    old = otfs.Results.load(path := Path(__file__).with_name("results_1.json"))
    new = otfs.ber(**json.loads(path.read_text())["settings"] | {"snr": 3, "frames": 1, "workers": 1})
    assert list(by_experiment({"old": old, "new": new})) == [""]


def test_our_csv_after_a_spreadsheet(tmp_path):
    results = otfs.ber(snr="-2.5,30", frames=2, output=tmp_path / "a.csv", **SMALL)
    plain = (tmp_path / "a.csv").read_text()
    european = "Run 4\n\n" + plain.upper().replace("EP-MFIC", "ep-mfic").replace(",", ";").replace(".", ",") + ";;;\n"
    (tmp_path / "b.csv").write_bytes(european.replace("\n", "\r\n").encode("utf-16"))
    assert otfs.Results.load(tmp_path / "a.csv").rows == otfs.Results.load(tmp_path / "b.csv").rows == results.rows
    for text, message in [
        ("a,b\n1,2", "no line names"),
        (plain.replace("ber_low", "x"), "no column ber_low"),
        (plain.replace("-2.5", "2.5 dB"), "line 2: snr_db is '2.5 dB'"),
    ]:
        (tmp_path / "c.csv").write_text(text)
        with pytest.raises(ValueError, match=message):
            otfs.Results.load(tmp_path / "c.csv")
