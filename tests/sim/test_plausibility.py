# SPDX-License-Identifier: GPL-3.0-or-later
import warnings

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.sim.link import Link
from otfsmfic.sim.plausibility import warn_of_implausible

HF = {"spacing_hz": 3000 / 64, "carrier_hz": 7.1e6, "delays_ns": [0, 2e6], "powers_db": [0, 0], "speed": 150}
FAST_HF = ("hf-flutter", "hf-low-disturbed", "hf-high-moderate", "hf-high-disturbed")
DELAYS = {"delays_ns": [0, 300, 1100]}
POWERS = {"powers_db": [0, -3, -9]}


def said(**settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_of_implausible(Link(otfs.Experiment(**settings)))
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"channel": "tdl-c", "delay_spread_ns": 300e-9}, "Did you mean 3e-07s?"),
        ({"channel": "ntn-tdl-a", "delay_spread_ns": 0.3}, "Did you mean 0.3us?"),
        ({"delays_ns": [0, 3e-7, 1.1e-6]} | POWERS, "Did you mean 1.1e-06s?"),
        ({"delays_ns": [0, 1, 5]} | POWERS, "Did you mean 5us?"),
        (HF | {"delays_ns": [0, 2]}, "Did you mean 2ms?"),
        ({"carrier_hz": 4}, "Did you mean 4GHz?"),
        ({"carrier_hz": 2400}, "Did you mean 2400MHz?"),
        (HF | {"carrier_hz": 7.1}, "Did you mean 7.1MHz?"),
        ({"spacing_hz": 15}, "Did you mean 15kHz?"),
        ({"channel": "eva", "spacing_hz": 30, "speed": 0}, "flat. Did you mean 30kHz?"),
        (DELAYS | {"powers_db": [1, 0.5, 0.1]}, "linear powers, give 0,-3.01,-10"),
        (DELAYS | {"powers_db": [0, 3, 9]}, "losses, give 0,-3,-9"),
        ({"channel": "ntn-tdl-d", "speed": [3, 27000]}, "looks like the satellite's"),
        ({"pilot": True, "channel": "eva", "carrier_hz": 28e9}, "pilot follows: 3000 Hz, or 115.6 km/h"),
        ({"pilot": True, "speed": [30, 800, 900, 2000]}, "at 900 km/h and above"),
        ({"pilot": True, "speed": 700, "N": 8}, "follows: 2250 Hz"),
        ({"pilot": True, "speed": 700, "prefix": "slot", "cp": 32}, "follows: 2000 Hz"),
        ({"pilot": True, "speed": 2100, "paths": 1}, "follows: 7500 Hz"),
        ({"profile": "mobile-2", "speed": [500, 600]}, "at 600 km/h, "),
        ({"profile": "default", "speed": 900}, "receiver follows: 3000 Hz"),
        *(({"channel": name, "pilot": True}, "pilot follows 5.8 Hz") for name in FAST_HF),
        ({"profile": "hf-1", "channel": "hf-flutter"}, "spread of 10 Hz, and the modem's receiver follows"),
    ],
)
def test_a_mistake_gets_one_warning_with_its_remedy(settings, message):
    (text,) = said(**settings)
    assert message in text


@pytest.mark.parametrize(
    "settings",
    [
        *({"channel": name, "pilot": True, "speed": [0, 800]} for name in otfs.CHANNELS if name not in FAST_HF),
        *({"profile": name, "speed": 500} for name in otfs.PROFILES),
        {"profile": "hf-1", "channel": "hf-4ms-2hz"},
        HF | {"pilot": True},
        HF | {"carrier_hz": 4e9, "speed": 0.27},  # a Doppler shift of 1 Hz, with the carrier left at its default
        HF | {"spacing_hz": 3000 / 512, "M": 512, "carrier_hz": 29e6, "speed": 300},
        HF | {"carrier_hz": 12e3, "delays_ns": [0, 1e6, 8e6], "powers_db": [-6, 0, -3]},
        {"channel": "tdl-a", "delay_spread_ns": 1, "spacing_hz": 960e3, "carrier_hz": 60e9},
        {"channel": "ntn-tdl-a", "delay_spread_ns": 5, "M": 16, "speed": 1200},
        {"channel": "tdl-a", "delay_spread_ns": 0},
        {"delays_ns": [0], "powers_db": [1]},
        {"speed": 5000},
        {"pilot": True, "speed": 1900, "paths": 1},
    ],
)
def test_legitimate_work_gets_none(settings):
    assert not said(**settings)


@pytest.mark.parametrize("snapshots", [90, 2000])
def test_measured_responses_are_judged_by_their_doppler_spread(snapshots, tmp_path, rng):
    def of(*shifts_hz, **settings):
        tones = np.exp(2j * np.pi * np.arange(snapshots)[:, None] / 40e3 * shifts_hz)
        np.save(path := tmp_path / f"{rng.integers(1 << 30)}.npy", tones)
        return "".join(said(channel=path, snapshot_hz=40e3, pilot=True, **settings))

    for _ in range(5):
        centre = rng.uniform(-2000, 2000)
        assert not of(centre - rng.uniform(0, 2500), centre, centre + rng.uniform(0, 2500))
        assert "Doppler spread" in of(centre - rng.uniform(3500, 6000), centre, centre + rng.uniform(3500, 6000))
    assert "Did you mean 0.1us?" in of(0, 10, 20, tap_ns=0.1)


@pytest.mark.filterwarnings("ignore:at .* km/h")
@pytest.mark.parametrize(("slots", "quiet", "warned"), [(32, 800, 1100), (8, 550, 850)])
def test_the_pilot_fails_where_the_warning_says(slots, quiet, warned):
    settings = {"channel": "eva", "pilot": True, "N": slots}
    assert not said(speed=quiet, **settings) and said(speed=warned, **settings)
    good, bad = otfs.ber(speed=[quiet, warned], snr=30, frames=30, iterations=1, workers=1, **settings).rows
    assert good["channel_nmse_db"] < -25 < -23 < bad["channel_nmse_db"]
