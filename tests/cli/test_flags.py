# SPDX-License-Identifier: GPL-3.0-or-later
"""Each flag changes what its command does."""

import json
from pathlib import Path

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.cli import ber, progress
from otfsmfic.sim import lab
from support.air import faded, noisy

QUICK = ("--frames", 1, "--workers", 1)


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        (
            "--speed 3,30 --iterations 2 --errors 9 --M 24 --N 8",
            {"speed": [3, 30], "iterations": [2], "errors": 9, "M": 24, "N": 8},
        ),
        ("--paths 3 --carrier-hz 1e9 --spacing-hz 3e4", {"paths": 3, "carrier_hz": 1e9, "spacing_hz": 3e4}),
        ("--channel tdl-c --delay-spread-ns 30 --no-cyclic-phase", {"delay_spread_ns": 30, "cyclic_phase": False}),
        ("--prefix slot --cp 20 --detector mrc --damping 0.5", {"prefix": "slot", "cp": 20, "damping": 0.5}),
        ("--channel h.npy --snapshot-hz 100 --tap-ns 50", {"channel": "h.npy", "snapshot_hz": 100, "tap_ns": 50}),
        (
            "--profile robust",
            {"constellation": "qpsk", "profile": dict(list(vars(otfs.Profile.load("robust")).items())[:9])},
        ),
    ],
)
def test_bers_flags_become_its_settings(flags, settings, cli):
    np.save("h.npy", np.ones((3, 2)))
    assert cli("ber", "--snr", 10, *QUICK, *flags.split(), "-o", "a.json")[0] == 0
    saved = otfs.Results.load("a.json").settings
    assert {key: saved[key] for key in settings} == settings


@pytest.mark.parametrize("command", [("ber",), ("figures", "--quick")], ids=lambda command: command[0])
@pytest.mark.parametrize(("flag", "place"), [(("--workers", 7), (7, None)), (("--scheduler", "here"), (None, "here"))])
def test_where_the_work_runs(command, flag, place, cli, monkeypatch):
    def refuse(experiment, *given):
        raise ValueError(repr(given))

    monkeypatch.setattr(lab, "open_engine", refuse)
    assert repr(place) in cli(*command, *flag)[2]


def test_figures_go_where_they_are_told_and_are_measured_again_only_on_request(cli, monkeypatch):
    monkeypatch.setattr("otfsmfic.sim.figures.render", lambda *_: b"")  # tests/sim draws them
    runs, measure = [], otfs.ber

    def small(experiment, **keywords):
        runs.append(experiment)
        rows = measure(experiment, detector="ep-mfic", workers=1).rows
        results = otfs.Results(lab.settings_of(experiment), rows)
        results.save(keywords["output"][0], keywords["overwrite"])
        return results

    monkeypatch.setattr(ber.otfs, "ber", small)
    for flags, count in (((), 2), ((), 2), (("--overwrite",), 4)):
        assert cli("figures", "--quick", *QUICK, "-o", "mine", *flags)[0] == 0 and len(runs) == count
    assert Path("mine/3b-snr.pdf").exists() and not Path("figures-quick").exists()


@pytest.mark.parametrize(
    "command",
    [
        ("tx", "file", "-o", "b.cf32"),
        ("rx", "a.cf32", "-o", "copy"),
        ("ber", *QUICK),
        ("figures", "--quick", "--overwrite", *QUICK),
    ],
    ids=lambda command: command[0],
)
def test_quiet_leaves_only_problems(command, cli, monkeypatch):
    monkeypatch.setattr(progress, "_LOG_SECONDS", -1)
    monkeypatch.setattr("otfsmfic.sim.figures._DETECTORS", "ep-mfic")
    monkeypatch.setattr("otfsmfic.sim.figures.render", lambda *_: b"")
    Path("file").write_bytes(b"x")
    cli("tx", "file", "-o", "a.cf32")
    assert cli(*command)[2] and cli(*command, "--quiet")[::2] == (0, "")


def test_rx_iterations(cli):
    noisy(faded(otfs.Transmitter(otfs.Profile(code_rate="uncoded")).test_pattern(5)), 18).tofile("a.cf32")
    usual, limited = (
        json.loads(cli("rx", "a.cf32", "--test-pattern", "--json", *flags)[1]) for flags in ((), ("--iterations", 1))
    )
    assert limited["means"]["iterations"] < usual["means"]["iterations"] - 0.5
