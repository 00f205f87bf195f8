# SPDX-License-Identifier: GPL-3.0-or-later
import csv
import json
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.special import erfc

import otfsmfic as otfs
from otfsmfic.sim import lab
from otfsmfic.sim.bound import row_gains, tap_energies
from otfsmfic.sim.columns import COLUMNS
from otfsmfic.sim.counts import Counts
from support.air import command
from support.frames import grid_matrix, random_taps
from support.lab import counts

SMALL = {"M": 16, "N": 8, "paths": 4, "workers": 1}
EXAMPLES = Path(__file__).parents[2] / "examples"


def closed_form(order, snr):
    """Cho and Yoon's BER of Gray-coded square QAM."""
    if order == 2:
        return erfc(snr**0.5) / 2
    side = round(order**0.5)
    terms = [
        (-1) ** (i * 2**k // side)
        * (2**k - (2 * i * 2**k + side) // (2 * side))
        * erfc((2 * i + 1) * (1.5 * snr / (order - 1)) ** 0.5)
        for k in range(side.bit_length() - 1)
        for i in range(side - side // 2 ** (k + 1))
    ]
    return sum(terms) / side / np.log2(side)


@pytest.mark.parametrize(("name", "snr_db"), [("bpsk", 4), ("qpsk", 8), ("16qam", 14), ("64qam", 18), ("256qam", 20)])
def test_noise_alone_gives_the_closed_form(name, snr_db):
    (row,) = otfs.ber(constellation=name, channel="awgn", snr=snr_db, frames=200, workers=1).rows
    expected = closed_form(otfs.Constellation(name).points.size, 10 ** (snr_db / 10))
    assert row["ber_low"] < expected < row["ber_high"] < 1.1 * row["ber_low"]
    assert row["bound_ber"] == pytest.approx(expected, rel=1e-5)


def test_the_bound_uses_each_symbols_own_energy(rng):
    grid = otfs.Grid(8, 4)
    taps = random_taps(rng, grid, [0, 0, 1, 3, 3])
    assert np.tile(row_gains(tap_energies(taps, grid), grid), 4) == pytest.approx(
        np.sum(abs(grid_matrix(taps, grid)) ** 2, axis=0)
    )


def test_intervals_cover_bursts(rng):
    covered = 0
    for _ in range(300):
        point = Counts()
        for errors in (rng.random(200) < 0.05) * rng.poisson(40, 200):
            point.add_frame(int(errors), 1)
        low, high = point.interval(1000, 40)
        covered += low <= 0.002 <= high
    assert 280 <= covered < 300


def test_a_point_with_no_errors_is_a_bound():
    results = otfs.ber(snr="10,60", frames=100, **SMALL)
    noisy, clean = results.rows
    assert clean["ber"] == 0 < clean["ber_high"] < noisy["ber"]
    assert f"<{clean['ber_high']:.1e}" in str(results)


def test_counts_do_not_depend_on_the_workers():
    settings = SMALL | {
        "detector": "ep-mfic,lmmse",
        "snr": "10:5:20",
        "speed": [0, 500],
        "errors": 20_000,
        "frames": 1100,
    }
    one, three = (otfs.ber(**settings | {"workers": workers}).rows for workers in (1, 3))
    assert counts(one) == counts(three)
    assert {row["frames"] == 1100 for row in one} == {True, False}
    assert all(row["frames"] == 1100 or row["errors"] >= 20_000 for row in one)


def test_detectors_and_iterations_see_the_same_frames():
    rows = otfs.ber(detector="ep,lmmse,uamp", iterations="1,4", snr=15, frames=20, **SMALL).rows
    alone = otfs.ber(detector="uamp", iterations=1, snr=15, frames=20, **SMALL).rows
    assert counts(rows[4:5]) == counts(alone)
    assert len({row["bound_ber"] for row in rows}) == 1
    assert rows[1]["errors"] < rows[0]["errors"] and rows[2]["errors"] == rows[3]["errors"]


def test_a_users_detector_runs_in_workers():
    rows = otfs.ber(
        detector=[f"{EXAMPLES}/my_detector.py:SparseLmmse", "lmmse"], snr=15, frames=30, **SMALL | {"workers": 2}
    ).rows
    assert rows[0]["errors"] == pytest.approx(rows[1]["errors"], rel=0.05)


def test_custom_points_and_the_coded_modem(tmp_path):
    results = otfs.ber(
        constellation=np.exp(2j * np.pi * np.arange(8) / 8), snr=10, frames=5, output=tmp_path / "a.json", **SMALL
    )
    assert otfs.Experiment(**otfs.Results.load(tmp_path / "a.json").settings).constellation[2] == pytest.approx(1j)
    assert results.rows[0]["bound_ber"] is None
    lost, good = otfs.ber(profile="robust", snr="-25,20", frames=10, workers=1).rows
    assert (lost["ber"], lost["fer"], good["fer"], good["ebn0_db"]) == (0.5, 1, 0, 20)


def test_a_channel_too_long_for_the_profile_warns():
    with pytest.warns(RuntimeWarning, match="at least 14"):
        otfs.ber(profile="default", channel="letter", snr=20, frames=1, workers=1)


def test_the_command_writes_every_format(cli):
    names = ["out.csv", "out.json", "out.png", "out.pdf", "out.svg"]
    arguments = ["ber", "--detector", "ep-mfic", "--snr", "16", "--frames", "300", "--seed", "4", "--workers", "2"]
    status, table, _ = cli(*arguments, *(part for name in names for part in ("-o", name)))
    (row,) = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert (
        status == 0 and "Eb/N0" in table and tuple(row) == (*COLUMNS, "waveform") and 0.007 < float(row["ber"]) < 0.016
    )
    document = json.loads(Path("out.json").read_text())
    assert (document["version"], document["software"], document["settings"]["seed"]) == (1, otfs.__version__, 4)
    assert [Path(name).read_bytes()[:4] for name in names[2:]] == [b"\x89PNG", b"%PDF", b"<?xm"]
    assert sorted(os.listdir()) == sorted(names)
    status, _, message = cli(*arguments, "-o", "out.csv")
    assert status == 2 and "out.csv exists" in message
    assert cli("ber", "--snr", "-4:2:0", "--frames", "2", "-o", "out.csv", "--overwrite")[0] == 0
    assert cli("plot", "out.json", "-o", "again.png")[0] == 0


def test_names_stay_text(tmp_path):
    (row,) = otfs.ber(snr=5, frames=2, **SMALL).rows
    results = otfs.Results({}, [row | {"detector": r"=_$\bad{$"}])
    for name in ("a.csv", "a.png"):
        results.save(tmp_path / name)
    assert "\n'=_" in (tmp_path / "a.csv").read_text()


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_resumes(how, tmp_path, monkeypatch):
    output, journal = tmp_path / "a.csv", tmp_path / "a.csv.journal"
    process = subprocess.Popen(
        command("ber", "--snr", 14, "--frames", 1920, "--workers", 2, "-o", output), stdout=subprocess.PIPE
    )
    while not journal.exists() or journal.read_text().count("\n") < 6:
        assert process.poll() is None
        time.sleep(0.005)
    process.send_signal(how)
    process.communicate(timeout=30)  # which also waits for the workers, since they share the pipe
    kept = journal.read_text().count("\n") - 1
    journal.write_text(journal.read_text() + "[59,[[[0,0,")

    with pytest.raises(ValueError, match=r"snr was \[14.0\] and is now \[15.0\]"):
        otfs.ber(snr=15, frames=1920, output=output)
    added, add = [], lab.Journal.add
    monkeypatch.setattr(lab.Journal, "add", lambda *arguments: added.append(add(*arguments)))
    resumed = otfs.ber(snr=14, frames=1920, output=output)
    assert len(added) == 60 - kept and not journal.exists()
    assert counts(resumed.rows) == counts(otfs.ber(snr=14, frames=1920).rows)


def test_experiment_files_as_people_type_them(tmp_path):
    path = tmp_path / "run.toml"
    path.write_bytes(
        b'\xef\xbb\xbfDetector = ["EP MFIC", "mine.py:Mine"]\r\nSNR = "8:4:16"\r\n'
        b'constellation = "16-QAM"\r\nframes = 1e3\r\n'
    )
    assert otfs.Experiment.load(path) == otfs.Experiment(
        ["ep-mfic", f"{tmp_path}/mine.py:Mine"], [8, 12, 16], frames=1000
    )
    path.write_text("frams = 3")
    with pytest.raises(ValueError, match=r"run\.toml.*Did you mean 'frames'"):
        otfs.Experiment.load(path)
    assert len(otfs.ber(EXAMPLES / "experiment.toml", frames=1, snr=10, M=16, N=8, workers=1).rows) == 6


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"snr": "8:0:10"}, "start:step:stop"),
        ({"snr": "0:1e-9:10"}, "1 to 1000 values"),
        ({"snr": "nan"}, "finite"),
        ({"snr": "high"}, "takes numbers"),
        ({"snr": [[1, 2], 3]}, "finite number"),
        ({"frames": 0}, "frames"),
        ({"sped": 3}, "Did you mean 'speed'"),
        ({"constellation": [1, 2, 3]}, "power of two"),
        ({"detector": "uamp", "M": 512, "N": 128}, "ep-mfic"),
        ({"profile": "fast", "M": 32}, "the profile sets M"),
        ({"channel": "etu", "spacing_hz": 1e7}, "delays"),
        ({"prefix": "slot", "cp": 3}, "cp = 3 does not cover the channel's delay of 9"),
        ({"detector": "ofdm-mmse"}, "Did you mean 'ofdm-lmmse'"),
        ({"detector": "ofdm-lmmse", "M": 2048}, "up to 1024"),
        ({"profile": "fast", "pilot": True}, "its own prefix and pilot"),
        ({"pilot": True, "M": 16}, "none of M = 16"),
        ({"pilot": "yes"}, "true or false"),
        ({"channel": "h.npy", "delays_ns": 0}, "not both"),
        ({"output": "a.txt"}, "saved as"),
        ({"output": "missing/a.csv"}, "folder"),
    ],
)
def test_bad_settings_are_refused_at_once(settings, message):
    with pytest.raises(ValueError, match=message):
        otfs.ber(**settings)


