# SPDX-License-Identifier: GPL-3.0-or-later
import argparse

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic._units import DECIBELS, HERTZ, KMH, NANOSECONDS
from otfsmfic.cli.radio_options import hertz
from otfsmfic.sim.sweeps import numbers_in

SIZES = [
    (HERTZ, {"": 1, "Hz": 1, "k": 1e3, "KHZ": 1e3, "M": 1e6, "Mhz": 1e6, "MS/s": 1e6, "g": 1e9, "GHz": 1e9}),
    (NANOSECONDS, {"ps": 1e-3, "NS": 1, "us": 1e3, "\u00b5s": 1e3, "\u03bcs": 1e3, "ms": 1e6, "s": 1e9}),
    (KMH, {"km/h": 1, "kmh": 1, "KPH": 1, "m/s": 3.6, "km/s": 3600, "mph": 1.609344, "kn": 1.852}),
    (DECIBELS, {"": 1, "dB": 1}),
]


@pytest.mark.parametrize(("unit", "sizes"), SIZES)
def test_any_number_in_any_unit_has_its_value(unit, sizes, rng):
    for suffix, size in sizes.items():
        for number in (rng.normal(size=20) * 10.0 ** rng.integers(-9, 9, 20)).tolist():
            text = str(number) + rng.choice(["", " ", "\u00a0"]) + suffix
            assert unit.real(text, "x") == pytest.approx(number * size, rel=1e-14, abs=0)


def test_a_model_with_units_equals_the_one_with_numbers():
    with_units = otfs.ChannelModel("tdl-c", "80 m/s", "4.1G", "15k", "0.0041 ms")
    assert with_units == otfs.ChannelModel("tdl-c", 288, 4.1e9, 15e3, 4100)
    plain = otfs.ChannelModel(delays_ns=[0, 300, 1100], powers_db=[0, -3, -9])
    for delays in ("0, 0.3us, 1.1us", [0, "300ns", "1.1e-6 s"], "0,300,1100ns", np.array([[0, 300, 1100]])):
        assert otfs.ChannelModel(delays_ns=delays, powers_db=[0, "-3 dB", -9]) == plain


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"carrier_hz": "915mhz"}, "m is milli, and M is mega"),
        ({"spacing_hz": "15m"}, "m is milli"),
        ({"delay_spread_ns": "2Ms"}, "m is milli"),
        ({"delay_spread_ns": "300m"}, "delay_spread_ns takes numbers in ns"),
        ({"carrier_hz": "300ns"}, "carrier_hz takes numbers in Hz"),
        ({"carrier_hz": "3,5GHz"}, "not '3,5GHz'"),
        ({"carrier_hz": "GHz"}, "not 'GHz'"),
        ({"carrier_hz": "1e999G"}, "finite"),
        ({"speed_kmh": "80m"}, "speed_kmh takes numbers in km/h"),
        ({"delays_ns": "0,0.3,1.1us", "powers_db": [0, 0, 0]}, "give 0.3 its unit too"),
        ({"delays_ns": [0], "powers_db": ["3dBm"]}, "in dB"),
        ({"name": "tdl-a", "delay_spread_ns": "300us"}, "Check the units"),
    ],
)
def test_a_wrong_unit_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        otfs.ChannelModel(**settings).draw(otfs.Grid())


def test_sweeps_take_units():
    for given in ("0:20:40m/s", "0:72km/h:40m/s", "0, 20m/s, 144km/h", [0, "20:20:40 m/s"]):
        assert numbers_in(given, "speed", KMH) == [0, 72, 144]
    assert numbers_in("\u22122:0dB,5", "snr", DECIBELS) == [-2, -1, 0, 5]
    for given, message in [("30,80m/s", "give 30"), ("0:20m/s:80", "give 80"), ("0:80m/s", "needs a step")]:
        with pytest.raises(ValueError, match=message):
            numbers_in(given, "speed", KMH)


def test_a_radios_frequency_takes_m_as_mega():
    assert {hertz(text) for text in ("915e6", "915M", "915m", " 915 mhz", "0.915GHz", "915_000ksps")} == {915e6}
    for text in ("915e6M", "nan", "inf", "", "M", "915 ms"):
        with pytest.raises(argparse.ArgumentTypeError):
            hertz(text)
