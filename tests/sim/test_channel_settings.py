# SPDX-License-Identifier: GPL-3.0-or-later
"""Units, the Doppler spectrum and the warnings, through the lab's flags, files and keywords."""

import json
from pathlib import Path

import pytest

import otfsmfic as otfs
from otfsmfic.sim.link import Link

UNITS = {
    "snr": ("10:5:15dB", [10, 15]),
    "speed": ("0:40:80m/s", [0, 144, 288]),
    "carrier_hz": ("3.5 GHz", 3.5e9),
    "spacing_hz": ("30k", 30e3),
    "delay_spread_ns": ("0.1us", 100),
    "delays_ns": ("0,0.3us,1.1us", [0, 300, 1100]),
    "powers_db": ("0,-3dB,-9dB", [0, -3, -9]),
    "pilot_db": ("30dB", 30),
    "snapshot_hz": ("20k", 20e3),
    "tap_ns": ("0.5us", 500),
    "doppler_spectrum": ("Jakes", "jakes"),
}


@pytest.mark.parametrize("source", ["flags", "file"])
def test_units_are_stored_as_plain_numbers(source, cli):
    Path("run.toml").write_text("".join(f'{key} = "{text}"\n' for key, (text, _) in UNITS.items()))
    flags = [f"--{key.replace('_', '-')}={text}" for key, (text, _) in UNITS.items()]
    given = flags if source == "flags" else ["run.toml"]
    assert cli("ber", *given, "--frames", 1, "--workers", 1, "-o", "out.json")[0] == 0
    stored = json.loads(Path("out.json").read_text())["settings"]
    assert {key: stored[key] for key in UNITS} == {key: value for key, (_, value) in UNITS.items()}


def test_a_profiles_spacing_may_be_repeated_with_a_unit():
    assert otfs.Experiment(profile="default", spacing_hz="15k").spacing_hz == 15e3


def test_the_doppler_spectrum_reaches_the_model():
    assert Link(otfs.Experiment(doppler_spectrum="jakes")).model.doppler_spectrum == "jakes"


def test_a_run_warns_once():
    with pytest.warns(RuntimeWarning, match="Did you mean 4GHz") as caught:
        otfs.ber(carrier_hz=4, speed="30,300", snr=20, frames=40, workers=1)
    assert len(caught) == 1