@pytest.mark.parametrize("text", ["", "[]", '{"format": "gr-otfsmfic-ber", "version": 2}', '{"format": "other"}'])
def test_foreign_results_are_refused(text, tmp_path):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(ValueError, match="cannot be read as JSON results"):
        otfs.Results.load(tmp_path / "a.json")


def test_figures_are_drawn_and_their_data_reused(cli):
    assert cli("figures", "--quick", "--frames", 1, "--workers", 1)[0] == 0
    assert len(list(Path("figures-quick").glob("3[abc]-*.p*"))) == 6
    data = Path("figures-quick/speed.json").read_bytes()
    assert cli("figures", "--quick", "--frames", 1)[0] == 0 and Path("figures-quick/speed.json").read_bytes() == data
    assert "frames was 1 and is now 2" in cli("figures", "--quick", "--frames", 2)[2]


def test_the_fast_figures_are_at_full_size_and_in_their_own_folder(cli):
    assert cli("figures", "--fast", "--frames", 1, "--workers", 1)[0] == 0
    assert len(list(Path("figures-fast").glob("3[abc]-*.p*"))) == 6
    settings = otfs.Results.load("figures-fast/speed.json").settings
    assert (settings["M"], settings["N"], settings["frames"]) == (64, 32, 1)
    assert set(settings["detector"]) == {"ep-mfic", *(name for name in otfs.DETECTORS if name.startswith("fast-"))}


def test_results_of_version_1_still_open():
    results = otfs.Results.load(Path(__file__).with_name("results_1.json"))
    assert otfs.Experiment(**results.settings).seed == 4 and tuple(results.rows[0]) == (*COLUMNS, "waveform")
